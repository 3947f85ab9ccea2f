#!/usr/bin/env bash
# Runs the tests of the stand-in for loom, in a crate that gets it as users do: by a patch from a git URL.
set -euo pipefail
repo=$PWD work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$repo/target}

cp -r sync/loom/tests "$work"
cat > "$work/Cargo.toml" <<END
[package]
name = "user"
edition = "2024"

[dev-dependencies]
loom = { version = "0.7", features = ["futures", "checkpoint"] }

[patch.crates-io]
loom = { git = "file://$repo" }
END
cd "$work"
cargo test 2>&1 | tee output
grep -q '^nonatomic: holds' output
