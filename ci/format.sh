#!/usr/bin/env bash
set -euo pipefail
cargo fmt --version > /dev/null || rustup component add rustfmt
cargo fmt --check
cargo fmt --check --manifest-path sync/loom/Cargo.toml
cargo fmt --check --manifest-path examples/two-cores/Cargo.toml
