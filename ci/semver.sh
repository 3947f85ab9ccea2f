#!/usr/bin/env bash
# The public API still has all that the released commit has, with and without the default features.
set -euo pipefail
released=4c49a80
# Its manifest optimises its 400 dependencies even in a debug build, which takes far longer than its run.
command -v cargo-semver-checks > /dev/null || cargo install --locked --debug cargo-semver-checks \
    --config 'profile.dev.package."*".opt-level=0' --config profile.dev.debug=false
for features in --default-features --only-explicit-features; do
    cargo semver-checks --package nonatomic --baseline-rev "$released" --release-type minor "$features"
done
