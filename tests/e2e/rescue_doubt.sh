#!/bin/bash
# contrib/mamfs-rescue and `mamfs tape dump` exit 0 only if nothing can be missing.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/rescue.sh
. "$ROOT/tests/e2e/lib/rescue.sh"

# three_files [MODEL]: a label, an index, then a data record and an index for each of a, b and c.
# Each record is one block, so record N is block 2N.
three_files() {
    local name
    new_tape tape.img "$@"
    for name in a b c; do
        echo $name >$name
        mamfs put tape.img $name
    done
}

# dump STATUS [IMAGE]
dump() {
    rm -rf records
    assert_status "$1" mamfs tape "${2:-tape.img}" dump records
}

# As the first release dumped, or as `cp records/*` leaves it.
drop_log() {
    rm records/.mamfs-dump
}

# cut_at BLOCK erase|filemark [IMAGE]: as mt does, which leaves the cartridge's memory alone.
cut_at() {
    local -A commands=([erase]=190000000000 [filemark]=100000000100)
    mamfs tape "${3:-tape.img}" seek "$1"
    mamfs tape "${3:-tape.img}" raw "${commands[$2]}" >/dev/null
}

# doubts TEXT FILES [SOURCE]: with either awk, the script restores FILES, says TEXT and exits 1.
doubts() {
    local awk
    for awk in gawk mawk; do
        use_awk $awk
        rm -rf out
        assert_fails "$1" rescue "${3:-records}" out
        assert_equal "$(find out -maxdepth 1 -type f -printf '%f\n' | sort | xargs)" "$2"
    done
}

# restores_all [SOURCE]
restores_all() {
    rm -rf out
    assert_status 0 rescue "${1:-records}" out
    assert_equal "$(cat out/* | xargs)" "a b c"
}

# ---- Dumps

test_the_log_is_hidden_and_a_dump_without_it_is_whole() {
    three_files
    dump 0
    assert_equal "$(cd records && echo *)" "$(echo 0000000{0..7}.tar)"
    assert_equal "$(tail -n 2 records/.mamfs-dump | xargs)" "index 7 end"
    restores_all
    drop_log
    restores_all
}

test_zeros_of_any_length_in_place_of_changes_are_noticed() {
    local size
    three_files
    dump 0
    drop_log
    rm records/00000007.tar
    for size in 0 512 1024 4096; do
        head -c $size /dev/zero >records/00000006.tar
        doubts "record 6 is damaged" "a b"
    done
}

test_unreadable_records_at_the_end_are_noticed() {
    three_files
    mamfs emu tape.img --unreadable 12 --unreadable 14
    dump 1
    doubts "record 6 is damaged" "a b"
    drop_log
    doubts "record 6 is damaged" "a b"
}

test_an_unreadable_record_costs_nothing_if_it_is_known_to_be_an_index() {
    three_files
    mamfs emu tape.img --unreadable 10 --unreadable 14
    dump 1
    restores_all
    mamfs emu tape.img --mam blank
    dump 1
    doubts "record 7 is damaged" "a b c"
    assert_lacks "$stderr" "record 5"
}

test_zeros_do_not_pass_for_data_without_checksums() {
    new_tape tape.img
    seq 300000 >large
    mamfs put tape.img large
    mamfs emu tape.img --unreadable 5
    dump 1
    rm tools/xxhsum
    assert_fails "only xxhsum can tell" rescue records out
}

test_missing_and_shortened_record_files_are_noticed() {
    three_files
    dump 0
    rm records/0000000[67].tar
    doubts "record 6 is damaged" "a b"
    dump 0
    rm records/00000007.tar
    restores_all
    truncate -s 1536 records/00000006.tar
    doubts "record 6 is damaged" "a b"
}

test_a_dump_that_stopped_early_is_noticed_even_without_its_log() {
    local commands
    three_files dlt1
    MAMFS_TRACE=trace mamfs tape tape.img dump records
    commands=$(grep -n ' READ: ' trace | sed -n '13s/:.*//p')
    mamfs emu tape.img --power-cut "$commands"
    dump 1
    doubts "the dump was not finished" "a b"
    drop_log
    doubts "record 6 is damaged" "a b"
}

test_a_dump_that_was_killed_is_noticed() {
    three_files
    mamfs emu tape.img --fill 2G
    mkfifo pipe
    MAMFS_TRACE=pipe mamfs tape tape.img dump records &
    {
        wait_until test -e records/00000007.tar
        kill -KILL $!
    } <pipe
    wait $! || true
    rm -f records/00000008.tar
    assert_fails "the dump was not finished" rescue records out
}

