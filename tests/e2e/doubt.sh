#!/bin/bash
# Volumes that hold less than they once did: no command passes them as whole, or erases them.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"
# shellcheck source=tests/e2e/lib/mishaps.sh
. "$ROOT/tests/e2e/lib/mishaps.sh"

readonly DOUBT="files may be missing"

setup() {
    need jq
}

# The commands in the trace that change a tape or its memory.
changes_traced() {
    grep -E '^(04|0a|10|19|8d)' trace || true
}

# assert_in_doubt IMAGE REASON: every command that reads it says so, fails, and writes nothing.
assert_in_doubt() {
    local command
    rm -rf trace out
    for command in verify log info "ls --full" "get --to out"; do
        # shellcheck disable=SC2086
        MAMFS_TRACE=trace assert_fails "$DOUBT" mamfs $command "$1"
        assert_contains "$stderr" "$2"
    done
    MAMFS_TRACE=trace assert_fails "nothing can be written" mamfs put "$1" out
    [ "${3:-}" = recovers ] || assert_equal "$(changes_traced)" ""
    assert_status 1 mamfs verify "$1" --json
    assert_equal "$(jq .ok <<<"$stdout")" false
    assert_contains "$(jq .incomplete <<<"$stdout")" "$2"
}

# assert_copies_in_doubt REASON FILES: both kinds of copy get those files, and stay in doubt.
assert_copies_in_doubt() {
    local how
    for how in --force --compact; do
        rm -f copy.img
        assert_fails "marked as incomplete" mamfs copy tape.img copy.img --emulate lto8 "$how"
        MAMFS_CATALOG=$SCRATCH/elsewhere assert_fails "$DOUBT" mamfs ls copy.img
        MAMFS_CATALOG=$SCRATCH/elsewhere assert_in_doubt copy.img "$1"
        assert_equal "$(files_in out)" "$2"
    done
}

test_an_unreadable_tail_is_a_doubt_until_it_can_be_read() {
    for model in lto8 dlt4000; do
        crashed_tail $model
        mamfs emu tape.img --unreadable "$first_block"
        assert_in_doubt tape.img "part of record 2 is unreadable"
        assert_copies_in_doubt "part of record 2 is unreadable" z
        mamfs emu tape.img --clear
        assert_equal "$(files_on tape.img)" "a1 a2 a3 a4 a5 z"
    done
}

test_a_garbled_header_in_the_tail_is_a_doubt_that_a_recovery_keeps() {
    local block
    for block in first last; do
        crashed_tail
        if [ "$block" = first ]; then block=$first_block; else block=$last_block; fi
        mamfs emu tape.img --flip "$block:$((8 * 560))"
        assert_status 0 mamfs mount tape.img mnt
        assert_contains "$stderr" "$DOUBT"
        echo more >mnt/more
        assert_quiet mamfs umount mnt
        mamfs emu tape.img --clear
        rm -r "$MAMFS_CATALOG"
        assert_in_doubt tape.img "is damaged, and no index says what it held"
    done
}

test_the_data_records_alone_keep_a_recorded_doubt() {
    crashed_tail dlt4000
    mamfs emu tape.img --unreadable "$first_block"
    assert_status 1 mamfs copy tape.img copy.img --emulate lto8
    damage copy.img $'\x04\x22\x4d\x18'
    rm -r "$MAMFS_CATALOG"
    assert_fails "part of record 2 is unreadable" mamfs get copy.img --to out
    assert_contains "$stderr" "cannot be used"
}

test_the_memory_chip_alone_shows_that_a_tape_was_cut_short() {
    local how
    for how in "lto8 erase" "lto4 weof"; do
        three_sessions "${how% *}"
        cut_at 4 "${how#* }"
        rm -r "$MAMFS_CATALOG"
        assert_in_doubt tape.img "after generation 2, but the cartridge's memory knows that generation 4"
        assert_copies_in_doubt "generation 4 was written" "s1/f1 s1/f2 s1/f3"
    done
}

test_the_catalog_alone_shows_it_too_wherever_the_cut_is() {
    local record
    for record in 1 2 3 4 5 6 7; do
        three_sessions dlt4000
        cut_at $record
        assert_in_doubt tape.img "the catalog knows that generation 4"
    done
}

test_a_cut_by_hand_leaves_its_proof_in_the_memory_chip() {
    three_sessions
    mamfs tape tape.img asf 4
    mamfs tape tape.img erase --force
    rm -r "$MAMFS_CATALOG"
    assert_fails "$DOUBT" mamfs ls -R tape.img
    assert_lacks "$stdout" s3
}

test_an_image_that_has_lost_its_end_is_in_doubt() {
    three_sessions
    truncate -s -15000 tape.img
    cp -a "$MAMFS_CATALOG" vouching
    local command
    # With the index at hand, an open moves no tape, so it takes a read to find the end.
    for command in "verify tape.img" "get tape.img --to got" "copy tape.img 1.img --emulate lto8" \
        "copy tape.img 2.img --emulate lto8 --compact"; do
        rm -r "$MAMFS_CATALOG"
        cp -a vouching "$MAMFS_CATALOG"
        # shellcheck disable=SC2086
        assert_fails "$DOUBT" mamfs $command
        assert_in_doubt tape.img generation
    done
    assert_in_doubt 1.img "it is a copy"
    assert_in_doubt 2.img "it is a copy"
}

test_an_image_that_was_rolled_back_is_in_doubt_and_a_backup_of_one_is_not() {
    three_sessions
    cp tape.img backup.img
    mamfs put tape.img s1 --to again
    assert_quiet mamfs verify backup.img
    assert_quiet mamfs verify tape.img
    mv backup.img tape.img
    assert_in_doubt tape.img "the catalog knows that generation 5"
}

