#!/bin/bash
# verdict_test.sh BUILD_DIRECTORY here|guest: what ctest makes of tests that pass, skip and fail.
tests=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=tests/packaging/common.sh
. "$tests/packaging/common.sh"
build=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# expect Passed|Skipped|Failed COMMAND...
expect() {
  local wanted=$1 output
  shift
  {
    printf 'add_test(specimen %s)\n' "$(printf '[==[%s]==] ' "$tests/verdict.sh" "$@")"
    echo 'set_tests_properties(specimen PROPERTIES SKIP_RETURN_CODE 77)'
  } >"$work/CTestTestfile.cmake"
  output=$(ctest --test-dir "$work" 2>&1) || true
  [[ $output =~ specimen\ \.+[\ *]+$wanted ]] || fail "ctest does not say $wanted of $*, but: $output"
}

catch=("$build/bin/specimen_tests" --warn NoTests)
if [ "$2" = guest ]; then
  expect Skipped "$build/bin/sblab" guest -- "${catch[@]}" '[passes],[skips]'
  expect Failed "$build/bin/sblab" guest -- "${catch[@]}" '[skips],[fails]'
  exit
fi

expect Passed "${catch[@]}" '[passes]'
expect Skipped "${catch[@]}" '[skips]'
expect Skipped "${catch[@]}" '[passes],[skips]'
expect Failed "${catch[@]}" '[skips],[fails]'
expect Failed "${catch[@]}" '[skips],[fails 77 times]'
expect Failed "${catch[@]}" '[no such tag]'

expect Skipped sh -c 'printf "SKIPPED: on the other stream, with no newline" >&2'
expect Failed sh -c 'echo "SKIPPED: a part"; exit 77'
expect Failed sh -c 'echo "SKIPPED: a part"; kill -KILL $$'
expect Failed "$work/no such program"

skips="const {test} = require('node:test'); test('a', () => console.log('SKIPPED: a part'));"
echo "$skips test('b', () => {});" >"$work/passes.js"
echo "$skips test('b', () => { throw new Error('b'); });" >"$work/fails.js"
expect Skipped node "$work/passes.js"
expect Failed node "$work/fails.js"

# The project's own tests are all set up as the specimen is.
echo "subdirs([==[$build]==])" >"$work/CTestTestfile.cmake"
ctest --test-dir "$work" --show-only=json-v1 | node -e '
  const assert = require("node:assert/strict");
  const {tests} = JSON.parse(require("node:fs").readFileSync(0));
  assert.ok(tests.length > 100);
  for (const {name, command, properties} of tests) {
    if (name.endsWith("_NOT_BUILT")) continue;
    assert.match(command[0], /\/verdict\.sh$/, name);
    assert.deepEqual(properties.filter((each) => /^(SKIP|PASS)_/.test(each.name)), [{name: "SKIP_RETURN_CODE", value: 77}], name);
    if (command.some((word) => word.endsWith("_tests"))) assert.ok(command.includes("NoTests"), name);
  }'
