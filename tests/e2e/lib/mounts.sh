# shellcheck shell=bash
# For tests on mounts: comparing trees, other users, and a private set of mounts.

# tree_listing DIR [MORE_FORMAT]: all that a copy must keep, but for the data.
tree_listing() (
    cd "$1" || exit
    export LC_ALL=C
    find . -printf "%p %M %U:%G %T@ ${2:-}" \( -type d -printf '\0' -o -printf ' %n %s %l\0' \) |
        sort -z | tr '\0' '\n'
    find . -print0 | sort -z | xargs -0 getfattr -h -d -m - -e hex --
    find . \( -type b -o -type c \) -print0 | sort -z | xargs -0r stat -c '%n %t:%T'
)

tree_checksums() (
    cd "$1" && find . -type f -print0 | LC_ALL=C sort -z | xargs -0r cksum
)

# assert_same_tree DIR DIR
assert_same_tree() {
    local side n=0
    for side; do
        { tree_listing "$side" && tree_checksums "$side"; } >"$TEST_HOME/tree$((++n))"
    done
    diff -a "$TEST_HOME/tree1" "$TEST_HOME/tree2" >&2 || fail "$1 and $2 differ"
}

# fresh_mount [MOUNT_OPTION...]: a new tape.img, on mnt.
fresh_mount() {
    new_tape tape.img
    mount_tape tape.img mnt "$@"
}

# cold_remount [MOUNT_OPTION...]: as on a host that never saw the cartridge.
cold_remount() {
    unmount_tape mnt
    rm -rf "$MAMFS_CATALOG"
    mount_tape tape.img mnt "$@"
}

mount_flags() {
    findmnt -n -o OPTIONS --mountpoint "$SCRATCH/$1"
}

# as_user ID COMMAND...: with that user and group, and no other group or capability.
as_user() {
    setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"
}

# Puts the program where any user can run it, which the source tree may not be.
share_program() {
    cp --remove-destination "$MAMFS" "$TEST_HOME/bin/mamfs"
}

# in_own_mounts FUNCTION: runs it in a mount namespace of its own, with an empty /run.
in_own_mounts() {
    need_root
    need_fuse
    unshare --mount true 2>/dev/null || skip "mount namespaces are closed to us"
    unshare --mount --propagation private bash "$ROOT/tests/e2e/${0##*/}" --body "$1"
}

# The first call of such a FUNCTION. Copies of other tests' mounts would keep those from ending.
own_mounts_prepare() {
    findmnt -rn -o TARGET -t fuse.mamfs,fuse.mamfs-shelf | while read -r point; do
        umount -icln "$(printf %b "$point")"
    done || true
    mount -n -t tmpfs -o mode=755 none /run
}

# own_dev NAME...: leaves only those in /dev, and shm, where $SCRATCH may be.
own_dev() {
    mkdir -p /run/dev/shm
    cp -a "${@/#//dev/}" /run/dev/
    mount -n --bind /dev/shm /run/dev/shm
    mount -n --rbind /run/dev /dev
    cd "$SCRATCH" || return
}
