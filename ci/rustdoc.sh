#!/usr/bin/env bash
set -euo pipefail
export RUSTDOCFLAGS="-D warnings"
cargo doc --locked --no-deps
cargo doc --locked --no-deps --manifest-path sync/loom/Cargo.toml --target-dir "${CARGO_TARGET_DIR:-target}"
