# shellcheck shell=bash
# Bare Debian systems in folders, for the scripts that check kalmand on one. It needs root.

((EUID == 0)) || { echo "$0 needs root, to make and enter a Debian system." >&2 && exit 2; }

# Usage: make_root RELEASE FOLDER [MMDEBSTRAP OPTION...]
# A folder that is already there is kept.
make_root() {
  local release=$1 root=$2
  shift 2
  [[ ! -d $root ]] || return 0
  scripts/install-dependencies roots
  rm -rf --one-file-system "$root.new" && mkdir -p "$root.new"
  mmdebstrap --quiet --variant=minbase --aptopt='Acquire::Retries "3"' "$@" "$release" "$root.new"
  # Installing a package there must not start its service.
  install -m 755 <(printf '#!/bin/sh\nexit 101\n') "$root.new/usr/sbin/policy-rc.d"
  mv "$root.new" "$root"
}

# Usage: in_root FOLDER COMMAND...
# The root shares this machine's network. Its mounts and processes end with the command.
in_root() {
  # shellcheck disable=SC2016 # The inner shell expands these.
  unshare --mount --pid --kill-child bash -euc '
    mount --rbind "$0" "$0"
    mount --rbind /dev "$0/dev"
    mount --types proc proc "$0/proc"
    chroot "$0" env HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin:/sbin:/bin "$@"' "$@"
}
