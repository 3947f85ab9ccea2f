#!/usr/bin/env bash
# Lints every target, the benchmark behind `porcupine` too. ci/shipping.sh lints what is built for RISC-V.
set -euo pipefail
cargo clippy --version > /dev/null || rustup component add clippy
cargo clippy --locked --all-targets --all-features -- -D warnings
cargo clippy --locked --all-targets --all-features --manifest-path sync/loom/Cargo.toml --target-dir "${CARGO_TARGET_DIR:-target}" -- -D warnings
