#!/usr/bin/env bash
# Compares verdicts with SPIN's. With the argument `speed`, compares time and memory instead.
# PROFILE names a profile of Cargo to use in place of `bench`.
set -euo pipefail
bash ci/install.sh spin gcc
cargo bench --locked --profile "${PROFILE:-bench}" --bench spin -- "${1:-verdicts}"
