#!/usr/bin/env bash
# Installs now what the tests would install on first use, so that it can overlap the build.
#
#   prefetch.sh TARGET_DIR
set -uo pipefail

mkdir -p "${1:?usage: prefetch.sh TARGET_DIR}"
target=$(cd "$1" && pwd)
cd "$(dirname "$0")/.." || exit

status=0
install() { scripts/install.sh "$@" >/dev/null || status=1; }
install python "$target/clients-python" tests/clients/requirements.txt
install node "$target/clients-node" tests/clients/package.json
install chromium
install registry
install postgres
scripts/local-model.sh --smallest --fetch-only || status=1
exit $status
