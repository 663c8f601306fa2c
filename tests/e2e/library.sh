#!/bin/bash
# `mamfs library` and CHANGER:NAME, on an emulated library.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"

# new_library SLOTS [DRIVES [MODEL]]: in ./lib.
new_library() {
    mamfs library lib create --emulate "${3:-lto8}" --slots "$1" --drives "${2:-1}" --capacity 5M
}

# files FOLDER COUNT: two of them need a second cartridge, and three a third.
files() {
    local n
    for ((n = 1; n <= $2; n++)); do random_file "$1/$n" 2800K; done
}

# Photos on EMU001L8 and the next blank ones, with COUNT files in ./src.
spanned() {
    files src "$1"
    mamfs format lib:EMU001L8 --label Photos
    mamfs put lib:Photos src --span 2>put.log
}

# loads_of COMMAND...: it must succeed. Sets $loads.
loads_of() {
    mamfs emu lib --reset-counters >/dev/null
    assert_status 0 "$@"
    count_loads
}

count_loads() {
    loads=$(mamfs emu lib | awk '$1 == "Loads:" { print $2 }')
}

assert_row() {
    assert_matches "$(mamfs library lib)" "$1"
}

test_cartridges_are_moved_by_hand_with_the_numbers_of_mtx() {
    new_library 3 2
    mamfs emu lib --barcode EMU003L8=CLN001L8
    assert_status 0 mamfs library lib load emu002l8 1
    assert_contains "$(mamfs tape "$stdout" status)" ready
    assert_quiet mamfs library lib move 1 2
    assert_quiet mamfs library lib move 2 drive0
    assert_equal "$(mamfs library lib --json |
        jq -c '[.drives[], .slots[], .mail_slots[] | [.number, .cartridge.barcode]]')" \
        '[[0,"EMU001L8"],[1,"EMU002L8"],[1,null],[2,null],[3,"CLN001L8"],[4,null]]'
    assert_fails "drive 1 is full" mamfs library lib move drive0 drive1
    assert_fails "slot 1 is empty" mamfs library lib move 1 2
    assert_fails "no slot 9" mamfs library lib move 3 9
    assert_fails "cleaning cartridge" mamfs library lib load 3
    assert_fails "cleaning cartridge" mamfs info lib:CLN001L8
    assert_quiet mamfs library lib unload
    assert_row '^slot 2 +EMU001L8'
    assert_row '^slot 1 +EMU002L8'
    assert_equal "$(mamfs library lib export 2)" "mail slot 4"
    assert_fails "no mail slot is free" mamfs library lib export EMU002L8
    assert_status 2 mamfs library lib move 1
    assert_status 2 mamfs library lib scan --json
    assert_status 2 mamfs library new create --emulate lto8 --slots 0
    assert_fails "not a changer" mamfs library lib/EMU001L8.img
}

test_every_command_takes_a_name_and_loads_only_once() {
    mkdir a:b && cd a:b
    new_library 3 2
    cd .. && ln -s a:b/lib lib
    echo text >file
    local name=a:b/lib:x:y
    MAMFS_TRACE=trace mamfs format a:b/lib:emu002l8 --label x:y
    assert grep -q '^a5.* MOVE MEDIUM: GOOD' trace
    mamfs put $name file --verify
    mamfs get $name --to out
    assert cmp file out/file
    assert_equal "$(mamfs ls $name)" file
    assert_contains "$(mamfs info $name)" EMU002L8
    mamfs verify "lib:$(mamfs ls --json | jq -r '.cartridges[0].uuid')"
    mamfs repair $name
    mamfs log $name
    mamfs mam $name
    mamfs tape $name raw 000000000000
    count_loads
    assert_equal "$loads" 1

    mamfs copy $name lib:EMU003L8 --label Copy
    assert_row 'EMU003L8 +Copy'
    assert_contains "$(mamfs info lib:Copy)" EMU003L8
    assert_fails "in use by this command" mamfs copy lib:Copy lib:EMU003L8 --force
    mamfs tape lib:Copy eject
    loads_of mamfs tape lib:Copy eject
    assert_equal "$loads" 0
    assert_row '^slot 3 +EMU003L8'
    assert_fails "no cartridge in the library" mamfs ls lib:ABC123L8
    assert_fails "no name" mamfs ls lib:
    count_loads
    assert_equal "$loads" 0

    assert_status 2 new_tape lib:Copy
    new_tape plain.img lto8 --label Plain
    mv plain.img lib:Copy
    assert_contains "$(mamfs info lib:Copy)" Plain
}

