#!/bin/bash
# Tests the web page in real Chromium. Needs `chromium` and `node` (18 or later) on the PATH,
# and the DejaVu and Liberation fonts.
# NONATOMIC names a binary to use in place of a release build.
set -euo pipefail
[ -n "${NONATOMIC:-}" ] || cargo build --release --locked
NONATOMIC=$(realpath "${NONATOMIC:-${CARGO_TARGET_DIR:-target}/release/nonatomic}")
export NONATOMIC
timeout 600 node ci/browser/page.mjs
timeout 600 node ci/browser/history.mjs
