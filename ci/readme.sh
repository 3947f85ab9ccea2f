#!/usr/bin/env bash
# Runs each line of the README's `sh` blocks. One that should not exit with 0 says so: `# exits 1`.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CARGO_INSTALL_ROOT=$work CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target} PATH=$work/bin:$PATH

# `grep` fails if there is no such line.
sed -n '/^```sh$/,/^```$/{/^```/!p}' README.md | grep . | while IFS= read -r line; do
    # .ci/run runs the tests itself.
    [[ $line == "cargo test"* ]] && continue
    echo "\$ $line"
    expected=0 status=0 folder=$work
    [[ $line =~ exits\ ([0-9]) ]] && expected=${BASH_REMATCH[1]}
    [[ $line == cargo* ]] && folder=$PWD
    (cd "$folder" && bash -c "$line") < /dev/null > "$work/output" 2>&1 || status=$?
    if [ $status != "$expected" ]; then
        cat "$work/output"
        echo "It exited with $status, not $expected."
        exit 1
    fi
done

# Only a build without debug assertions can show that it says so.
cargo run --quiet --release --example own_lock | grep 'debug assertions are off' > /dev/null