test_only_a_fit_blank_is_taken_and_each_other_is_looked_at_once() {
    new_library 9
    mamfs format lib:EMU002L8 --label Known
    mamfs emu lib --barcode EMU003L8=CLN001L8 --barcode EMU004L8=OLD001L6 --barcode EMU005L8=WRM001LY
    MAMFS_CATALOG=$PWD/other mamfs format lib/EMU006L8.img --label Stranger
    mamfs emu lib/EMU007L8.img --write-protect on
    spanned 3
    assert_equal "$(grep -c 'passing over' put.log)" 2
    assert_equal "$(mamfs emu lib --json | jq -c '[.elements[] | select(.name)] | sort_by(.name) |
        map(.loads)')" '[1,1,0,0,0,1,1,1,1]'
    assert_holds lib:Photos src
    assert_contains "$(mamfs info lib:EMU006L8)" Stranger
}

test_a_writer_waits_for_a_blank_and_for_the_door() {
    new_library 1
    files src 2
    mamfs format lib:EMU001L8 --label Photos
    mamfs put lib:Photos src --span 2>log &
    wait_until grep -q "no blank cartridge" log
    mamfs emu lib --door open
    wait_until grep -q "close its door" log
    assert_fails "close its door" mamfs library lib
    "$BUILD/tools/blank_image" NEW001L8.img lto8
    mv NEW001L8.img lib/
    mamfs emu lib --door closed
    wait $!
    assert_holds lib:Photos src
}

test_a_wait_for_a_blank_can_be_interrupted() {
    new_library 1
    files src 2
    mamfs format lib:EMU001L8 --label Photos
    mamfs put lib:Photos src --span 2>log &
    wait_until grep -q "no blank cartridge" log
    kill -TERM $!
    refute wait $!
    run mamfs get lib:Photos --to out
    assert cmp src/1 out/src/1
}

test_a_label_leads_to_the_newest_cartridge_that_can_be_had() {
    new_library 5
    spanned 3
    mamfs library lib unload
    loads_of mamfs info lib:Photos
    assert_contains "$stdout" EMU003L8
    assert_equal "$loads" 1

    # This catalog knows only the first.
    MAMFS_CATALOG=$PWD/old run mamfs ls lib:EMU001L8 --full
    MAMFS_CATALOG=$PWD/old assert_holds_loudly lib:Photos src

    mamfs library lib unload
    mv lib/EMU003L8.img .
    assert_fails "cartridge 3 of 'Photos' (EMU003L8) is not in the library" mamfs get lib:Photos --to out
    assert cmp src/1 out/src/1
    assert_fails "nothing can be written" mamfs put lib:Photos put.log --span
    assert_fails "newest cartridge is not to be had" mamfs format lib:Photos --force

    mv EMU003L8.img lib/
    head -c 4096 /dev/zero >lib/EMU003L8.img
    assert_fails "taking cartridge 2" mamfs get lib:Photos --to out2
    assert cmp src/1 out2/src/1
}

# As assert_holds, where there may be notices.
assert_holds_loudly() {
    rm -rf restored
    mamfs get "$1" "$2" --to restored
    assert diff -r "$2" "restored/$2"
}

test_an_absent_cartridge_costs_no_search_and_its_copy_will_do() {
    new_library 5 2
    spanned 2
    mamfs copy lib:EMU001L8 lib:EMU005L8
    mamfs library lib unload
    mv lib/EMU001L8.img .
    loads_of mamfs get lib:EMU002L8 --to out
    assert diff -r src out/src
    mamfs library lib unload
    mv lib/EMU005L8.img .
    mamfs emu lib --reset-counters
    assert_fails EMU001L8 mamfs get lib:Photos --to out2
    count_loads
    assert_equal "$loads" 1
}

test_two_volumes_with_one_label_are_ambiguous() {
    new_library 3
    mamfs format lib:EMU001L8 --label Twin
    mamfs format lib:EMU003L8 --label Twin
    for _ in known unknown; do
        assert_fails "several cartridges" mamfs format lib:Twin --force
        assert_matches "$stderr" 'EMU001L8.*EMU003L8|EMU003L8.*EMU001L8'
        rm -rf "$MAMFS_CATALOG"
    done
}

