#!/bin/bash
# Reading at once and out of order, by the emulator's counters. `make bench` has the full sizes.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/bench/probes.sh
. "$ROOT/tests/bench/probes.sh"

# A small buffer makes pieces of 1 MiB, so that a tree of 30 MB is ten times the cache.
mount_small() {
    mkdir -p cache
    mount_foreground tape.img mnt -o "buffer=4M,cache=3M,cache-dir=cache" "$@"
}

unmount_small() {
    unmount_tape mnt
    wait "$daemon"
}

# again [MOUNT_OPTION...]: a fresh mount of the rewound cartridge, and a mark.
again() {
    unmount_small
    mamfs tape tape.img rewind
    mount_small "$@"
    mark
}

# written_tree WORKLOAD_ARGUMENT...
written_tree() {
    [ -e tape.img ] || new_tape tape.img
    mount_small
    workload write mnt/tree "$@"
    again
}

assert_one_pass() {
    assert_equal "$(turns)" 0
    assert_at_most "$(since .bytes_read)" "$(drive .bytes)" "bytes read"
}

# The daemon's descriptors of files in the cache's folder.
cache_files() {
    find "/proc/$daemon/fd" -lname "$SCRATCH/cache/*"
}

# Two files of 24 MB, with more tape between them than is ever read through.
far_apart() {
    local folder
    new_tape tape.img
    for folder in near far; do
        if [ $folder = far ]; then mamfs emu tape.img --fill 30GB; fi
        mount_small
        workload write "mnt/$folder" 1 24MB -z
        unmount_small
    done
    mamfs tape tape.img rewind
}

test_eight_md5sums_at_once_take_one_pass() {
    written_tree 8 4MB
    md5sum_files 8 >at-once
    assert_one_pass
    workload check mnt/tree 8 4MB
    md5sum_files 1 | cmp - at-once
}

test_heads_in_name_order_take_one_pass() {
    written_tree 40 800KB -t
    heads_by_name >output
    assert_one_pass
    workload check mnt/tree 40 800KB -t
}

test_rclone_takes_one_pass() {
    need rclone
    written_tree 150 200KB -t
    rclone copy --config /dev/null mnt/tree got
    assert_one_pass
    workload check got 150 200KB -t
}

test_rsync_of_what_cp_wrote_takes_one_pass_compressed_or_not() {
    need rsync
    local compress
    mkdir source && workload write source/tree 150 200KB -t
    seq 400000 >source/tree/0-numbers
    for compress in none lz4; do
        new_tape tape.img lto8 --force --compress $compress
        mount_small
        copy_with cp source mnt
        again
        copy_with rsync mnt got
        assert_one_pass
        diff -r source got
        unmount_small
        rm -r got
    done
}

test_a_tree_far_along_the_tape_takes_two_seeks() {
    new_tape tape.img
    mamfs emu tape.img --fill 30GB
    written_tree 150 200KB -t
    heads_by_name >output
    assert_at_most "$(since '.seeks + .rewinds')" 2 seeks
    workload check mnt/tree 150 200KB -t
}

test_a_file_that_is_read_again_and_again_turns_the_tape_once() {
    written_tree 1 30MB
    for _ in 1 2 3 4; do dd if="$(echo mnt/tree/*/*)" iflag=direct bs=1M status=none | cksum; done >sums
    assert_equal "$(turns)" 1
    assert_equal "$(sort -u sums | wc -l)" 1
    workload check mnt/tree 1 30MB
}

test_reading_in_tape_order_puts_nothing_on_disk() {
    written_tree 30 1MB
    workload check mnt/tree 30 1MB
    assert_equal "$(cache_files | xargs -r stat -L -c %s | sed '/^0$/d')" ""
}

test_the_cache_on_disk_has_no_name_and_keeps_to_its_size() {
    written_tree 60 500KB -t
    again -o disk-cache=8M
    heads_by_name >output
    assert_equal "$(ls -A cache)" ""
    assert test -s "$(cache_files)"
    assert_at_most "$(stat -L -c %s "$(cache_files)")" $((8 << 20)) "the cache's size"
    workload check mnt/tree 60 500KB -t
}

