#!/usr/bin/env bash
# Installs what the Makefile and the tests need, and does nothing when it is already there.
#
#   install.sh wasm                       the wasm32-wasip2 target
#   install.sh interpreter                Python 3.11 or later; prints its path
#   install.sh python DIR REQUIREMENTS    a virtual environment, with DIR/bin/python
#   install.sh node DIR PACKAGE_JSON      npm packages, with DIR/node_modules/.bin/node
#   install.sh chromium                   a browser for the portal's tests; prints its path
#   install.sh registry                   an OCI registry, CNCF's Distribution; prints its path
#   install.sh postgres                   PostgreSQL with pgvector; prints the folder of its programs
#   install.sh conda NAME SPEC...         conda-forge packages; prints their folder
#
# A missing or old Python or Node.js comes from conda-forge. Downloads stay in
# ${XDG_CACHE_HOME:-~/.cache}/sandgate, apart from root's PostgreSQL, which is in
# /var/cache/sandgate-tests. Only a missing Chromium needs root, to come from apt.
set -euo pipefail

cache=${XDG_CACHE_HOME:-$HOME/.cache}/sandgate

say() { echo "$*" >&2; }
fail() { say "error: $*"; exit 1; }
have() { command -v "$1" >/dev/null; }

install_wasm() {
  [ -d "$(rustc --print sysroot)/lib/rustlib/wasm32-wasip2" ] && return
  have rustup || fail "this Rust has no wasm32-wasip2 target, and there is no rustup to add it"
  rustup target add wasm32-wasip2
}

# Sets `prefix`. The stamp is written last, so an interrupted install is made again.
install_conda() {
  prefix=$cache/conda/$1
  shift
  [ "$(cat "$prefix/.installed" 2>/dev/null)" = "$*" ] && return
  local installer
  installer=$(command -v micromamba || command -v mamba || command -v conda) ||
    fail "$* is needed. Put it on PATH, or install micromamba, mamba or conda and it is fetched for you"
  say "Installing $* from conda-forge"
  rm -rf "$prefix"
  MAMBA_ROOT_PREFIX=$cache/micromamba "$installer" create --yes --quiet --prefix "$prefix" \
    --override-channels --channel conda-forge "$@" >&2
  echo "$*" >"$prefix/.installed"
}

# Empties a folder that this script made, and refuses any other.
start_afresh() {
  if [ -n "$(ls -A "$1" 2>/dev/null)" ] && [ ! -e "$1/.installed" ]; then
    fail "$1 is not empty, and was not made by this script"
  fi
  rm -rf "$1"
  mkdir -p "$1"
  touch "$1/.installed"
}

find_python() {
  python=$(command -v python3) || python=false
  if ! "$python" -c 'import ensurepip, ssl, sys, venv; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    install_conda python python=3.12
    python=$prefix/bin/python
  fi
}

install_python() {
  local folder=$1 requirements=$2
  cmp -s "$requirements" "$folder/.installed" && "$folder/bin/python" -c '' && return
  find_python
  say "Installing the Python packages of $requirements"
  start_afresh "$folder"
  "$python" -m venv "$folder"
  "$folder/bin/python" -m pip install --quiet --no-compile --disable-pip-version-check \
    --requirement "$requirements" >&2
  cp "$requirements" "$folder/.installed"
}

install_node() {
  local folder=$1 package=$2
  cmp -s "$package" "$folder/.installed" && [ -x "$folder/node_modules/.bin/node" ] && return
  if ! have npm || ! node -e 'process.exit(parseInt(process.versions.node) < 22 ? 1 : 0)' 2>/dev/null; then
    install_conda node 'nodejs>=22'
    PATH=$prefix/bin:$PATH
  fi
  say "Installing the npm packages of $package"
  start_afresh "$folder"
  cp "$package" "$folder/package.json"
  (cd "$folder" && npm install --no-audit --no-fund --loglevel=error >&2)
  mkdir -p "$folder/node_modules/.bin"
  ln -sf "$(node -p process.execPath)" "$folder/node_modules/.bin/node"
  cp "$package" "$folder/.installed"
}

find_chromium() {
  local name
  for name in "${CHROMIUM-}" chromium chromium-browser google-chrome \
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"; do
    command -v "$name" && return
  done
  if ! have apt-get || [ "$(id -u)" != 0 ]; then
    fail "Chromium or Chrome is needed. Put it on PATH, or name it in CHROMIUM"
  fi
  say "Installing Chromium with apt"
  apt-get update -qq >&2
  DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -qq --yes \
    --no-install-recommends chromium fonts-liberation >&2
  command -v chromium
}

# Debian's package is unpacked rather than installed, which takes no root and starts no service.
install_registry() {
  command -v docker-registry && return
  local folder=$cache/registry
  if [ ! -x "$folder/usr/bin/docker-registry" ]; then
    have apt-get || fail "docker-registry (CNCF's Distribution) is needed. Put it on PATH"
    say "Fetching docker-registry"
    rm -rf "$folder" "$folder.partial"
    mkdir -p "$folder.partial/lists/partial"
    local apt=(apt-get -qq -o "Dir::State::Lists=$folder.partial/lists" -o "Dir::Cache=$folder.partial")
    (cd "$folder.partial" && "${apt[@]}" update && "${apt[@]}" download docker-registry &&
      dpkg-deb --extract docker-registry_*.deb files) >&2
    mv "$folder.partial/files" "$folder"
    rm -rf "$folder.partial"
  fi
  echo "$folder/usr/bin/docker-registry"
}

# PostgreSQL refuses to run as root, and another user may be unable to enter root's home.
install_postgres() {
  if [ "$(id -u)" = 0 ]; then
    cache=/var/cache/sandgate-tests
    umask 022
  fi
  install_conda postgres 'postgresql>=15' pgvector
  echo "$prefix/bin"
}

case "${1-}:$#" in
  wasm:1) install_wasm ;;
  interpreter:1) find_python; echo "$python" ;;
  python:3) install_python "$2" "$3" ;;
  node:3) install_node "$2" "$3" ;;
  registry:1) install_registry ;;
  postgres:1) install_postgres ;;
  chromium:1) find_chromium ;;
  conda:[3-9]) install_conda "${@:2}"; echo "$prefix" ;;
  *) fail "usage: install.sh wasm | interpreter | python DIR FILE | node DIR FILE | chromium | registry | postgres | conda NAME SPEC..." ;;
esac
