#!/bin/bash
# How the tape moves, from the emulator's counters. `make bench` has the times and the full sizes.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/bench/probes.sh
. "$ROOT/tests/bench/probes.sh"

# Files on a cleanly unmounted cartridge, over three mounts. The last index is a delta.
written_cartridge() {
    local session
    new_tape tape.img
    for session in 200 2 1; do
        mount_tape tape.img mnt
        workload write "mnt/$session" "$session" 20K
        unmount_tape mnt
    done
}

test_writing_many_files_flushes_at_most_three_times() {
    new_tape tape.img
    mark
    mount_tape tape.img mnt -o buffer=4M
    workload write mnt/small 500 20K
    workload write mnt/large 4 5M
    unmount_tape mnt
    assert_at_most "$(since .flushes)" 3 flushes
    assert_at_most "$(since .backhitches)" 3 backhitches
    assert_equal "$(since .backward_seeks)" 0
}

test_a_stream_has_at_most_one_other_command_for_twenty_writes() {
    local writes
    new_tape tape.img lto9
    mount_tape tape.img mnt
    mark
    workload write mnt/large 1 600MB -z
    workload write mnt/small 1000 100000 -z
    unmount_tape mnt
    writes=$(($(drive .blocks) - 2))
    assert_at_most $(($(since .commands) - writes)) $((writes / 20)) "other commands"
}

test_an_fsync_costs_one_flush_and_no_mam_write() {
    new_tape tape.img
    mount_tape tape.img mnt
    workload write mnt/first 1 1K -s
    mark
    workload write mnt/more 10 1K -s
    assert_equal "$(since '[.flushes, .mam_writes, .seeks] | @csv')" 10,0,0
}

test_a_large_file_shares_its_record_with_folders_but_not_with_other_data() {
    local record
    new_tape tape.img
    mount_tape tape.img mnt
    mkdir mnt/tree
    head -c 40M /dev/zero >mnt/tree/large
    echo small >mnt/tree/small
    unmount_tape mnt
    mamfs tape tape.img dump records
    for record in records/*; do
        tar tf "$record" | sed -n 's/\.piece-[0-9]*$//; /^tree/p' | uniq | xargs -r
    done >listing
    assert_equal "$(cat listing)" $'tree/ tree/large\ntree/small'
}

test_files_copied_at_once_lie_in_few_runs() {
    local first
    new_tape tape.img
    mount_tape tape.img mnt -o buffer=8M
    workload write mnt/a 1 48M -z &
    first=$!
    workload write mnt/b 1 48M -z
    wait "$first"
    unmount_tape mnt
    assert_at_most "$(most_runs)" 8 runs
}

# one_pass WRITER READER: the tree is many times the cache.
one_pass() {
    mkdir source && workload write source/tree 120 100K -t
    new_tape tape.img
    mount_tape tape.img mnt
    copy_with "$1" source mnt
    remount_tape tape.img mnt -o cache=2M
    mark
    mkdir got && copy_with "$2" mnt got
    assert_equal "$(turns)" 0
    assert_at_most "$(since .bytes_read)" "$(drive .bytes)" "bytes read"
    diff -r source got
}

test_cp_reads_what_cp_wrote_in_one_forward_pass() {
    one_pass cp cp
}

test_tar_reads_what_cp_wrote_in_one_forward_pass() {
    one_pass cp tar
}

test_cp_reads_what_tar_wrote_in_one_forward_pass() {
    one_pass tar cp
}

test_tar_reads_what_tar_wrote_in_one_forward_pass() {
    one_pass tar tar
}

test_rsync_reads_what_rsync_wrote_in_one_forward_pass() {
    need rsync
    one_pass rsync rsync
}

test_read_ahead_in_a_large_file_never_turns_the_tape_back() {
    new_tape tape.img
    mount_tape tape.img mnt -o buffer=4M
    workload write mnt/large 1 40M
    remount_tape tape.img mnt -o cache=2M
    mark
    workload check mnt/large 1 40M
    assert_equal "$(turns)" 0
}

test_get_of_scattered_files_never_seeks_backward() {
    workload write tree 200 1M -z -f 10
    scattered_list tree 20 >list
    new_tape tape.img
    mamfs put tape.img tree/*
    mamfs tape tape.img rewind
    mark
    mamfs get tape.img --from-list list --to got
    assert_equal "$(turns_before_parking)" 0
    assert_at_most "$(since .bytes_read)" "$(drive .bytes)" "bytes read"
    assert_equal "$(sums got list)" "$(sums tree list)"
}

test_a_mount_seeks_nowhere_when_the_catalog_has_the_index() {
    written_cartridge
    mamfs tape tape.img rewind
    mark
    mount_tape tape.img mnt
    assert_equal "$(find mnt -type f | wc -l)" 203
    assert_equal "$(since '.seeks + .rewinds')" 0
}

test_a_mount_with_no_catalog_seeks_at_most_twice() {
    written_cartridge
    forget_catalog
    mamfs tape tape.img rewind
    mark
    mount_tape tape.img mnt
    assert_equal "$(find mnt -type f | wc -l)" 203
    assert_at_most "$(since '.seeks + .rewinds')" 2 seeks
}

test_listing_a_mount_sends_no_command() {
    written_cartridge
    mount_tape tape.img mnt
    mark
    ls -lR mnt >listing
    stat -f mnt >/dev/null
    assert_equal "$(grep -c file- listing) $(since .commands)" "203 0"
}

test_a_mount_that_changes_nothing_writes_nothing() {
    written_cartridge
    mark
    for _ in with-catalog without; do
        mount_tape tape.img mnt
        workload check mnt/200 200 20K
        mamfs sync mnt
        unmount_tape mnt
        forget_catalog
    done
    assert_equal "$(since '[.bytes_written, .filemarks, .mam_writes] | @csv')" 0,0,0
}

test_adding_a_file_costs_little_tape_however_many_there_are() {
    new_tape tape.img
    mount_tape tape.img mnt
    workload write mnt/tree 5000 0
    remount_tape tape.img mnt
    mark
    echo one more >mnt/extra
    unmount_tape mnt
    assert_at_most "$(since .bytes)" 10240 "bytes of tape"
}

test_files_near_the_end_of_18_tb_read_back() {
    far_cartridge 3 1M
    forget_catalog
    mark
    mount_tape tape.img mnt
    workload check mnt/far 3 1M
    workload check mnt/near 3 1M
    assert_equal "$(drive '.bytes > 17.95e12')" true
    assert_at_most "$(since .bytes_read)" 20000000 "bytes read"
    assert_at_most "$(df --output=avail -B 1GB mnt | tail -n 1)" 50 "GB free"
}

run_tests "$@"
