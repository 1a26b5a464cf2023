#!/bin/bash
# with-release.sh COMMIT PROGRAM...: runs the program with $SWITCHBACK_RELEASE naming an installation of that
# commit. It is built from the git history once, and kept in the user's cache.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
commit=$1
shift
cache=${XDG_CACHE_HOME:-$HOME/.cache}/switchback/releases
prefix=$cache/$commit

# A new version of a system library can make the programs useless.
is_installed() { "$prefix/bin/sblab" --version >/dev/null 2>&1; }

# An unpacked archive has none, and a shallow clone too little. Any other trouble with git is a failure.
lacks_history() {
  [ -e "$root/.git" ] || return 0
  [ "$(git -C "$root" rev-parse --is-shallow-repository)" = true ] && ! git -C "$root" cat-file -e "$commit" 2>/dev/null
}

install_release() {
  local tree=$prefix.tree
  rm -rf "$tree" "$prefix"
  mkdir "$tree"
  git -C "$root" archive "$commit" | tar --extract --touch --directory "$tree"
  (
    cd "$tree"
    cmake --preset release --log-level=WARNING -DBUILD_TESTING=OFF
    cmake --build build --parallel "$(nproc)"
    cmake --install build --prefix "$tree/installed" >/dev/null
  )
  mv "$tree/installed" "$prefix"
  rm -rf "$tree"
}

if ! is_installed; then
  if lacks_history; then
    echo "SKIPPED: this copy has no git history to build $commit from"
    exit 0
  fi
  mkdir -p "$cache"
  {
    flock 9
    is_installed || install_release >&2
  } 9>"$prefix.lock"
fi
SWITCHBACK_RELEASE=$prefix exec "$@"