test_a_missing_or_full_disk_costs_only_seeks() {
    written_tree 24 500KB -t
    heads_by_name >expected
    again -o cache-dir=absent
    heads_by_name | cmp - expected
    assert_contains "$(cat mnt.log)" "cannot keep a cache in $SCRATCH/absent (No such file"
    again
    prlimit --pid "$daemon" --fsize=2000000
    heads_by_name | cmp - expected
    assert_equal "$(grep -c 'the cache on disk cannot grow' mnt.log)" 1
    workload check mnt/tree 24 500KB -t
}

test_a_disk_that_changes_the_cache_changes_no_file() {
    written_tree 30 1MB
    cat mnt/tree/*/file-0000029.dat >last
    assert test -s "$(cache_files)"
    head -c 20M /dev/urandom | dd of="$(cache_files)" conv=notrunc status=none
    workload check mnt/tree 30 1MB
}

test_encrypted_data_goes_to_disk_only_if_asked() {
    local asked counts=
    head -c 32 /dev/urandom >key
    new_tape tape.img lto8 --key-file key
    workload write tree 12 1MB
    mamfs put tape.img tree --key-file key
    mkdir cache
    for asked in "" cache-dir=cache cache-dir=cache,disk-cache=0; do
        mamfs tape tape.img rewind
        mount_foreground tape.img mnt -o "key-file=key,cache=3M,$asked"
        cmp {.,mnt}/tree/folder-0000/file-0000011.dat
        counts+="$(find "/proc/$daemon/fd" -lname '*/#* (deleted)' | wc -l) "
        unmount_small
    done
    assert_equal "$counts" "0 1 0 "
}

test_verify_on_a_mount_reads_the_tape_and_not_the_cache() {
    new_tape tape.img
    mount_small
    echo after a hole | dd of=mnt/file bs=1 seek=100000 status=none
    again
    assert_equal "$(tr -d '\0' <mnt/file)" "after a hole"
    mark
    mamfs verify mnt
    assert test "$(since .bytes_read)" -gt 0
}

