#!/bin/bash
# installed.sh SOURCE_DIR BUILD_DIR cmake|deb: installs into a scratch directory, and uses what is there. It has
# mounts of its own, which hide the checkout and the build, and lay the package over /usr.
# shellcheck source=tests/packaging/common.sh
source "$(dirname "$0")/common.sh"
[ "${4:-}" = unshared ] || exec unshare --mount --propagation private "$0" "$@" unshared
source_dir=$1 build=$2 how=$3
work=$(mktemp -d)
clean_up() {
  tmux -S "$work/tmux" kill-server 2>/dev/null || true
  rm -rf "$work"
}
trap clean_up EXIT

if [ "$how" = cmake ]; then
  prefix=$work/prefix
  cmake --install "$build" --prefix "$prefix" >/dev/null
  mkdir -p "$work/.local/lib/wireshark"
  ln -s "$prefix"/lib/*/wireshark/plugins "$work/.local/lib/wireshark/plugins"
else
  prefix=/usr
  dpkg-deb --extract "$("$source_dir/packaging/build-deb.sh" "$build" "$work")" "$work/root"
  mount -t overlay -o "lowerdir=$work/root/usr:/usr" overlay /usr
fi
examples=("$source_dir"/daemons/*/*.toml)
cd "$work"
mount -t tmpfs none "$build"
mount -t tmpfs none "$source_dir"
export PATH=$prefix/bin:/usr/sbin:/usr/bin:/sbin:/bin HOME=$work

check_demo() {
  [ ! -e "$source_dir/run" ] || fail "the checkout is not hidden"
  expect_output 'Outage: +[0-9.]+ ms' sblab demo
  expect_output 'violations: none' sblab sim "$prefix/share/switchback/scenarios/classes.scenario"
}

check_daemon() {
  local daemon=$1 unit=$prefix/lib/systemd/system/$1.service
  expect_output valid "$daemon" --check --config "$prefix/share/doc/switchback/examples/$daemon.toml"
  expect_output "^ExecStart=$prefix/bin/$daemon " grep ^ExecStart "$unit"
  expect_output 'router-id.*show neighbors.*SIGHUP' render "$prefix/share/man/man8/$daemon.8"*
  [ -f "$prefix/share/bash-completion/completions/$daemon" ] || fail "$daemon has no completion"
  expect_output '^$' systemd-analyze verify --man=no "$unit"
  systemd-analyze security --offline=true --threshold=30 "$unit" | tail -n 1 || fail "$daemon scores worse than 3.0"
}

render() { zcat -f "$1" | mandoc -W error,stop -T ascii -O width=200 | sed 's/.\x08//g'; }

check_manuals() {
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
for example in "${examples[@]}"; do check_daemon "$(basename "$example" .toml)"; done
if [ "$how" = cmake ]; then
  programs=("$prefix"/bin/*)
  ((${#programs[@]} == ${#examples[@]} + 2)) || fail "besides sbsh and sblab, a program has no example configuration"
fi
check_manuals
expect_output switchback.mtrp.Relay.body sh -c 'tshark -G fields | grep switchback'
printf 'PS1="ready> "; PATH=%q; . %q/trpd; . %q/sblab\n' "$PATH" "$prefix/share/bash-completion/completions"{,} >.bashrc
check_completion bash --rcfile .bashrc
printf 'PS1="ready> "; PATH=%q; fpath+=(%q); autoload compinit; compinit -u; bindkey -e\n' "$PATH" \
  "$prefix/share/zsh/site-functions" >.zshrc
check_completion zsh -d
