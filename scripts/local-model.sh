#!/usr/bin/env bash
# Serves a small real model on loopback. See local_model/serve.py, which takes the arguments.
set -euo pipefail

scripts=$(cd "$(dirname "$0")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/sandgate

if ! engine=$(command -v llama-server); then
  # On Linux the default build wants CUDA. On macOS it uses Metal.
  package=llama.cpp
  [ "$(uname)" = Darwin ] || package='llama.cpp=*=cpu*'
  engine=$("$scripts/install.sh" conda llama "$package" </dev/null)/bin/llama-server
fi
"$scripts/install.sh" python "$cache/local-model" "$scripts/local_model/requirements.txt" </dev/null
exec "$cache/local-model/bin/python" "$scripts/local_model/serve.py" \
  --engine "$engine" --cache "$cache/models" "$@"
