# shellcheck shell=bash
# What the scripts of this directory share.
set -euo pipefail

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# expect_output PATTERN COMMAND...
expect_output() {
  local pattern=$1 output
  shift
  output=$("$@" 2>&1) || fail "$* failed: $output"
  [[ $output =~ $pattern ]] || fail "$* did not say '$pattern', but: $output"
}

# eventually COMMAND...
eventually() {
  local deadline=$((SECONDS + 120))
  until "$@" >/dev/null 2>&1; do
    ((SECONDS < deadline)) || fail "this never held: $*"
    sleep 0.2
  done
}
