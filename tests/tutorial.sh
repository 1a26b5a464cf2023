#!/bin/bash
# tutorial.sh SOURCE BUILD: types each block of docs/tutorial.md into the shell of the machine that it names.
# The machines are namespaces, and the build is taken as done.
set -euo pipefail
if [ $$ != 1 ]; then
  exec timeout 120 unshare --pid --kill-child --mount-proc --net bash "$0" "$@"
fi
page=$1/docs/tutorial.md
export PATH=$2/bin:$PATH
mount -t tmpfs none /run
work=/run/tutorial
declare -A shell input

start_machine() {
  local name=$1 fd
  mkdir -p "$work/$name"/{changes,work}
  mkfifo "$work/$name"/{input,done}
  # shellcheck disable=SC2016
  unshare --net --mount bash -ec 'cd "$0"; exec 7<>input 8>>output 9<>done
    mount -t overlay none -o lowerdir=/etc,upperdir=changes,workdir=work /etc
    for directory in /run /var/log /var/lib; do mount -t tmpfs none $directory; done
    ip link set lo up; echo 0 >&9
    trap "echo 1 >&9" EXIT
    while read -r -d "" block <&7; do eval "$block" >&8 2>&8; echo 0 >&9; done' "$work/$name" &
  shell[$name]=$!
  exec {fd}>"$work/$name/input"
  input[$name]=$fd
  await "$name"
}

await() {
  local status
  read -r status <"$work/$1/done"
  [ "$status" = 0 ] || { cat "$work/$1/output"; echo "a command failed on $1"; exit 1; }
}

type_on() {
  printf '%s\0' "$2" >&"${input[$1]}"
  await "$1"
}

expect() {
  grep -Eq "$2" "$work/$1/output" || { echo "$1 never printed '$2'"; exit 1; }
}

for name in lab a b; do start_machine $name; done
for port in eth1 eth2; do
  ip link add $port netns "${shell[a]}" type veth peer name $port netns "${shell[b]}"
done

while IFS= read -r line; do
  case $line in
    '```sh') block='' machines=lab ;;
    '# On both') machines='a b' ;;
    '# On '*) machines=${line#'# On '} ;;
    './run build') ;;
    '```') for name in $machines; do type_on "$name" "${block//\/tmp\//}"; done ;;
    *) block+=$line$'\n' ;;
  esac
done <"$page"

tail -n +1 "$work"/{lab,a,b}/output
expect lab 'path +r1, r2, r3'
expect lab 'path +r1, r6, r5, r4, r3'
expect lab 'The report is'
expect a 'in_use +192.0.2.2 on eth1'
expect a 'in_use +192.0.2.2 on eth2'
expect a 'bytes from 198.51.100.1'
grep -q 198.51.100.1 "$work/b/changes/switchback/mtrp-ru.toml"
type_on a 'if ip route | grep 192.0.2.2; then false; fi'
