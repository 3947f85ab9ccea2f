#!/usr/bin/env bash
# Uses the crate as others get it: packaged, installed from git, and as a dependency.
set -euo pipefail
repo=$PWD work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# One target folder, so that the dependencies are built once.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$repo/target}

finds_the_bug() {
    local status=0
    "$1" stress peterson --time 5m > "$work/output" || status=$?
    [ $status = 1 ] && grep 'mutex VIOLATED' "$work/output"
}

cargo package --locked --no-verify --allow-dirty
cd "$work"
tar xf "$CARGO_TARGET_DIR"/package/nonatomic-sync-*.crate
mv nonatomic-sync-* packaged-sync
tar xf "$CARGO_TARGET_DIR"/package/nonatomic-[0-9]*.crate
mv nonatomic-* packaged
cargo check --manifest-path packaged-sync/Cargo.toml
# The other package is built below, as a dependency. The command adds only this file to it.
cmp packaged/src/main.rs "$repo/src/main.rs"
cargo install --locked --debug --git "file://$repo" --root from-git nonatomic
finds_the_bug from-git/bin/nonatomic

mkdir -p user/src
cp packaged/Cargo.lock user/
cp packaged/algorithms/{peterson,dekker}.rs user/src/
cat > user/Cargo.toml <<END
[package]
name = "user"
edition = "2024"

[dependencies]
nonatomic = { path = "../packaged" }

[patch.crates-io]
nonatomic-sync = { path = "$repo/sync" }
loom = { path = "$repo/sync/loom" }
END
cat > user/src/main.rs <<END
mod dekker;
mod peterson;

fn main() -> std::process::ExitCode {
    nonatomic::main!(peterson::Peterson, dekker::Dekker, dekker::DekkerRwSafe)
}
END
cargo update --manifest-path user/Cargo.toml --package loom
cargo build --manifest-path user/Cargo.toml
finds_the_bug "$CARGO_TARGET_DIR/debug/user"
verdicts() { "$1" table --all peterson dekker dekker-rw-safe --json | grep '"verdict"'; }
verdicts from-git/bin/nonatomic > ours
verdicts "$CARGO_TARGET_DIR/debug/user" > theirs
diff ours theirs
echo "A user's crate gets the same $(wc -l < ours) verdicts for its copies."
"$CARGO_TARGET_DIR/debug/user" loom dekker | grep 'no second opinion'
