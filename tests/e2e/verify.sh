#!/bin/bash
# mamfs verify and mamfs repair.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"

setup() {
    new_tape tape.img
    random_file src/large 3M
    echo "the first text" >src/a
    echo "the second text" >src/$'b\xff'
    mamfs put tape.img src
}

test_a_sound_cartridge_verifies_quietly_and_is_not_written() {
    need jq
    MAMFS_TRACE=trace assert_quiet mamfs verify tape.img
    refute grep -E '^(0a|8d)' trace
    assert_equal "$(mamfs verify tape.img --json | jq -c '.bytes_read |= . > 3145728')" \
        '{"ok":true,"whole_tape":true,"bytes_read":true,"damaged_files":[],"other_damage":0}'
}

test_the_catalog_learns_only_of_a_clean_pass() {
    need jq
    cp tape.img sound.img
    damage tape.img "the first text"
    assert_status 1 mamfs verify tape.img
    assert_equal "$(mamfs ls --json | jq '[.. | .verified? | strings] | length')" 0
    mamfs verify sound.img
    assert_equal "$(mamfs ls --json | jq '[.. | .verified? | strings] | length')" 1
}

test_verify_names_each_damaged_file_and_no_other() {
    need jq
    damage tape.img "the first text"
    assert_fails "1 file is damaged" mamfs verify tape.img
    assert_equal "$stdout" src/a
    damage tape.img "the second text"
    assert_status 1 mamfs verify tape.img --json
    assert_equal "$(jq -c '[.ok, (.damaged_files[] | .path_hex // .path)]' <<<"$stdout")" \
        '[false,"src/a","7372632f62ff"]'
}

test_damage_to_dead_data_fails_verify_but_names_no_file() {
    echo replaced >src/a
    mamfs put tape.img src
    damage tape.img "the first text"
    assert_fails "no file was found damaged" mamfs verify tape.img
    assert_equal "$stdout" ""
}

test_a_mounted_cartridge_has_its_files_checked() {
    need jq
    damage tape.img "the first text"
    mount_tape tape.img mnt
    assert_fails "unmount it for a full check" mamfs verify mnt
    assert_equal "$stdout" src/a
    rm mnt/src/a
    assert_status 0 mamfs verify tape.img --json
    assert_equal "$(jq -c '[.ok, .whole_tape]' <<<"$stdout")" '[true,false]'
    assert_fails "mamfs umount" mamfs repair mnt
    unmount_tape mnt
}

test_verify_shows_a_bar_on_a_terminal() {
    need script
    assert_matches "$(on_terminal 'mamfs verify tape.img')" 'Verifying \[[#-]+\] '
}

test_repair_leaves_a_sound_cartridge_alone() {
    MAMFS_TRACE=trace assert_status 0 mamfs repair tape.img
    assert_contains "$stderr" "nothing needed repair; the cartridge holds 3 files"
    refute grep -E '^0a' trace
}

# Damages the data of every index, which starts an LZ4 frame.
lose_the_indexes() {
    local at
    LC_ALL=C grep -obUaP '\x00\x04\x22\x4d\x18' tape.img | cut -d: -f1 | while read -r at; do
        printf XXXX | dd of=tape.img bs=1 seek=$((at + 20)) conv=notrunc status=none
    done
    rm -r "$MAMFS_CATALOG"
}

test_repair_rebuilds_the_tree_when_every_index_is_lost() {
    lose_the_indexes
    assert_status 0 mamfs repair tape.img
    assert_contains "$stderr" "repaired; the cartridge holds 3 files"
    rm -r "$MAMFS_CATALOG"
    assert_holds tape.img src
}

test_repair_recovers_what_an_unreadable_newest_index_held() {
    need jq
    rm -r "$MAMFS_CATALOG"
    mamfs emu tape.img --unreadable "$(mamfs emu tape.img --json | jq '.blocks + .filemarks - 2')"
    assert_status 0 mamfs repair tape.img
    assert_contains "$stderr" "repaired; the cartridge holds 3 files"
    assert_status 0 mamfs repair tape.img
    assert_contains "$stderr" "nothing needed repair"
    mamfs get tape.img --to out
    assert_same_tree src out/src
}

test_repair_fails_where_it_cannot_write() {
    lose_the_indexes
    mamfs emu tape.img --write-protect on
    assert_fails "write-protected" mamfs repair tape.img
    assert_contains "$stderr" "could not be written"
}

test_repair_restores_the_memory_chip() {
    mamfs emu tape.img --mam blank
    assert_status 0 mamfs repair tape.img
    assert_contains "$stderr" "repaired"
    rm -r "$MAMFS_CATALOG"
    assert_contains "$(mamfs ls tape.img src)" large
}

run_tests "$@"
