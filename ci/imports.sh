#!/usr/bin/env bash
# The layers hold, and each model and property is known by name only in its home.
set -euo pipefail
python3 -B ci/imports.py
python3 -B ci/names.py
