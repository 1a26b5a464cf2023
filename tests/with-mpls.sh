#!/bin/sh
# with-mpls.sh SBLAB PROGRAM...: runs the program here if this kernel has MPLS, and otherwise in the guest.
set -eu
sblab=$1
shift
if [ -e /proc/sys/net/mpls/platform_labels ]; then exec "$@"; fi
exec "$sblab" guest -- "$@"
