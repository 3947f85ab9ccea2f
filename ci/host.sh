#!/usr/bin/env bash
# The tests that not every machine can run. They need Linux, two cores, root or sudo, private mounts,
# and extended attributes in the temporary folder. Each fails with a message if it lacks one of these.
set -euo pipefail
output=$(mktemp)
trap 'rm -f "$output"' EXIT

# Cargo passes when no test matches, which would hide a test that was renamed or compiled out.
run_ignored() {
    cargo test --locked "$@" -- --ignored | tee "$output"
    if ! grep -q '^test result: ok\. [1-9]' "$output"; then
        echo "No ignored test matches: $*"
        exit 1
    fi
}

as_root=()
[ "$(id -u)" = 0 ] || as_root=(--config "target.'cfg(unix)'.runner = 'sudo'")
run_ignored --test native_stress
run_ignored "${as_root[@]}" --test suite ::capable_host::
