# shellcheck shell=bash
# Tape time and motion, from the emulator's virtual clock and counters.

tape_heading() {
    heading "Tape time, simulated on the \`lto8\` model unless another is named:" Work mamfs Goal Result
}

# stream WORK COUNT SIZE: 20 GB in all. The host's own delays pass on the clock as they are, and
# the program that writes has as long to work during each command as a drive would give it.
stream() {
    local before_unmount share flushes whole writes
    mamfs emu tape.img --idle 100 --real-time
    mount_tape tape.img mnt -o commit=3600
    mark
    workload write mnt/tree "$2" "$3" -z
    # What is still in the drive's buffer does not count, and nor do tar headers.
    before_unmount=$(since '(.bytes - .buffered * 524288) / .clock_seconds')
    unmount_tape mnt
    share=$(calc %.1f "100 * $before_unmount * 20e9 / $(since .bytes) / $(drive .native_rate)")
    whole=$(calc %.1f "100 * 20e9 / $(since .clock_seconds) / $(drive .native_rate)")
    flushes=$(since .flushes) writes=$(since '.blocks / (.commands - .blocks) | floor')
    mamfs emu tape.img --clear
    mount_tape tape.img mnt
    workload check mnt/tree "$2" "$3" -z
    unmount_tape mnt
    row "$1 (\`lto9\`, 6 Gb SAS)" \
        "$share% of the native rate ($whole% with the unmount); flushes: $flushes; $writes WRITEs for each other command" \
        "97%; 3 flushes; 20 WRITEs" "$(verdict "$share >= 97 && $flushes <= 3 && $writes >= 20")"
}

bench_stream_large() {
    new_tape tape.img lto9 2>/dev/null
    stream "Writing 20 GB of 2 GB files" 10 2GB
}

# Every block holds a header, so this image is as large as its data.
bench_stream_small() {
    [ "$(df --output=avail -B 1G "$BENCH_DISK" | tail -n 1)" -gt 21 ] ||
        skip "needs 21 GiB free in BENCH_DISK"
    new_tape "$BENCH_DISK/tape.img" lto9 2>/dev/null
    ln -s "$BENCH_DISK/tape.img" .
    stream "Writing 20 GB of 100 KB files" 200000 100000
}

# 200 MB/s, on a clock that runs four times as fast.
bench_slow() {
    local stops rate
    new_tape tape.img
    mamfs emu tape.img --idle 400
    mount_tape tape.img mnt
    mark
    workload write mnt/tree 1000 2MB -z -r 200MB
    rate=$(since '.bytes / .clock_seconds / 1e6 | round')
    unmount_tape mnt
    stops=$(since .backhitches)
    mount_tape tape.img mnt
    workload check mnt/tree 1000 2MB -z
    unmount_tape mnt
    row "1,000 files of 2 MB from a source of $rate MB/s" \
        "backhitches: $stops, one in $(show bytes $((2000000000 / stops)))" \
        "Long bursts, taken as 100 MB" "$(verdict "2e9 / $stops >= 100e6")"
}

# The most extents of any file in the last index of the index partition.
ltfs_most_runs() {
    find tape.ltfs -name '0_*_R' | sort -V | xargs cat | awk '
        /<ltfsindex/ { most = 0 } /<file>/ { n = 0 } /<extent>/ && ++n > most { most = n }
        END { print most }'
}

bench_pair() {
    local first theirs
    workload write source 2 512M
    local files=(source/*/*)
    for system in mamfs ${LTFS_PREFIX:+ltfs}; do
        fs_start
        cp "${files[0]}" mnt/a &
        first=$!
        cp "${files[1]}" mnt/b
        wait "$first"
        fs_unmount
        if [ "$system" = mamfs ]; then note ours "$(most_runs)"; else theirs=$(ltfs_most_runs); fi
        fs_again
        cmp "${files[0]}" mnt/a
        cmp "${files[1]}" mnt/b
        fs_discard
    done
    row "Two 512 MiB files copied at once" \
        "runs of the more broken one: $(figure ours)${theirs:+ (LTFS: $theirs)}" \
        "8 runs" "$(verdict "$(figure ours) <= 8")"
}

# mount_row WORK SEEKS: mounts a cartridge that is at its start, as one just loaded is.
mount_row() {
    local seeks
    mamfs tape tape.img rewind
    mark
    fs_again
    seeks=$(since '.seeks + .rewinds')
    row "$1" "seeks: $seeks ($(show seconds "$(since .clock_seconds)"))" "$2 seeks" \
        "$(verdict "$seeks <= $2")"
}

bench_mount() {
    local session
    fs_start
    workload write mnt/tree 5000 1K
    for session in 1 2 3 4; do
        workload write "mnt/$session" 1 1GB -z
        fs_unmount
        fs_again
    done
    fs_unmount
    mount_row "Mount, with the index in the catalog" 0
    fs_unmount
    daemon_wait
    forget_catalog
    mount_row "Mount after five sessions, with no catalog" 2
    workload check mnt/tree 5000 1K
    workload check mnt/4 1 1GB -z
    fs_discard
}

# Each folder is new to the kernel, so the daemon has to answer.
list_and_stat() {
    ls -l "$1" >listing
    stat --cached=never mnt/large >/dev/null
}

# busy_row WORK COMMAND...: lists folders while it runs. These times are real.
busy_row() {
    local job folder worst
    rm -f "$TEST_HOME/figure.answer"
    "${@:2}" &
    job=$!
    sleep 0.5
    for folder in mnt/tree/*; do
        timed answer list_and_stat "$folder"
        assert_equal "$(grep -c file- listing)" 20
    done
    local overlapped=0
    if kill -0 "$job" 2>/dev/null; then overlapped=1; fi
    wait "$job"
    worst=$(sort -g "$TEST_HOME/figure.answer" | tail -n 1)
    row "$1" "$(show seconds "$(figure answer)"), at worst $(show seconds "$worst") (real time)" \
        "At once, taken as 0.1 s" "$(verdict "$overlapped && $worst <= 0.1")"
}

bench_busy() {
    fs_start
    workload write mnt/tree 1000 1K -f 20
    workload write mnt/large 1 2GB -z
    workload write mnt/last 1 1M
    fs_unmount
    mamfs emu tape.img --seek-delay 4000 --write-delay 4
    fs_again
    busy_row "\`ls -l\` and \`stat\` during a 4 s seek" workload check mnt/last 1 1M
    fs_unmount
    mamfs emu tape.img --seek-delay 0
    fs_again
    busy_row "The same during a copy that fills the buffer" workload write mnt/more 1 800MB -z
    fs_unmount
    fs_again
    workload check mnt/more 1 800MB -z
    fs_discard
}

bench_far() {
    far_cartridge 100 1M
    forget_catalog
    mount_tape tape.img mnt
    workload check mnt/near 100 1M
    workload check mnt/far 100 1M
    unmount_tape mnt
    row "Files at both ends of an 18 TB cartridge (\`lto9\`)" \
        "$(show bytes "$(drive .bytes)") on tape, in an image of $(show bytes "$(stat -c %s tape.img)")" \
        "They read back" "$(verdict "$(drive .bytes) > 17.9e12")"
}