test_a_bad_block_between_files_is_tried_only_once() {
    local block file
    written_tree 30 1MB
    block=$(getfattr --only-values -n user.mamfs.position mnt/tree/*/*10.dat | cut -d' ' -f2)
    unmount_small
    mamfs emu tape.img --unreadable $((block + 1))
    mount_small -o disk-cache=0
    for file in mnt/tree/*/*{20,01,20,01,20}.dat; do
        dd if="$file" iflag=direct bs=1M status=none >output
        dd if="$(echo mnt/tree/*/*29.dat)" iflag=direct bs=1M status=none >output
    done
    assert_equal "$(grep -c 'is unreadable' mnt.log)" 1
}

test_a_slow_drive_reads_a_folder_in_name_order_with_few_seeks() {
    new_tape tape.img dlt4000
    written_tree 160 250KB -t
    heads_by_name >output
    assert_at_most "$(since '.seeks + .rewinds')" 2 seeks
    workload check mnt/tree 160 250KB -t
}

test_checking_what_was_just_written_does_not_stop_the_tape() {
    local name
    new_tape tape.img
    head -c 20M /dev/urandom >large
    head -c 300K large >small
    mount_foreground tape.img mnt -o buffer=4M
    mark
    for name in a b; do
        cp large "mnt/$name"
        cmp -n 256K large "mnt/$name"
        cmp <(tail -c 1M large) <(tail -c 1M "mnt/$name")
        cp small "mnt/small-$name"
        cmp small "mnt/small-$name"
    done
    assert_equal "$(since '[.flushes, .backward_seeks, .bytes_read] | @csv')" 0,0,0
    sync mnt/b
    dd if=mnt/small-b iflag=direct bs=1M status=none | cmp - small
    assert_equal "$(turns)" 0
}

test_after_mamfs_sync_what_was_written_is_read_from_tape() {
    new_tape tape.img
    head -c 2M /dev/urandom >file
    mount_small
    cp file mnt/
    mamfs sync mnt
    mark
    cmp file mnt/file
    assert test "$(since .bytes_read)" -ge $((2 << 20))
}

test_a_file_written_as_four_streams_is_restored_in_one_pass() {
    local part stream
    new_tape tape.img
    head -c 32MB /dev/urandom >file
    mount_small
    for part in {0..7}; do
        for stream in 0 8 16 24; do
            dd if=file of=mnt/file bs=1MB count=1 {skip,seek}=$((stream + part)) conv=notrunc status=none
        done
    done 3>mnt/file
    again -o disk-cache=0
    mamfs get mnt --to through-mount
    assert_one_pass
    again
    cp mnt/file copied
    assert_one_pass
    unmount_small
    mark
    mamfs get tape.img --to direct
    assert_equal "$(turns_before_parking)" 0
    for part in through-mount/file copied direct/file; do cmp file "$part"; done
}

test_readers_far_apart_keep_their_turns() {
    far_apart
    mount_small
    mark
    workload check mnt/far 1 24MB -z &
    workload check mnt/near 1 24MB -z
    wait $!
    # Two would do. A busy machine may stall a reader; a seek for each piece would be 46.
    assert_at_most "$(since '.seeks + .rewinds')" 8 seeks
}

# trickle FILE: reads it forward, for some minutes, and says when it has begun.
trickle() {
    while [ "$(dd bs=4K count=1 iflag=fullblock status=none | wc -c)" != 0 ]; do
        touch begun
        sleep 0.01
    done <"$1"
}

test_a_reader_that_never_stops_starves_nobody() {
    far_apart
    mount_small
    truncate -s 64M mnt/near/*/* # so that each of its reads reaches the daemon
    trickle mnt/near/*/* &
    wait_until test -e begun
    timeout 60 head -c 1 mnt/far/*/* >output
    assert kill $!
}

test_programs_that_sync_without_a_pause_starve_no_reader() {
    local name writers=()
    written_tree 1 1MB
    unmount_small
    mamfs emu tape.img --write-delay 20
    mount_foreground tape.img mnt
    for name in a b c d; do
        "$BUILD/bench/workload" write "mnt/$name" 100000 1K -s &
        writers+=($!)
    done
    wait_until test -e mnt/d/folder-0000/file-0000001.dat
    timeout 60 "$BUILD/bench/workload" check mnt/tree 1 1MB
    assert kill "${writers[@]}"
}

test_ctrl_c_ends_a_reader_in_the_midst_of_a_seek() {
    far_apart
    mamfs emu tape.img --seek-delay 60000
    mount_small -o ro
    assert_status 1 timeout --preserve-status -s INT -k 20 2 mamfs get mnt far --to got
    assert_contains "$stderr" "interrupted; running the same command again"
    assert_equal "$(find got -type f)" ""
    assert_status 124 timeout -s INT -k 20 0.3 cp mnt/far/*/* copy
    assert_status 124 timeout -s TERM -k 20 0.3 dd if="$(echo mnt/near/*/*)" iflag=direct of=copy
    kill -KILL "$daemon"
}

test_other_signals_fail_no_read() {
    far_apart
    mamfs emu tape.img --seek-delay 1000
    mount_small -o ro
    cat mnt/far/*/* >copy &
    sleep 0.3
    kill -STOP $!
    sleep 0.2
    kill -CONT $!
    wait $!
    cmp copy mnt/far/*/*
}

# ordered_get MODEL SIZE: a drive whose answers make no sense gets block order.
ordered_get() {
    local in_block_order
    spread_cartridge "$1" 16 "$2"
    mamfs emu tape.img --quirk bad-wraps
    in_block_order=$(get_seconds tape.img)
    assert_equal "$(turns_before_parking)" 0
    mamfs emu tape.img --clear
    assert_at_most "$(get_seconds tape.img)" $((in_block_order * 3 / 4)) "simulated seconds"
    mount_tape tape.img mnt -o ro
    assert_at_most "$(get_seconds mnt)" $((in_block_order * 3 / 4)) "the same through a mount"
}

test_get_goes_by_the_wrap_table() {
    ordered_get lto8 11e12
}

test_get_goes_by_the_drives_recommended_order() {
    ordered_get lto9 17e12
}

test_get_keeps_block_order_on_a_drive_that_tells_neither() {
    spread_cartridge lto6 8 2e12
    get_seconds tape.img >seconds
    assert_equal "$(turns_before_parking)" 0
}

run_tests "$@"
