#!/usr/bin/env bash
# The source builds without a warning with each choice of features. With none it is `no_std`.
set -euo pipefail
cargo check --locked
for features in "" std loom cli; do
    cargo clippy --locked --package nonatomic --no-default-features --features "$features" -- -D warnings
done
