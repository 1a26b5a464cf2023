#!/bin/bash
# systemd.sh SOURCE_DIR BUILD_DIR: builds the package, and has a guest install it under a real systemd.
# shellcheck source=tests/packaging/common.sh
source "$(dirname "$0")/common.sh"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
package=$("$1/packaging/build-deb.sh" "$2" "$work")
"$2/bin/sblab" guest -- "$1/tests/packaging/systemd-guest.sh" "$package"
