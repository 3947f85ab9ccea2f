#!/usr/bin/env bash
set -euo pipefail
python3 ci/imports.py