test_a_cartridge_is_what_it_says_and_not_what_the_catalog_expects() {
    new_library 2
    mamfs format lib:EMU001L8 --label Old
    MAMFS_CATALOG=$PWD/other mamfs format lib:EMU001L8 --label Precious --force
    assert_fails "no longer holds that" mamfs format lib:Old --force
    assert_contains "$(mamfs info lib:EMU001L8)" Precious
}

test_barcodes_may_be_missing_or_repeated() {
    new_library 5
    mamfs emu lib --barcode EMU002L8= --barcode EMU003L8=SAME01L8 --barcode EMU004L8=SAME01L8
    assert_fails "SAME01L8 in slot 3, SAME01L8 in slot 4" mamfs format lib:SAME01L8
    spanned 4
    mamfs library lib unload
    loads_of mamfs info lib:Photos
    assert_equal "$loads" 1
    mamfs emu lib --shuffle 7 --door open
    mamfs emu lib --door closed
    assert_holds_loudly lib:Photos src
}

test_a_library_with_no_reader_serves_drives_with_no_chip() {
    new_library 4 1 dlt4000
    mamfs emu lib --quirk no-reader --quirk no-id --quirk unknown-source
    files src 3
    mamfs format "$(mamfs library lib load 2)" --label Photos
    mamfs put lib:Photos src --span --verify
    rm -r "$MAMFS_CATALOG"
    assert_holds_loudly lib:Photos src
    mamfs tape lib:Photos seek 2
    assert_equal "$(mamfs tape lib:Photos tell)" "At block 2."
}

test_the_quirks_of_real_libraries_make_no_difference() {
    local quirks quirk
    for quirks in "no-tag-with-id short-allocation limits-count needs-inventory no-mail-to-drive" \
        "no-id odd-lengths unloads-itself no-mail-slot" "bare-id unknown-source"; do
        rm -rf lib "$MAMFS_CATALOG"
        new_library 6 3
        for quirk in $quirks; do mamfs emu lib --quirk "$quirk"; done
        mamfs emu lib --door 2
        wait_until mamfs library lib
        mamfs format lib:EMU006L8 --label A
        [[ $quirks == *no-mail-slot* ]] || mamfs library lib export EMU005L8
        mamfs copy lib:A lib:EMU005L8 --label B
        mamfs library lib unload
        assert_contains "$(mamfs info lib/EMU005L8.img)" B
        assert_row '^slot [56] +EMU006L8 +A$'
    done
}

test_a_failed_move_is_tried_again_and_a_stuck_cartridge_is_named() {
    new_library 4 2
    files src 2
    mamfs emu lib --fail-move 1
    assert_quiet mamfs format lib:EMU001L8 --label Photos
    mamfs emu lib --fail-move 1
    mamfs put lib:Photos src --span
    mamfs library lib load EMU003L8
    mamfs emu lib --stuck EMU002L8
    assert_fails "EMU002L8 in drive 0 is stuck" mamfs library lib unload 0
    assert_quiet mamfs format lib:EMU004L8
    assert_row '^drive 1 +EMU004L8'
    mamfs emu lib --clear --bus-reset now
    assert_holds lib:Photos src
}

test_a_lost_answer_or_an_open_door_does_not_stop_a_writer() {
    local fault
    files src 2
    for fault in "--strike-after --bus-reset "{16,20,21} "--door 3"; do
        rm -rf lib
        new_library 2
        mamfs format lib:EMU001L8
        # shellcheck disable=SC2086 # a list of words
        mamfs emu lib $fault
        MAMFS_TRACE=trace mamfs put lib:EMU001L8 src --span --verify
    done
    assert grep -q 'MOVE MEDIUM: no answer' trace
    assert grep -q 'READ ELEMENT STATUS: no answer' trace
}

test_writing_goes_on_although_the_newest_cartridge_is_stuck() {
    new_library 2
    spanned 2
    mount_foreground lib:Photos mnt
    mamfs emu lib --stuck EMU002L8
    refute cat mnt/src/1
    assert grep -q "EMU002L8 in drive 0 is stuck" mnt.log
    echo later >mnt/later
    assert_fails "not back in its slot" mamfs umount mnt --eject
    assert_equal "$(mamfs get lib:Photos later --to out && cat out/later)" later
}

