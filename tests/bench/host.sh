# shellcheck shell=bash
# Host speed and memory. Each run takes the systems in turn, so that all meet the same machine.

host_heading() {
    heading "Host speed, measured:" Work mamfs LTFS null-fs tmpfs Goal Result
}

# host_row WORK KIND NAME GOAL RESULT
host_row() {
    local each cells=()
    for each in mamfs ltfs null tmpfs; do cells+=("$(show "$2" "$(figure "$3.$each")")"); done
    row "$1" "${cells[@]}" "$4" "$5"
}

# speed_row WORK NAME FACTOR [LTFS_NAME WHAT]: the goal is FACTOR times LTFS's speed.
speed_row() {
    local ours theirs result="needs LTFS"
    ours=$(figure "$2.mamfs") theirs=$(figure "${4:-$2}.ltfs")
    [ -z "$theirs" ] || result="$(calc %.1fx "$theirs / $ours"): $(verdict "$theirs >= $3 * $ours")"
    host_row "$1" seconds "$2" "$3x LTFS${5:-}" "$result"
}

# limit_row WORK KIND NAME LIMIT GOAL
limit_row() {
    host_row "$1" "$2" "$3" "$5" "$(verdict "$(figure "$3.mamfs") <= $4")"
}

copy_and_unmount() {
    cp "$@" mnt/
    fs_unmount
}

large_in_row() {
    local ours theirs floor result
    ours=$(figure in.mamfs) theirs=$(figure in.ltfs)
    floor=$( (figure in.null && figure in.tmpfs) | sort -g | tail -n 1)
    result="${theirs:+$(calc %.1fx "$theirs / $ours"), }$(calc %.2fx "$ours / $floor")"
    host_row "\`cp\` of 2 GiB in, with unmount" seconds in \
        "2x LTFS, or 1.2x the time of the slower of null-fs and tmpfs" \
        "$result: $(verdict "${theirs:-0} >= 2 * $ours || $ours <= 1.2 * $floor")"
}

large_out_row() {
    local ours theirs floor result
    ours=$(figure out.mamfs) theirs=$(figure out.ltfs) floor=$(figure out.null)
    result="${theirs:+$(calc %.1fx "$theirs / $ours"), }$(calc %.2fx "$ours / $floor")"
    host_row "\`dd\` of it out, after a remount" seconds out "3x LTFS, and 1.2x the time of null-fs" \
        "$result: $(verdict "${theirs:-1e9} >= 3 * $ours && $ours <= 1.2 * $floor")"
}

bench_large() {
    workload write source 1 2G
    mv source/*/* large
    for _ in $(seq "$RUNS"); do
        for system in $(systems); do
            fs_start
            timed "in.$system" copy_and_unmount large
            fs_again
            timed "out.$system" dd if=mnt/large of=/dev/null bs=1M status=none
            if fs_keeps_data; then cmp large mnt/large; fi
            fs_discard
        done
    done
    large_in_row
    large_out_row
}

small_without_mount() {
    new_tape tape.img
    timed put.mamfs mamfs put tape.img tree
    timed get.mamfs mamfs get tape.img --to got
    workload check got/tree 20000 4K
    rm -r got tape.img "$MAMFS_CATALOG"
}

bench_small() {
    workload write tree 20000 4K
    for _ in $(seq "$RUNS"); do
        for system in $(systems); do
            fs_start
            timed "in.$system" copy_and_unmount -a tree
            fs_again
            timed "out.$system" tar cf tree.tar -C mnt tree
            fs_discard
            mkdir got && tar xf tree.tar -C got
            if fs_keeps_data; then workload check got/tree 20000 4K; fi
            rm -r got tree.tar
        done
        small_without_mount
    done
    speed_row "\`cp -a\` of 20,000 files of 4 KiB in, with unmount" in 2
    speed_row "\`tar c\` of them out, after a remount" out 2
    speed_row "\`mamfs put\` of them" put 10 in "'s \`cp -a\`"
    speed_row "\`mamfs get\` of them" get 10 in "'s \`cp -a\`"
}

# The size of the last record, which must be a full index.
last_index_bytes() {
    mamfs tape tape.img dump records
    local records=(records/*)
    tar xOf "${records[-1]}" | lz4 -dc | sed -n '1,/^$/p' >index.head
    refute grep -q '^base ' index.head
    stat -c %s "${records[-1]}"
    rm -r records
}

million_add_one() {
    local before
    fs_again
    before=$(fs_tape_bytes)
    echo one more >mnt/tree/extra
    fs_unmount
    note "add.$system" $(($(fs_tape_bytes) - before))
    fs_again
    assert_equal "$(cat mnt/tree/extra)" "one more"
}

bench_million() {
    for system in $(systems); do
        fs_start
        workload write mnt/tree 1000000 0
        fs_unmount
        if [ "$system" = mamfs ]; then note index.mamfs "$(last_index_bytes)"; fi
        for _ in $(seq "$RUNS"); do
            daemon_wait
            forget_catalog
            fs_again timed "mount.$system"
            timed "find.$system" find mnt/tree -type f -fprint found
            assert_equal "$(sort -u found | grep -c '/file-0[0-9]\{6\}\.dat$')" 1000000
            if fs_has_tape; then note "memory.$system" "$(daemon_memory VmRSS)"; fi
            fs_unmount
        done
        if fs_has_tape; then million_add_one; fi
        fs_discard
    done
    speed_row "A million empty files: mount with no catalog" mount 10
    speed_row "\`find\` of them" find 10
    limit_row "Memory once mounted and listed" memory memory "200 * 2^20" "200 MiB"
    limit_row "Their full index on tape" bytes index 40e6 "40 MB"
    limit_row "Tape used to add one and unmount" bytes add "2^20" "1 MiB"
}

# A slow drive fills the buffer, and reading back in the same mount fills the cache.
bench_memory() {
    new_tape tape.img
    mamfs emu tape.img --write-delay 1
    mount_tape tape.img mnt -o buffer=256M,cache=128M
    daemon_find
    workload write mnt/small 20000 100000 -z
    workload write mnt/large 9 2GB -z
    mamfs sync mnt
    workload check mnt/small 20000 100000 -z
    workload check mnt/large 9 2GB -z
    note peak.mamfs "$(daemon_memory VmHWM)"
    fs_discard
    limit_row "Peak memory while 20 GB go in and out" memory peak "(256 + 128 + 32) * 2^20" \
        "416 MiB: buffer 256, cache 128, and 32"
}
