#!/usr/bin/env bash
set -euo pipefail
cargo fmt --version > /dev/null || rustup component add rustfmt
cargo fmt --check
