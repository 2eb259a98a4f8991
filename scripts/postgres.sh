#!/usr/bin/env bash
# Runs a throwaway PostgreSQL with pgvector, for tests and benchmarks, on a port and in a folder of
# its own. It prints the server's URL, and then obeys these lines on standard input, answering each
# with `ok`:
#
#   create NAME    makes an empty database
#   stop, start    as in a restart
#
# At the end of its input, which also comes when its caller dies, it stops and removes everything.
set -euo pipefail

bin=$("$(dirname "$0")/install.sh" postgres)
folder=$(mktemp -d /tmp/sandgate-postgres.XXXXXX)
cd "$folder"
server=

finish() {
  if [ -n "$server" ] && kill -QUIT "$server" 2>/dev/null; then wait "$server" || true; fi
  rm -rf "$folder"
}
trap finish EXIT
trap exit HUP INT TERM PIPE

password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
echo "$password" >password
# No setting of the caller's may lead to another server.
owner=(env -i TZ=UTC LC_ALL=C "PATH=$PATH" "PGPASSWORD=$password")
if [ "$(id -u)" = 0 ]; then
  chown -R nobody .
  owner+=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups)
fi

# Its collation is not that of bytes, as on most real servers.
"${owner[@]}" "$bin/initdb" --pgdata data --username sandgate --pwfile password --no-sync \
  --auth scram-sha-256 --encoding UTF8 --locale C --locale-provider icu --icu-locale en-US \
  >log 2>&1 </dev/null || { cat log >&2; exit 1; }

# Fails if the port is taken.
start() {
  "${owner[@]}" "$bin/postgres" -D data -h 127.0.0.1 -p "$port" -k '' -c fsync=off \
    -c max_connections=300 -c dynamic_shared_memory_type=mmap >>log 2>&1 </dev/null &
  server=$!
  until grep -qs '^ready' data/postmaster.pid; do
    kill -0 "$server" 2>/dev/null || { server=; return 1; }
    sleep 0.05
  done
}

# Below the ports that the system hands out, so that it stays free during a restart.
for _ in 1 2 3 4 5; do
  port=$((20000 + RANDOM % 12000))
  start && break
done
[ -n "$server" ] || { cat log >&2; exit 1; }
echo "postgres://sandgate:$password@127.0.0.1:$port"

while read -r command name; do
  case $command in
    create) "${owner[@]}" "$bin/createdb" -h 127.0.0.1 -p "$port" -U sandgate "$name" </dev/null ;;
    stop) kill -INT "$server"; wait "$server"; server= ;;
    start) start ;;
    *) echo "unknown command: $command" >&2; exit 1 ;;
  esac
  echo ok
done
