#!/bin/bash
# verdict.sh PROGRAM...: runs a test, or a bundle of tests, and gives ctest the result.
#
#   1   it failed, whatever it printed and whichever status it chose
#   77  nothing failed, but something was left out: it printed a line with "SKIPPED: " and the reason
#   0   it all ran, and passed
set -u

# Succeeds if some line reports a skip.
copy_and_find_skip() {
  local line found=1
  while IFS= read -r line || [ -n "$line" ]; do
    printf '%s\n' "$line"
    [[ $line != *'SKIPPED: '* ]] || found=0
  done
  return $found
}

"$@" 2>&1 | copy_and_find_skip
case ${PIPESTATUS[*]} in
  '0 1') exit 0 ;;
  '0 0') exit 77 ;;
  *) exit 1 ;;
esac