test_a_tape_that_was_cut_and_written_again_elsewhere_is_in_doubt() {
    three_sessions dlt4000
    cut_at 6
    MAMFS_CATALOG=$SCRATCH/elsewhere mamfs put tape.img s1 --to other
    assert_in_doubt tape.img "its generation 4 is not the one that the catalog knows"
}

test_a_mount_of_a_short_tape_is_read_only_and_passes_the_doubt_on() {
    three_sessions
    cut_at 4
    assert_status 0 mount_tape tape.img mnt
    assert_contains "$stderr" "$DOUBT"
    assert_contains "$stderr" "mamfs repair"
    assert_fails "Read-only" touch mnt/new
    for command in verify log info ls "get --to out"; do
        # shellcheck disable=SC2086
        assert_fails "$DOUBT" mamfs $command mnt
    done
    assert_quiet mamfs umount mnt
    ln -s "$MAMFS" fsck.mamfs
    assert_status 4 ./fsck.mamfs -n tape.img
}

test_an_earlier_generation_of_a_short_tape_is_whole() {
    three_sessions
    cut_at 6
    assert_equal "$(files_on tape.img --generation 2)" "s1/f1 s1/f2 s1/f3"
}

test_repair_accepts_the_loss_and_uses_no_number_twice() {
    three_sessions
    cut_at 4
    mamfs emu tape.img --write-protect on
    assert_fails "could not be written" mamfs repair tape.img
    mamfs emu tape.img --write-protect off
    assert_status 0 mamfs repair tape.img
    assert_contains "$stderr" "giving up what may be missing: the tape ends after generation 2"
    assert_quiet mamfs verify tape.img
    assert_equal "$(mamfs log tape.img --json | jq -c '[.generations[].generation]')" "[1,2,5]"
    assert_quiet mamfs put tape.img s2
}

test_a_repair_that_fails_to_write_accepts_nothing() {
    three_sessions dlt4000
    cut_at 4
    mamfs emu tape.img --write-error-block 1
    assert_fails "could not be written" mamfs repair tape.img
    assert_fails "$DOUBT" mamfs verify tape.img
}

test_a_record_that_reads_as_zeros_after_a_crash_is_a_doubt() {
    crashed_tail
    mamfs tape tape.img seek "$last_block"
    head -c 4096 /dev/zero >zeros
    mamfs tape tape.img raw 0a0000100000 --out zeros
    mamfs tape tape.img raw 100000000100
    assert_fails "part of record 3 is damaged" mamfs get tape.img --to out
}

test_repair_takes_back_the_doubt_that_a_copy_inherited() {
    three_sessions
    cut_at 4
    assert_status 1 mamfs copy tape.img copy.img --emulate lto8
    assert_status 0 mamfs repair copy.img
    rm -r "$MAMFS_CATALOG"
    assert_quiet mamfs verify copy.img
    assert_status 0 mamfs ls copy.img
}

test_a_copy_that_was_not_finished_is_in_doubt() {
    local how
    three_sessions
    random_file large 20M
    mamfs put tape.img large
    for how in --no-verify --compact; do
        new_tape copy.img dlt4000 --force
        mamfs emu copy.img --write-error-byte 10M
        assert_fails "the copy is incomplete" mamfs copy tape.img copy.img "$how"
        mamfs emu copy.img --clear
        MAMFS_CATALOG=$SCRATCH/elsewhere assert_in_doubt copy.img "a copy that was not finished" recovers
    done
}

test_a_copy_that_misses_what_only_the_catalog_knew_is_in_doubt() {
    three_sessions
    local blocks
    blocks=$(mamfs emu tape.img --json | jq '.blocks + .filemarks')
    mamfs emu tape.img --unreadable $((blocks - 2)) --unreadable $((blocks - 4))
    assert_fails "s3/f1 is damaged" mamfs copy tape.img copy.img --emulate lto8
    assert_in_doubt copy.img "a copy of a damaged tape"
}

# assert_not_erased: neither kind of copy, nor a format, takes tape.img without --force.
assert_not_erased() {
    new_tape source.img lto8 --force
    rm -f trace
    MAMFS_TRACE=trace assert_fails "--force" mamfs copy source.img tape.img
    MAMFS_TRACE=trace assert_fails "--force" mamfs copy source.img tape.img --compact
    MAMFS_TRACE=trace assert_fails "--force" mamfs format tape.img
    assert_equal "$(changes_traced)" ""
}

test_a_target_that_cannot_be_read_to_its_end_is_not_taken_for_empty() {
    local model
    for model in lto8 dlt4000; do
        crashed_tail $model
        mamfs emu tape.img --unreadable "$first_block" --unreadable "$last_block"
        assert_not_erased
        mamfs emu tape.img --unreadable 0 --unreadable 2
        assert_not_erased
        mamfs emu tape.img --clear
        assert_equal "$(files_on tape.img)" "a1 a2 a3 a4 a5 z"
    done
}

test_a_formatted_target_with_anything_after_its_index_is_not_empty() {
    new_tape tape.img dlt4000
    mamfs emu tape.img --fill 1M
    assert_not_erased
}

test_a_target_that_was_cut_back_to_its_first_index_is_not_empty() {
    three_sessions
    cut_at 2
    MAMFS_CATALOG=$SCRATCH/elsewhere assert_not_erased
    three_sessions dlt4000
    cut_at 2
    assert_not_erased
}

test_a_tape_that_reads_as_blank_is_not_if_its_memory_chip_says_otherwise() {
    three_sessions lto4
    cut_at 0
    assert_not_erased
    assert_contains "$stderr" "says its memory chip"
    assert_quiet mamfs format tape.img --force
}

run_tests "$@"
