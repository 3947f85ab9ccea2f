#!/usr/bin/env bash
# All 290 rows of tests/data/verdicts.csv, and all 32 of fences.csv, in a release build.
set -euo pipefail
cargo test --locked --release --test verdicts --test diagram --test fences -- --include-ignored