test_a_cleaning_cartridge_with_no_barcode_is_put_back() {
    new_library 3
    mamfs emu lib --barcode EMU002L8=CLN001L8
    mamfs emu lib --barcode EMU002L8=
    spanned 2
    assert_holds lib:Photos src
    assert_row 'EMU003L8 +Photos, cartridge 2'
}

test_two_writers_never_take_the_same_blank() {
    new_library 6 2
    files a 3
    files b 3
    mamfs format lib:EMU001L8 --label A
    mamfs format lib:EMU002L8 --label B
    mamfs put lib:A a --span &
    mamfs put lib:B b --span
    wait $!
    assert_holds lib:A a
    assert_holds lib:B b
}

test_a_mount_keeps_its_drive_and_its_newest_cartridge() {
    new_library 4 2
    spanned 2
    mount_foreground lib:Photos mnt
    assert_equal "$(findmnt -n -o SOURCE --mountpoint "$PWD/mnt")" "$PWD/lib:Photos"
    assert cmp src/1 mnt/src/1
    head -c 1 mnt/src/1 >/dev/null
    loads_of mamfs sync lib:Photos
    assert_contains "$(mamfs info lib:emu002l8)" "$PWD/mnt"
    assert_fails "in use by process $daemon" mamfs library lib export EMU002L8
    assert_fails "mounted on $PWD/mnt" mamfs library lib unload
    assert_fails "mounted on $PWD/mnt" mamfs tape lib:Photos rewind

    local other
    other=$(mamfs library lib load EMU004L8)
    assert_fails "no drive is free" flock "$other" mamfs format lib:EMU003L8
    assert_contains "$stderr" "mounted on $PWD/mnt"
    assert_contains "$stderr" "a program that has $other open"

    echo later >mnt/later
    mamfs umount lib:Photos --eject
    assert_row '^slot 2 +EMU002L8'
    mount_foreground lib:Photos mnt
    assert cmp src/1 mnt/src/1
    kill -KILL "$daemon"
    wait "$daemon" || true
    detach_mount mnt
    assert_equal "$(mamfs get lib:Photos later --to out && cat out/later)" later
}

test_the_mount_helper_takes_a_name() {
    need_fuse
    new_library 1
    ln -s "$MAMFS" mkfs.mamfs && ln -s "$MAMFS" mount.mamfs && ln -s "$MAMFS" fsck.mamfs
    ./mkfs.mamfs -L "My tape" lib:EMU001L8
    mkdir mnt
    ./mount.mamfs "$PWD/lib:My tape" mnt -o noauto
    assert_equal "$(findmnt -n -o SOURCE --mountpoint "$PWD/mnt")" "$PWD/lib:My tape"
    mamfs umount "lib:My tape"
    ./fsck.mamfs -n "lib:My tape"
    assert_fails "would hide" mamfs mount lib:EMU001L8 lib
}

test_a_scan_brings_the_catalog_back_and_names_what_it_cannot_read() {
    new_library 7
    spanned 2
    echo text >file
    random_file key 32
    mamfs format lib:EMU003L8 --label Secret --key-file key
    mamfs put lib:Secret file --key-file key
    tar -cf archive.tar file
    "$BUILD/tools/write_records" lib/EMU004L8.img 10240 archive.tar
    mamfs emu lib --barcode EMU005L8=CLN001L8
    mamfs library lib unload
    local before
    before=$(mamfs find 1)
    rm -r "$MAMFS_CATALOG"

    assert_fails "lib:EMU003L8: the cartridge is encrypted" mamfs library lib scan
    assert_contains "$stderr" "3 entered in the catalog, 2 blank, and 1 with trouble"
    mamfs library lib unload
    loads_of mamfs library lib scan --key-file key
    assert_equal "$loads" 6
    assert_equal "$(mamfs find 1)" "$before"
    assert_contains "$(mamfs find file)" EMU004L8
    assert_row 'EMU003L8 +Secret'
    assert_row 'EMU004L8 +foreign'
    MAMFS_CATALOG=$PWD/file assert_fails "catalog was not updated" mamfs library lib scan --key-file key
}

# The library remembers that the successor holds data, which would put it behind the blanks.
test_a_closed_cartridge_does_not_go_on_past_its_successor() {
    new_library 3
    spanned 2
    rm "$MAMFS_CATALOG"/catalog.db*
    random_file more 1K
    assert_status 1 mamfs put lib:EMU001L8 more --span
    assert_contains "$stderr" "has gone on already, on cartridge 2"
}

run_tests "$@"
