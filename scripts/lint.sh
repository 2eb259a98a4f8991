#!/usr/bin/env bash
# Lints and type-checks all that is not Rust. The tools are installed under the folder given.
set -euo pipefail

mkdir -p "${1:?usage: lint.sh FOLDER}"
tools=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."

# The type check needs the libraries that the scripts import.
cat scripts/lint/requirements.txt scripts/local_model/requirements.txt \
  examples/callbacks/requirements.txt >"$tools/lint-python.txt"
scripts/install.sh python "$tools/lint-python" "$tools/lint-python.txt"
scripts/install.sh node "$tools/lint-node" scripts/lint/package.json
PATH=$tools/lint-python/bin:$tools/lint-node/node_modules/.bin:$PATH

files() { git ls-files --cached --others --exclude-standard -- "$@"; }
check() { echo "$*"; "$@"; }

echo shellcheck
files '*.sh' .ci/run 'packaging/p*' | xargs shellcheck

echo unit tests that would never run
for manifest in $(files '*Cargo.toml' | xargs grep -lx 'test = false'); do
  if grep -rnF '#[cfg(test)]' "$(dirname "$manifest")/src"; then
    echo "Take \`test = false\` out of $manifest" >&2
    exit 1
  fi
done

check ruff check --no-cache
check ruff format --no-cache --check
# Folder by folder, since separate programs may give their modules the same name.
export MYPYPATH=bench:tests/hostile:bench/race
for folder in $(files '*.py' ':!tests/' ':!*/tests/*' | sed -E 's#/?[^/]*$##' | sort -u); do
  check mypy --cache-dir "$tools/lint-mypy" "$folder"/*.py
done

check python scripts/wit_reference.py --check
check python scripts/check_links.py
check python scripts/check_imports.py

release=$tools/lint-node/node_modules/markdown-it
check cmp "$release/dist/browser/markdown-it.esm.min.mjs" portal/vendor/markdown-it/markdown-it.js
check cmp "$release/LICENSE" portal/vendor/markdown-it/LICENSE

check biome lint --error-on-warnings
for project in $(files '*tsconfig.json' '*jsconfig.json'); do
  check tsc --noEmit --project "$project"
done
# The JavaScript SDK's builder and runtime are checked beside the packages that they import.
scripts/install.sh node "$tools/lint-sdk" sdk/js/builder/package.json
rm -rf "$tools/lint-sdk/js"
cp -R sdk/js "$tools/lint-sdk/js"
check tsc --project "$tools/lint-sdk/js/runtime/tsconfig.check.json"
check tsc --project "$tools/lint-sdk/js/builder/tsconfig.check.json" \
  --typeRoots "$tools/lint-node/node_modules/@types"
