#!/usr/bin/env bash
# Checks the licences, sources and known advisories of the Rust dependencies, as deny.toml says.
#
# The advisories come from RustSec's database on GitHub. Offline, the last copy is used, and with no
# copy that one check is left out.
set -euo pipefail
cd "$(dirname "$0")/.."

deny=$(command -v cargo-deny) ||
  deny=$(scripts/install.sh conda cargo-deny cargo-deny=0.19)/bin/cargo-deny
export ADVISORY_DATABASES=${XDG_CACHE_HOME:-$HOME/.cache}/sandgate/advisories

"$deny" --log-level off fetch db || echo "The advisory database could not be fetched."
checks=(licenses sources)
copies=("$ADVISORY_DATABASES"/advisory-db-*/.git)
if [ -e "${copies[0]}" ]; then
  echo "Advisories as of $(git --git-dir "${copies[0]}" log -1 --format=%cs)"
  checks+=(advisories)
else
  echo "There is no copy of it, so advisories are NOT checked."
fi

for lock in Cargo.lock plugins/*/Cargo.lock; do
  [ -e "$lock" ] || continue
  manifest=${lock%.lock}.toml
  # The check reads every platform's crates, and with --disable-fetch it downloads none.
  cargo fetch --quiet --locked --manifest-path "$manifest"
  "$deny" --manifest-path "$manifest" --workspace --locked \
    check --config deny.toml --disable-fetch "${checks[@]}"
done
