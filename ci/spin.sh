#!/usr/bin/env bash
# Compares verdicts with SPIN's. With the argument `speed`, compares time and memory instead.
set -euo pipefail
bash ci/install.sh spin gcc
cargo bench --locked --bench spin -- "${1:-verdicts}"
