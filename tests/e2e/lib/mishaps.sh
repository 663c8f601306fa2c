# shellcheck shell=bash
# Cartridges to which something has happened. Each function makes or works on tape.img.

# Ends the daemon of mount_foreground as a crash does.
kill_mount() {
    kill -KILL "${daemon:?}"
    wait "$daemon" 2>/dev/null || true
    detach_mount mnt
}

# block_of FILE: where its data starts, for a file on a mount.
block_of() {
    getfattr --only-values -n user.mamfs.position "$1" | cut -d' ' -f2
}

# three_sessions [MODEL]: "Three", with s1/f1 to s3/f3 in generations 2 to 4 and records 2, 4 and 6.
three_sessions() {
    local session file
    rm -f tape.img
    new_tape tape.img "${1:-lto8}" --label Three
    for session in 1 2 3; do
        mkdir -p "s$session"
        for file in 1 2 3; do echo "text $session$file" >"s$session/f$file"; done
        mamfs put tape.img "s$session"
    done
}

# cut_at RECORD [erase|weof]: as other software does, which tells neither MAM nor the catalog.
cut_at() {
    mamfs tape tape.img asf "$1"
    if [ "${2:-erase}" = erase ]; then
        mamfs tape tape.img raw 190000000000
    else
        mamfs tape tape.img raw 100000000100
    fi
}

# crashed_tail [MODEL]: "Tail", whose files a1 to a5 and z were synced, in two records with no
# index after them. Sets $first_block and $last_block to where they are.
crashed_tail() {
    need getfattr
    rm -f tape.img
    new_tape tape.img "${1:-lto8}" --label Tail
    mount_foreground tape.img mnt
    for file in a{1..5}; do echo "only copy of $file" >"mnt/$file"; done
    sync mnt
    echo last >mnt/z
    sync mnt
    # shellcheck disable=SC2034
    first_block=$(block_of mnt/a1) last_block=$(block_of mnt/z)
    kill_mount
}
