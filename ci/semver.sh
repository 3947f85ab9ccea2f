#!/usr/bin/env bash
# The public API still has all that the released commit has, with and without the default features.
set -euo pipefail
released=4c49a80
command -v cargo-semver-checks > /dev/null || cargo install --locked --debug cargo-semver-checks
for features in --default-features --only-explicit-features; do
    cargo semver-checks --baseline-rev "$released" --release-type minor "$features"
done