test_a_tape_that_ends_before_what_its_memory_knows_is_noticed() {
    local how
    three_files
    mv tape.img whole.img
    for how in erase filemark; do
        cp whole.img tape.img
        cut_at 12 $how
        dump 1
        assert_contains "$stderr" "ends before generation 4"
        doubts "the cartridge's memory knows of" "a b"
        drop_log
        doubts "may be missing" "a b"
    done
}

test_an_image_that_ends_before_what_its_memory_knows_is_noticed() {
    three_files
    dump 0
    truncate -s "-$(cat records/0000000[67].tar | wc -c)" tape.img
    dump 1
    doubts "the cartridge's memory knows of" "a b"
}

test_the_memory_of_another_volume_raises_no_doubt() {
    three_files
    mamfs emu tape.img --mam dropping
    mamfs format tape.img --force
    dump 0
    assert_quiet rescue records out
}

test_a_tape_that_ends_before_its_first_index_is_noticed() {
    three_files dlt1
    cut_at 2 erase
    dump 0
    doubts "before its first usable index" ""
}

test_a_copy_that_was_cut_short_is_noticed() {
    three_files
    mamfs copy tape.img copy.img --emulate dlt1
    dump 0 copy.img
    restores_all
    cut_at 12 erase copy.img
    dump 0 copy.img
    doubts "a copy that was cut short" "a b"
}

test_a_copy_that_its_memory_vouches_for_needs_no_index_of_its_own() {
    three_files
    mamfs copy tape.img copy.img --emulate lto8
    mamfs tape copy.img eod
    mamfs emu copy.img --unreadable $(($(mamfs tape copy.img tell | tr -dc 0-9) - 2))
    dump 1 copy.img
    restores_all
}

# ---- What the tape says of itself

test_the_last_word_on_whether_files_may_be_lacking_counts() {
    label 1
    file 2 1 a a
    change '' 'I an%20earlier%20reason' 'I its%20source%20was%20cut%0Ashort'
    doubts "may lack files: its source was cut%0Ashort" a
    change '' I
    rm -r out
    assert_quiet rescue records out
}

test_copies_of_a_shortened_tape_are_in_doubt_until_they_are_repaired() {
    local how
    three_files
    cut_at 12 erase
    for how in --no-verify --compact; do
        assert_status 1 mamfs copy tape.img "copy$how.img" --emulate dlt1 $how
        dump 0 "copy$how.img"
        doubts "may lack files" "a b"
        run mamfs repair "copy$how.img"
        dump 0 "copy$how.img"
        rm -r out
        assert_quiet rescue records out
    done
}

test_the_file_that_filled_a_cartridge_is_named() {
    new_tape tape.img lto8 --capacity 20M
    mount_tape tape.img mnt
    refute dd if=/dev/urandom of=mnt/long bs=1M count=30 status=none
    run mamfs umount mnt
    dump 0
    doubts "./long: cut short" long
}

test_a_file_that_was_cut_short_is_restored_and_named() {
    label 1
    change '' "$(node 2 100644)" 'l 3 half' 'a user.mamfs.cut-short'
    change '' "$(node 3 40755)" 'l 1 folder'
    change part 'f 2 0' 'd 0' 'p 0' 's 4'
    rm tools/setfattr
    doubts "./folder/half: cut short" ""
    assert_equal "$(cat out/folder/half)" part
    change '' "$(node 2 100644 1)" 'l 3 half'
    rm -r out
    assert_quiet rescue records out
}

# ---- On a drive

test_a_drive_that_cannot_read_the_last_records_is_noticed() {
    three_files
    dump 0
    rm records/00000007.tar
    fake_drive
    restores_all /dev/null
    echo 6:0 >bad
    doubts "record 6 is damaged" "a b" /dev/null
    touch stuck
    doubts "unreadable past record 6" "a b" /dev/null
    touch terse
    doubts "unreadable past record 6" "a b" /dev/null
    rm stuck && : >bad
    restores_all /dev/null
}

test_a_drive_is_asked_what_the_memory_knows() {
    three_files lto8 --label "$(printf 'l%.0s' {1..150})"
    dump 0
    fake_drive
    echo 7:0 >bad
    doubts "record 7 is damaged" "a b c" /dev/null
    real_memory tape.img
    restores_all /dev/null
    rm records/0000000[67].tar
    doubts "the cartridge's memory knows of" "a b" /dev/null
    # A damaged anchor is no witness.
    mamfs emu tape.img --mam garbled
    rm -r out
    assert_quiet rescue /dev/null out
}

run_tests "$@"
