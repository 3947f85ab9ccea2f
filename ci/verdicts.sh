#!/usr/bin/env bash
# All 290 rows of tests/data/verdicts.csv, in a release build.
set -euo pipefail
cargo test --locked --release --test verdicts -- --include-ignored
