#!/usr/bin/env bash
set -euo pipefail
cargo clippy --version > /dev/null || rustup component add clippy
cargo clippy --locked --all-targets -- -D warnings
