#!/bin/bash
# mamfs tape: moving, marking, dumping and raw commands.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

blank() {
    rm -f tape.img
    "$BUILD/tools/blank_image" tape.img "${1:-lto8}" 64M
    mamfs tape tape.img rewind
}

# add_block NAME SIZE: writes random bytes as one block, and keeps them in the file NAME.
add_block() {
    head -c "$2" /dev/urandom >"$1"
    mamfs tape tape.img raw "$(printf '0a00%06x00' "$2")" --out "$1"
}

# Blocks a b c are 0 to 2, d is 4, record 2 is empty, and e is 7, with no filemark after it.
written() {
    blank "$@"
    add_block a 2048 && add_block b 2048 && add_block c 700
    mamfs tape tape.img weof
    add_block d 512
    mamfs tape tape.img weof 2
    add_block e 100
    mamfs tape tape.img rewind
}

# moves BLOCK OPERATION...: the operation is quiet, and leaves the tape at BLOCK.
moves() {
    assert_quiet mamfs tape tape.img "${@:2}"
    assert_equal "$(mamfs tape tape.img tell)" "At block $1."
}

test_the_tape_moves_as_with_mt_and_stays_there() {
    for model in dlt4000 viper200 lto8; do
        written $model
        moves 2 fsr 2
        moves 1 bsr
        moves 6 fsf 2
        moves 5 bsf
        moves 8 eod
        moves 4 asf 1
        moves 7 seek 7
        moves 0 rewind
    done
}

test_a_move_that_falls_short_fails_and_says_why() {
    written
    assert_fails "a filemark came first" mamfs tape tape.img fsr 9
    assert_fails "the end of the data came first" mamfs tape tape.img fsf 9
    assert_fails "the beginning of the tape came first" mamfs tape tape.img bsf 9
    assert_fails "ends before" mamfs tape tape.img seek 99
}

test_data_is_destroyed_only_by_force() {
    written
    for block in 1 3; do
        mamfs tape tape.img seek $block
        assert_fails "--force" mamfs tape tape.img weof
        assert_fails "--force" mamfs tape tape.img erase
        assert_equal "$(mamfs tape tape.img tell)" "At block $block."
    done
    moves 8 eod
    moves 4 seek 4
    moves 4 erase --force
    moves 4 eod
    moves 5 weof
}

test_status_follows_the_cartridge() {
    need jq
    written lto6
    mamfs tape tape.img fsf
    mamfs emu tape.img --write-protect on
    assert_equal "$(mamfs tape tape.img status --json |
        jq -c '[.state, .medium, .write_protected, .block, .record, .block_size]')" \
        '["ready","LTO-6",true,4,1,0]'
    assert_contains "$(mamfs tape tape.img status)" "block 4, record 1"
    assert_fails write-protected mamfs tape tape.img weof --force
    mamfs tape tape.img offline
    assert_equal "$(mamfs tape tape.img status --json | jq -c '[.state, .block]')" '["empty",null]'
    assert_fails "no cartridge" mamfs tape tape.img rewind
    moves 0 load
}

test_eject_undoes_a_lock_that_was_left_behind() {
    blank
    mamfs tape tape.img raw 1e0000000100
    assert_fails "removal prevented" mamfs tape tape.img raw 1b0000000000
    assert_quiet mamfs tape tape.img eject
}

test_dump_writes_each_record_to_its_own_file() {
    for model in dlt1 lto9; do
        written $model
        mamfs tape tape.img eod
        assert_quiet mamfs tape tape.img dump $model
        assert_equal "$(cd $model && echo *)" "00000000.tar 00000001.tar 00000002.tar 00000003.tar"
        cat a b c | cmp - $model/00000000.tar
        cmp d $model/00000001.tar
        cmp /dev/null $model/00000002.tar
        cmp e $model/00000003.tar
    done
}

test_dump_keeps_offsets_across_unreadable_blocks() {
    written
    head -c 2048 /dev/zero >zeros
    mamfs emu tape.img --unreadable 1
    assert_fails "record 0, block 1" mamfs tape tape.img dump middle
    cat a zeros c | cmp - middle/00000000.tar
    cmp e middle/00000003.tar
    mamfs emu tape.img --clear --unreadable 0
    assert_fails "record 0, block 0" mamfs tape tape.img dump first
    cat zeros b c | cmp - first/00000000.tar
}

test_dump_overwrites_nothing() {
    written
    mkdir out
    echo mine >out/00000002.tar
    assert_fails "already holds 00000002.tar" mamfs tape tape.img dump out
    assert_equal "$(cat out/*)" mine
    assert_fails "cannot create" mamfs tape tape.img dump no/such/folder
}

test_raw_prints_data_or_sense() {
    written lto4
    assert_equal "$(mamfs tape tape.img raw 120000002400 --in 36 --binary | tail -c 28 | head -c 17)" \
        "QUANTUM ULTRIUM 4"
    assert_equal "$(mamfs tape tape.img raw 0x05 0 0 0 0 0 --in 6)" "00 ff ff ff 00 01"
    assert_fails "invalid command operation code (05/20/00" mamfs tape tape.img raw 020000000000
    assert_fails "ILI, residue 2" mamfs tape tape.img raw 080000080200 --in 2050
    assert_equal "$(tr -d ' \n' <<<"$stdout")" "$(od -An -v -tx1 a | tr -d ' \n')"
}

test_wrong_usage_sends_nothing() {
    blank
    export MAMFS_TRACE=trace
    for words in rewnd "rewind 3" "fsf x" "fsf 99999999" seek "fsf --force" dump "raw 12" \
        "raw 12000000240" "raw zz0000000000" "raw 000000000000 --in 1 --out x"; do
        # shellcheck disable=SC2086 # several words
        assert_status 2 mamfs tape tape.img $words
    done
    assert_status 2 mamfs tape status tape.img
    assert_contains "$stderr" "device comes before"
    refute test -e trace
}

run_tests "$@"
