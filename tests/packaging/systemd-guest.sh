#!/bin/bash
# systemd-guest.sh PACKAGE: boots systemd, and takes the package from its installation to its removal.
# shellcheck source=tests/packaging/common.sh
source "$(dirname "$0")/common.sh"
grep -q sblab_mode= /proc/cmdline || fail "this rewrites /etc, so it runs only in sblab's guest, which forgets"
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
package=$1

# systemd becomes the first process of a PID namespace, with only the journal to start.
boot() {
  rm -rf /etc/systemd/system/* /usr/lib/systemd/system/*.target.wants /usr/lib/systemd/system-generators \
    /usr/sbin/policy-rc.d /etc/dpkg/dpkg.cfg.d/*
  # Under emulation, dpkg would spend most of the test reading the other packages' lists of files.
  cp /var/lib/dpkg/status /run
  mount -t tmpfs none /var/lib/dpkg
  cp /run/status /var/lib/dpkg
  printf '[Unit]\nWants=systemd-journald.service\n' >/etc/systemd/system/default.target
  rmmod mpls_iptunnel mpls_router
  container=sblab unshare --pid --fork --mount-proc --kill-child /usr/lib/systemd/systemd >/dev/null 2>&1 &
  local launcher=$! init status=0
  eventually test -S /run/systemd/private
  read -r init <"/proc/$launcher/task/$launcher/children" || true
  nsenter --target "$init" --pid --mount "$0" "$package" booted || status=$?
  kill -KILL "$init"
  exit $status
}
[ "${2:-}" = booted ] || boot
trap '[ $? = 0 ] || journalctl --no-pager --lines 40 --no-hostname >&2' EXIT

step() { echo "[${SECONDS}s] $*"; }
main_pid() { systemctl show --property MainPID --value "$1"; }
reaches_peer() { ping -c 1 -W 1 -I 192.0.2.1 192.0.2.2; }
peer() { nsenter --net=/run/netns/peer "$@"; }
has_new_pid() { [[ $(systemctl show --property MainPID,SubState --value "$1" | xargs) =~ ^([0-9]+)\ running$ && ${BASH_REMATCH[1]} != "$2" ]]; }
configure() { printf 'interface = "wan0"\nannounce = "192.0.2.1"\nhello-interval = "2s"\n%s\n' "${2:-}" >"/etc/switchback/$1.toml"; }

step "Installing starts no routing"
expect_output 'Setting up switchback' dpkg --install "$package"
units=$(dpkg --listfiles switchback 2>/dev/null | sed -n 's|.*/\(.*\.service\)$|\1|p' | xargs)
# shellcheck disable=SC2086  # A list.
[ "$(systemctl show --property ActiveState,UnitFileState --value $units | sort -u | xargs)" = "disabled inactive" ] ||
  fail "a unit is enabled or running"
[ ! -e /run/switchback ] || fail "a daemon has run"

step "Start and route, on modules that the unit loads"
ip -batch - <<'END'
netns add peer
link add wan0 index 10 type veth peer name wan0 index 20 netns peer
link set wan0 up
address add 192.0.2.1/32 dev lo
END
peer ip -batch - <<<$'link set lo up\nlink set wan0 up\naddress add 192.0.2.2/32 dev lo'
configure mtrp-ru
: >/etc/switchback/mtrp-pu.toml
systemctl start mtrp-ru mtrp-pu
expect_output 'dataplane +kernel' sbsh --daemon mtrp-ru -c 'show status'
peer mtrp-ru --run-dir /run/peer --interface wan0 --announce 192.0.2.2 --hello-interval 2s >/dev/null 2>&1 &
eventually reaches_peer
pid=$(main_pid mtrp-ru)
expect_output "^Uid:.$(id -u switchback)" grep Uid "/proc/$pid/status"
expect_output 192.0.2.2 setpriv --reuid nobody --regid switchback --clear-groups sbsh --daemon mtrp-ru -c 'show neighbors | include wan0'

step "Reload, refuse a bad file, and write"
configure mtrp-ru 'metrics = 9750'
systemctl reload mtrp-ru
expect_output metrics sbsh -c 'show running-config'
configure mtrp-ru 'metrix = 9750'
! systemctl reload mtrp-ru 2>/dev/null || fail "a bad file was reloaded"
expect_output "not reloaded.*mtrp-ru.toml:4" journalctl --unit mtrp-ru --priority err..err --output cat
expect_output "is up" journalctl --unit mtrp-ru --priority info..info --output cat
sbsh --daemon mtrp-ru -c write -c restart >/dev/null
expect_output '^metrics = "9750"' grep metri /etc/switchback/mtrp-ru.toml
eventually sbsh --daemon mtrp-ru -c 'show status'
eventually reaches_peer
[ "$(main_pid mtrp-ru)" = "$pid" ] || fail "the daemon did not survive"

step "Be killed, and come back"
kill -KILL "$pid"
eventually has_new_pid mtrp-ru "$pid"
eventually reaches_peer

step "The watchdog spares a daemon that runs, and ends one that hangs"
mkdir /etc/systemd/system/mtrp-pu.service.d
printf '[Service]\nWatchdogSec=5s\nWatchdogSignal=SIGKILL\n' >/etc/systemd/system/mtrp-pu.service.d/test.conf
systemctl daemon-reload
systemctl restart mtrp-pu
pid=$(main_pid mtrp-pu)
eventually sh -c "sbsh --daemon mtrp-pu -c 'show status' | grep -E 'uptime_s +([6-9]|[0-9]{2})'"
[ "$(main_pid mtrp-pu)" = "$pid" ] || fail "the watchdog was not fed"
kill -STOP "$pid"
eventually has_new_pid mtrp-pu "$pid"
systemctl stop mtrp-pu
rm -r /etc/systemd/system/mtrp-pu.service.d

step "Every daemon, and every data plane, works in its sandbox"
configure trpd $'tier1 = 1\ndataplane = "userspace"'
configure damd 'dataplane = "bpf"'
configure ipvpd
configure hdp-lsr $'id = "1"\nbroker = "127.0.0.1:4740"\nkey-file = "/etc/switchback/keys"'
printf 'id = "root"\nlisten = "127.0.0.1:4740"\nkey-file = "/etc/switchback/keys"\n' >/etc/switchback/hdp-bb.toml
printf '%064d\n' 7 | install -o switchback -m 600 /dev/stdin /etc/switchback/keys
# shellcheck disable=SC2086
systemctl start $units
systemctl restart damd
eventually sh -c "sbsh --daemon hdp-lsr -c 'show status' | grep -E 'reconciled +yes'"
expect_output 'bpf.*kernel.*userspace' sbsh -c 'show status | include ^dataplane'
! journalctl --priority warning --output cat _UID="$(id -u switchback)" | grep -E 'cannot|denied|permitted' || fail "the sandbox is in the way"

step "An upgrade restarts what runs, and the new run adopts the routes"
systemctl stop trpd damd ipvpd hdp-lsr hdp-bb
eventually reaches_peer
pid=$(main_pid mtrp-ru)
expect_output 'Setting up switchback' dpkg --install "$package"
has_new_pid mtrp-ru "$pid" || fail "the daemon was not restarted"
expect_output 'handing over' journalctl --output cat _PID="$pid"
expect_output 'adopted the forwarding state' journalctl --output cat _PID="$(main_pid mtrp-ru)"
! systemctl --quiet is-active trpd || fail "a stopped daemon was started"
eventually reaches_peer

step "Removal stops the daemons, which clean up"
expect_output Purging dpkg --purge switchback
[ "$(ip route)$(cat /proc/sys/net/ipv4/ip_forward)" = 0 ] || fail "routes or forwarding are left"
[ -f /etc/switchback/mtrp-ru.toml ] || fail "the operator's file is gone"
step Done
