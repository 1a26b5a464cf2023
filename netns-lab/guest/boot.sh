#!/bin/bash
# Runs a program under Debian's kernel, which has MPLS, in an emulated machine without a network device.
# The guest sees this machine's files; whatever it writes is thrown away.
#
#   boot.sh INIT_SCRIPT_TEXT terminal|batch PROGRAM...
#
# Serial ports: 0 is the kernel's console, 1 the program's input and output, 2 its errors, 3 its exit status.
set -euo pipefail
init_script=$1 mode=$2
shift 2
cache=${SBLAB_GUEST_CACHE:-${XDG_CACHE_HOME:-${HOME:-/root}/.cache}/switchback/guest}

fail() {
  echo "sblab: $*" >&2
  exit 125
}

check_tools() {
  [ "$(uname -m)" = x86_64 ] || fail "the guest runs this machine's own programs, and only x86-64 is supported"
  for tool in qemu-system-x86_64 busybox cpio depmod dpkg-deb; do
    command -v "$tool" >/dev/null || fail "$tool is missing; run: apt-get install qemu-system-x86 busybox-static cpio kmod"
  done
  if ldd "$(command -v busybox)" >/dev/null 2>&1; then fail "the guest needs a static busybox; run: apt-get install busybox-static"; fi
}

# The package is unpacked, not installed. Delete the cache to get a newer one.
fetch_kernel() {
  [ ! -d "$cache/kernel" ] || return 0
  local package draft
  package=$(apt-cache depends linux-image-amd64 2>/dev/null | grep -om1 'linux-image-[0-9].*') ||
    fail "apt knows no linux-image-amd64; run: apt-get update"
  echo "sblab: downloading $package into $cache" >&2
  draft=$cache/draft
  rm -rf "$draft"
  mkdir -p "$draft/kernel"
  (cd "$draft" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$package" >&2) ||
    fail "cannot download $package; run apt-get update, and try again"
  dpkg-deb --extract "$draft"/*.deb "$draft/kernel"
  [ -d "$draft/kernel/lib" ] || mv "$draft/kernel/usr/lib" "$draft/kernel/lib"
  rm -rf "$draft"/kernel/lib/modules/*/kernel/{sound,drivers/{gpu,media,net/ethernet,net/wireless,scsi,infiniband}}
  depmod --basedir "$draft/kernel" "$(basename "$draft"/kernel/lib/modules/*)"
  mv "$draft/kernel" "$cache/kernel"
  rm -rf "$draft"
}

# Busybox, the modules that mount the root, and the program to run.
pack_initramfs() {
  local root=$work/initramfs version
  version=$(basename "$cache"/kernel/lib/modules/*)
  mkdir -p "$root/modules"
  cp "$(command -v busybox)" "$root/busybox"
  modprobe --dirname "$cache/kernel" --set-version "$version" --config /dev/null --show-depends --all \
    virtio_pci 9pnet_virtio 9p overlay | while read -r action file _; do
    [ "$action" = insmod ] || continue
    cp "$file" "$root/modules/"
    basename "$file" >>"$root/module-order"
  done
  printf '%s' "$init_script" >"$root/init"
  chmod +x "$root/init"
  printf '%s' "$cache/kernel/lib/modules" >"$root/module-directory"
  {
    declare -p PATH
    for name in TERM "${!SWITCHBACK_@}"; do [ -z "${!name:-}" ] || declare -p "$name"; done
    echo "export HOME=/root PS1='guest# '"
    echo "cd ${PWD@Q} && exec ${*@Q}"
  } >"$root/program"
  (cd "$root" && find . | cpio --create --format=newc --quiet) >"$work/initramfs.cpio"
}

# shellcheck disable=SC2317  # The trap calls it.
clean_up() {
  if [ -n "$emulator" ]; then kill "$emulator" 2>/dev/null || true; fi
  wait
  rm -rf "$work"
}

check_tools
mkdir -p "$cache"
{
  flock 9
  fetch_kernel
} 9>"$cache/lock"
work=$(mktemp -d) emulator=
trap clean_up EXIT
trap 'exit 130' INT TERM HUP
pack_initramfs "$@"

machine=(qemu-system-x86_64 -accel tcg -nic none -nodefaults -no-user-config -display none -no-reboot
  -cpu max -m "${SBLAB_GUEST_MEMORY:-2048}" -smp 1 -kernel "$cache"/kernel/boot/vmlinuz-* -initrd "$work/initramfs.cpio"
  -append "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check cryptomgr.notests sblab_mode=$mode"
  -virtfs "local,path=/,mount_tag=root,readonly=on,security_model=none,multidevs=remap" -serial "file:$work/console")
if [ "$mode" = terminal ]; then
  "${machine[@]}" -chardev stdio,id=user,signal=off -serial chardev:user -serial null -serial "file:$work/status" || true
else
  mkfifo "$work/out" "$work/err"
  limit=${SBLAB_GUEST_TIMEOUT:-1800}
  cat "$work/out" &
  cat "$work/err" >&2 &
  # The emulator inherits these, so the copiers end with it even if it fails to start.
  exec 7>"$work/out" 8>"$work/err"
  timeout "$limit" "${machine[@]}" -serial "file:$work/out" -serial "file:$work/err" -serial "file:$work/status" </dev/null &
  emulator=$!
  exec 7>&- 8>&-
  wait "$emulator" || [ $? != 124 ] || fail "the guest took more than $limit s; raise SBLAB_GUEST_TIMEOUT"
  emulator=
fi
status=$(tr -dc 0-9 <"$work/status" 2>/dev/null) || true
[ -n "$status" ] || fail "the guest gave no result; its console ends: $(tail -n 15 "$work/console" 2>/dev/null)"
exit "$status"
