#!/bin/bash
# installed.sh SOURCE_DIR BUILD_DIR cmake|deb: installs into a scratch directory, and uses what is there with the
# checkout and the build hidden.
# shellcheck source=tests/packaging/common.sh
source "$(dirname "$0")/common.sh"
source_dir=$1 build=$2 how=$3
work=$(mktemp -d)
clean_up() {
  tmux -S "$work/tmux" kill-server 2>/dev/null || true
  rm -rf "$work"
}
trap clean_up EXIT

if [ "$how" = cmake ]; then
  root='' prefix=$work/prefix
  cmake --install "$build" --prefix "$prefix" >/dev/null
else
  root=$work/root prefix=$work/root/usr
  dpkg-deb --extract "$("$source_dir/packaging/build-deb.sh" "$build" "$work")" "$root"
fi
cd "$work"
export PATH=$prefix/bin:/usr/sbin:/usr/bin:/sbin:/bin HOME=$work

without_checkout() {
  # shellcheck disable=SC2016  # For the inner shell.
  unshare --mount sh -c 'mount -t tmpfs none "$1" && mount -t tmpfs none "$0" && shift && exec "$@"' \
    "$source_dir" "$build" "$@"
}

check_demo() {
  ! without_checkout test -e "$source_dir/run" || fail "the checkout is not hidden"
  expect_output 'Outage: +[0-9.]+ ms' without_checkout sblab demo
  expect_output 'violations: none' without_checkout sblab sim "$prefix/share/switchback/scenarios/classes.scenario"
}

check_daemon() {
  local daemon=$1 unit=$prefix/lib/systemd/system/$1.service
  expect_output valid "$daemon" --check --config "$prefix/share/doc/switchback/examples/$daemon.toml"
  expect_output "^ExecStart=${prefix#"$root"}/bin/$daemon " grep ^ExecStart "$unit"
  expect_output 'router-id.*show neighbors.*commit|router-id.*show neighbors.*SIGHUP' render "$prefix/share/man/man8/$daemon.8"*
  [ -f "$prefix/share/bash-completion/completions/$daemon" ] || fail "$daemon has no completion"
  [ "$how" = cmake ] || return 0 # These look for the programs where the unit says that they are.
  expect_output '^$' env MANPATH="$prefix/share/man" systemd-analyze verify --man=no "$unit"
  systemd-analyze security --offline=true --threshold=30 "$unit" | tail -n 1 || fail "$daemon scores worse than 3.0"
}

render() { mandoc -T ascii -O width=200 "$1" | sed 's/.\x08//g'; }

check_manuals() {
  expect_output '^$' mandoc -T lint -W error "$prefix"/share/man/man*/*
  expect_output 'commit confirmed.*show heights EGRESS' render "$prefix/share/man/man1/sbsh.1"*
  expect_output 'sblab up .*--no-wait.*sblab export' render "$prefix/share/man/man1/sblab.1"*
}

# completes TYPED RESULT, in the terminal
completes() {
  tmux -S "$work/tmux" send-keys C-u "$1" Tab
  screen_has() { tmux -S "$work/tmux" capture-pane -p | grep -qF -- "$1"; }
  eventually screen_has "ready> $2"
}

check_completion() {
  tmux -S "$work/tmux" -f /dev/null new-session -d -x 150 "$@"
  eventually sh -c "tmux -S '$work/tmux' capture-pane -p | grep -q '^ready>'"
  completes 'trpd --encap' 'trpd --encapsulation'
  completes 'trpd --encapsulation n' 'trpd --encapsulation native'
  completes 'sblab topo' 'sblab topology'
  completes 'sblab up --no-w' 'sblab up --no-wait'
  tmux -S "$work/tmux" kill-server
  eventually sh -c "! tmux -S '$work/tmux' has-session"
}

check_demo
for example in "$source_dir"/config/*.toml; do check_daemon "$(basename "$example" .toml)"; done
check_manuals
expect_output switchback.lua cat "$prefix"/lib/*/wireshark/plugins/switchback.lua
if [ "$how" = cmake ]; then
  expect_output switchback.mtrp.Relay.body without_checkout env WIRESHARK_PLUGIN_DIR="$(echo "$prefix"/lib/*/wireshark/plugins)" \
    sh -c 'tshark -G fields | grep switchback'
  printf 'PS1="ready> "; PATH=%q; for file in %q/*; do . "$''file"; done\n' "$PATH" "$prefix/share/bash-completion/completions" >.bashrc
  check_completion bash --rcfile .bashrc
  printf 'PS1="ready> "; PATH=%q; fpath+=(%q); autoload compinit; compinit -u; bindkey -e\n' "$PATH" "$prefix/share/zsh/site-functions" >.zshrc
  check_completion zsh -d
fi
