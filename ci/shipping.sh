#!/usr/bin/env bash
# Lints and runs the two-core example, on a target with no compare-and-swap.
set -euo pipefail
target=riscv32imc-unknown-none-elf
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

command -v qemu-system-riscv32 > /dev/null || bash ci/install.sh qemu-system-misc
if [ ! -d "$(rustc --print target-libdir --target $target)" ] && ! timeout 120 rustup target add $target 2> "$work/rustup"; then
    echo "rustup cannot add $target, so core and alloc are built from their source."
    version=$(rustc --version | cut -d ' ' -f 2)
    library=$(rustc --print sysroot)/lib/rustlib/src/rust/library
    if [ ! -d "$library" ]; then
        prefix=$CARGO_TARGET_DIR/rust-src-$version
        library=$prefix/lib/rustlib/src/rust/library
        [ -d "$library" ] || micromamba create -q -y -p "$prefix" -c conda-forge --no-deps "rust-src=$version" || {
            cat "$work/rustup"
            echo "There is neither the target nor rust-src. Install one of them with rustup, or install micromamba."
            exit 1
        }
    fi
    export RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=core,alloc __CARGO_TESTS_ONLY_SRC_ROOT=$library
fi

# Runs the image with these features, and wants this exit status and this text.
expect() {
    local status=0
    timeout 600 cargo run --locked --quiet --release --features "$1" < /dev/null > "$work/output" 2>&1 || status=$?
    if [ $status != "$2" ] || ! grep -m 1 "$3" "$work/output"; then
        cat "$work/output"
        echo "With the features '$1' it exited with $status. It should exit with $2, and say '$3'."
        exit 1
    fi
}

cd examples/two-cores
cargo clippy --version > /dev/null || rustup component add clippy
# The library too, since some of its code exists only on such a target.
cargo clippy --locked --release --package nonatomic -- -D warnings
for features in "" no-lock swap; do
    cargo clippy --locked --release --features "$features" -- -D warnings
done
expect "" 0 "the total is exact"
expect no-lock 1 "were lost"
expect swap 101 "this target has no atomic read-modify-write"
