#!/usr/bin/env bash
# Installs the named Debian packages, unless they or their commands are there already.
set -euo pipefail
missing=()
for package in "$@"; do
    command -v "${package/nodejs/node}" > /dev/null || dpkg -s "$package" &> /dev/null || missing+=("$package")
done
[ ${#missing[@]} = 0 ] && exit
sudo=$([ "$(id -u)" = 0 ] || echo sudo)
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" > /dev/null
