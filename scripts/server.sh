# shellcheck shell=bash
# For other scripts to source: a scratch server that stops when the script ends.

programs=$(realpath -m "$(dirname "${BASH_SOURCE[0]}")/../build")
scratch=

# Passes its arguments to kalmand, and sets grpc_address and http_address once that is ready. A later
# call finds the same store.
start_server() {
  [[ -d $scratch ]] || scratch=$(mktemp -d)
  : >"$scratch/log"
  "$programs/kalmand" --store "$scratch/store" "$@" 2>"$scratch/log" &
  server_pid=$!
  trap stop_server EXIT
  local ready='ready: gRPC at ([^,]+), HTTP at ([^[:space:]]+)'
  until [[ $(<"$scratch/log") =~ $ready ]]; do
    if ! kill -0 "$server_pid" 2>/dev/null; then
      cat "$scratch/log" >&2
      return 1
    fi
    sleep 0.05
  done
  export grpc_address=${BASH_REMATCH[1]} http_address=${BASH_REMATCH[2]}
}

stop_server() {
  kill "$server_pid" 2>/dev/null || true
  wait "$server_pid" || true
  rm -rf "$scratch"
}
