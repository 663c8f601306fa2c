# shellcheck shell=bash
# The filesystems that are compared, behind one set of verbs. Each works on the one that $system
# names: mamfs, ltfs, null or tmpfs. It is mounted on ./mnt, and $daemon is its process.

system=mamfs mount_options=()

systems() {
    echo mamfs ${LTFS_PREFIX:+ltfs} null tmpfs
}

ltfs_tool() {
    LD_LIBRARY_PATH=$LTFS_PREFIX/lib "$LTFS_PREFIX/bin/$1" "${@:2}" >ltfs.log 2>&1 ||
        fail "$1 failed: $(tail ltfs.log)"
}

# Makes an empty volume, and mounts it.
fs_start() {
    mkdir mnt
    case $system in
    mamfs) new_tape tape.img ;;
    ltfs) mkdir tape.ltfs && ltfs_tool mkltfs -e file -d "$PWD/tape.ltfs" ;;
    null) "$BUILD/bench/null-fs" mnt ;;
    esac
    fs_mount
    daemon_find
}

# null-fs and tmpfs would lose their files, so these two leave them mounted.
fs_mount() {
    case $system in
    mamfs) mount_tape tape.img mnt "${mount_options[@]}" ;;
    ltfs) ltfs_tool ltfs -o tape_backend=file -o devname="$PWD/tape.ltfs" "$PWD/mnt" ;;
    esac
}

# Returns once all is on the cartridge, which for LTFS is when its daemon has gone.
fs_unmount() {
    case $system in
    mamfs) unmount_tape mnt ;;
    ltfs) fusermount3 -u mnt && daemon_wait ;;
    esac
}

# fs_again [WRAPPER...]: after fs_unmount, mounts again with nothing in the kernel's caches.
fs_again() {
    if [ "$system" = null ] && [ "$(id -u)" = 0 ]; then mount -i -o remount mnt; fi
    daemon_wait
    if fs_has_tape; then "$@" fs_mount; fi
    daemon_find
}

# Gives the memory back.
fs_discard() {
    if is_mounted mnt; then
        if [ "$system" = null ]; then fusermount3 -u mnt; else fs_unmount; fi
    fi
    daemon_wait
    rm -rf mnt tape.img tape.ltfs "$MAMFS_CATALOG"
}

fs_keeps_data() {
    [ "$system" != null ]
}

fs_has_tape() {
    [[ $system == mamfs || $system == ltfs ]]
}

fs_tape_bytes() {
    case $system in
    mamfs) drive .bytes ;;
    ltfs) find tape.ltfs -name '*_R' -printf '%s\n' | awk '{ n += $1 } END { printf "%.0f", n }' ;;
    esac
}

daemon_find() {
    local pid
    daemon=
    fs_has_tape || return 0
    for pid in $(harness_processes || true); do
        if [[ $(readlink "/proc/$pid/exe") == */"$system" ]]; then daemon=$pid; fi
    done
    [ -n "$daemon" ] || fail "the daemon of $system is not running"
}

daemon_wait() {
    while [ -n "$daemon" ] && [ -e "/proc/$daemon/exe" ]; do sleep 0.005; done
}

# daemon_memory VmRSS|VmHWM: bytes resident now, or at the peak.
daemon_memory() {
    awk -v field="$1:" '$1 == field { printf "%.0f", $2 * 1024 }' "/proc/$daemon/status"
}

# The CPU seconds of its threads, but for the catalog's, for which nobody waits.
daemon_cpu() {
    daemon_threads_cpu mamfs-catalog
}

# daemon_threads_cpu [BUT]
daemon_threads_cpu() {
    cat "/proc/$daemon"/task/*/stat | awk -v but="(${1:-})" -v tick="$(getconf CLK_TCK)" \
        '$2 != but { n += $14 + $15 } END { print n / tick }'
}

# Waits until it has nothing more to do.
daemon_settle() {
    local before=
    while [ "$before" != "$(daemon_threads_cpu)" ]; do
        before=$(daemon_threads_cpu)
        sleep 1
    done
}
