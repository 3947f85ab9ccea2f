#!/usr/bin/env bash
# The slow tests: the three-thread rows of tests/data/verdicts.csv, all of fences.csv, and the proofs
# behind each `Proven` mark.
set -euo pipefail
cargo test --locked --test suite -- --ignored --skip ::capable_host::
