# shellcheck shell=bash
# How time, memory and tape grow with ten times the work.

# Ten, with room for noise.
readonly MOST_GROWTH=12

growth_heading() {
    heading "Growth with ten times the work, measured:" \
        Work Time "Peak memory" Tape "Goal: 10x, taken as ${MOST_GROWTH}x"
}

# growth WORK COUNT DO CHECK: DO COUNT starts and ends mounted; CHECK COUNT follows a remount.
growth() {
    local count kind small large cells=() holds=1
    for _ in $(seq "$RUNS"); do
        for count in "$2" $(($2 * 10)); do
            fs_start
            mark
            timed "seconds.$count" growth_work "$3" "$count"
            note "bytes.$count" "$(since .bytes)"
            daemon_wait
            forget_catalog
            fs_again
            "$4" "$count"
            fs_discard
        done
    done
    for kind in seconds memory bytes; do
        small=$(figure "$kind.$2") large=$(figure "$kind.$(($2 * 10))")
        cells+=("$(show "$kind" "$small") to $(show "$kind" "$large"): $(calc %.1fx "$large / $small")")
        holds+=" && $large <= $MOST_GROWTH * $small"
    done
    row "$1" "${cells[@]}" "$(verdict "$holds")"
}

growth_work() {
    "$1" "$2"
    mamfs sync mnt
    daemon_find
    note "memory.$2" "$(daemon_memory VmHWM)"
    fs_unmount
}

folder_fill() {
    workload write mnt/tree "$1" 0 -f "$1"
    assert_equal "$(find mnt/tree -type f | wc -l)" "$1"
}

folder_check() {
    assert_equal "$(find mnt/tree -type f -empty | sort -u | wc -l)" "$1"
}

bench_folder() {
    growth "20,000 to 200,000 files in one folder" 20000 folder_fill folder_check
}

fsyncs_make() {
    workload write mnt/tree "$1" 1K -s
}

fsyncs_check() {
    workload check mnt/tree "$1" 1K
}

bench_fsyncs() {
    growth "2,000 to 20,000 fsyncs in one mount" 2000 fsyncs_make fsyncs_check
}

mounts_make() {
    local i
    for ((i = 1; i <= $1; i++)); do
        echo "$i" >"mnt/file-$i"
        if [ "$i" != "$1" ]; then remount_tape tape.img mnt; fi
    done
}

mounts_check() {
    seq -f mnt/file-%.0f "$1" | xargs cat | cmp - <(seq "$1")
}

bench_mounts() {
    growth "100 to 1,000 mounts that each add a file" 100 mounts_make mounts_check
}

scribble_make() {
    workload scribble mnt/file "$1"
}

# Through the mount, each 4 KiB would cost a seek and a whole block.
scribble_check() {
    fs_unmount
    mamfs get tape.img file --to got
    workload scribble expected "$1"
    cmp expected got/file
    rm -r expected got
}

# The usual buffer would hold all of the smaller size and merge its writes, but not the larger.
bench_scribble() {
    # shellcheck disable=SC2034 # fs_mount reads it
    mount_options=(-o buffer=4M)
    growth "20,000 to 200,000 random 4 KiB writes to one file" 20000 scribble_make scribble_check
}
