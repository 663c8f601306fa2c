#!/bin/bash
# mamfs emu: the emulator's switches, as they act on later processes.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

readonly READY=000000000000 REWIND=010000000000 FLUSH=100000000000

setup() {
    need jq
    "$BUILD/tools/blank_image" tape.img lto8
    head -c 512 /dev/urandom >block
}

report() {
    mamfs emu tape.img --json | jq -c "$1"
}

raw() {
    mamfs tape tape.img raw "$@"
}

write_block() {
    raw 0a0000020000 --out block
}

read_block() {
    raw 080000020000 --in 512
}

test_a_report_changes_nothing() {
    cp tape.img before.img
    assert_status 0 mamfs emu tape.img
    assert_matches "$stdout" '^Model: +lto8$'
    assert_matches "$stdout" '^Faults: +none$'
    assert cmp tape.img before.img
}

test_counters_and_the_clock_add_up_across_processes_until_reset() {
    write_block
    write_block
    raw $FLUSH
    assert_equal "$(report '[.command_counts.WRITE, .bytes, .flushes, (.clock_seconds | floor)]')" \
        '[2,1024,1,3]'
    assert_quiet mamfs emu tape.img --reset-counters
    assert_equal "$(report '[.commands, .bytes, .flushes, (.clock_seconds | floor)]')" '[0,1024,0,0]'
}

test_faults_are_kept_shown_and_cleared() {
    assert_quiet mamfs emu tape.img --power-cut 900 --unreadable 3 --unreadable 4 --flip 5:9 \
        --mam dropping --alert 20 --max-transfer 64K --descriptor-sense
    assert_contains "$(mamfs emu tape.img)" "--power-cut 900 --descriptor-sense --max-transfer 65536 \
--unreadable 3 --unreadable 4 --flip 5:9 --mam dropping --alert 20"
    assert_equal "$(report '[.faults.power_cut, .faults.damage[2], .alerts]')" \
        '[900,{"partition":0,"block":5,"flipped_bit":9},[20]]'
    assert_quiet mamfs emu tape.img --clear
    assert_matches "$(mamfs emu tape.img)" '^Faults: +none$'
}

test_a_power_cut_loses_what_an_earlier_process_left_buffered() {
    write_block
    raw $FLUSH
    write_block
    assert_equal "$(report '[.blocks, .buffered]')" '[2,1]'
    mamfs emu tape.img --power-cut now
    assert_equal "$(report '[.blocks, .buffered, .position]')" '[1,0,0]'
}

test_the_write_protect_tab_slides_both_ways() {
    mamfs emu tape.img --write-protect on
    assert_status 1 write_block
    mamfs emu tape.img --write-protect off
    write_block
    assert_equal "$(report .blocks)" 1
}

test_an_unreadable_block_fails_a_later_read() {
    write_block
    raw $REWIND
    mamfs emu tape.img --unreadable 0
    assert_status 1 read_block
    mamfs emu tape.img --clear
    raw $REWIND
    assert_status 0 read_block
}

test_a_block_of_the_second_partition_is_named_with_a_slash() {
    assert_fails "no partition 1" mamfs emu tape.img --unreadable 1/0
    printf '\0\0\20\0\21\12\1\1\74\3\11\0\0\1\377\377' >page
    raw 151000001000 --out page
    raw 040001000000
    raw 2b020000000000000100
    write_block
    raw $REWIND
    mamfs emu tape.img --unreadable 1/0
    assert_status 1 read_block
    assert_contains "$(mamfs emu tape.img)" "--unreadable 1/0"
    assert_equal "$(report '[.partition, .partitions[].blocks]')" '[1,0,1]'
}

test_a_filler_takes_no_room() {
    mamfs emu tape.img --fill 11.9TB
    assert_equal "$(report '[.bytes, .filemarks]')" '[11900000000000,1]'
    assert [ "$(stat -c %s tape.img)" -lt 65536 ]
    assert_fails "room for only 100.0 GB" mamfs emu tape.img --fill 1TB
}

test_a_mistake_in_any_option_changes_nothing() {
    local mistake
    cp tape.img before.img
    for mistake in --worm=maybe --mam=wet --alert=0 --alert=65 --flip=1:x --flip= --unreadable=-1 \
        --unreadable=2/0 --power-cut=soon --fill=lots --seek-delay=60001; do
        assert_status 2 mamfs emu tape.img --write-protect on "$mistake"
        assert_contains "$stderr" "${mistake%%=*}: "
    done
    assert cmp tape.img before.img
}

test_what_is_no_image_gets_one_message() {
    assert_fails "No such file" mamfs emu missing.img --clear
    refute test -e missing.img
    assert_fails "not a tape drive or a cartridge image" mamfs emu block
    assert_fails "regular file" mamfs emu .
    chmod a-w tape.img
    assert_fails "read-only" mamfs emu tape.img --worm on
}

test_an_image_in_use_is_reported_on_but_not_changed() {
    raw $READY
    assert_fails "in use" flock tape.img mamfs emu tape.img --clear
    assert_status 0 flock tape.img mamfs emu tape.img
    assert_matches "$stdout" 'TEST UNIT READY'
}

test_a_full_disk_is_named_and_loses_nothing() {
    need unshare
    unshare -rm true 2>/dev/null || skip "cannot make a mount namespace"
    head -c 100000 /dev/urandom >big
    mkdir disk
    # shellcheck disable=SC2016
    unshare -rm sh -ec '
        mount -t tmpfs -o size=192k tmpfs disk
        cp tape.img disk/
        for _ in 1 2; do mamfs tape disk/tape.img raw 0a000186a000 --out big || true; done
        cp disk/tape.img .' >log 2>&1
    assert_contains "$(cat log)" "cannot write the image: No space left on device"
    assert_equal "$(report '[.bytes, .buffered]')" '[100000,0]'
}

test_early_warning_can_come_sooner() {
    mamfs emu tape.img --warn-early 11999969999600
    assert_equal "$(report .faults.warn_early)" 11999969999600
    run write_block
    assert_contains "$stdout$stderr" "end of"
}

new_library() {
    mamfs library lib create --emulate lto8 --slots 3 --drives 2 --capacity 4M
}

library_report() {
    mamfs emu lib --json | jq -c "$1"
}

test_a_librarys_faults_are_kept_shown_and_cleared() {
    new_library
    assert_quiet mamfs emu lib --fail-move 2 --power-cut 9 --strike-after --quirk bare-id \
        --door open --stuck EMU001L8 --barcode EMU002L8= --barcode EMU003L8.img=CLN001L1
    assert_status 0 mamfs emu lib
    assert_matches "$stdout" '^Faults: +--power-cut 9 --strike-after --fail-move 2 --quirk bare-id$'
    assert_matches "$stdout" '^Door: +open$'
    assert_matches "$stdout" '^ +1 +drive1 +empty$'
    assert_matches "$stdout" '^ +1001 +slot +0 +EMU001L8.img, stuck$'
    assert_matches "$stdout" 'EMU003L8.img, barcode CLN001L1, cleaning$'
    assert_quiet mamfs emu lib --clear
    assert_equal "$(library_report '[.door_open, .faults.fail_move, .faults.quirks,
        (.elements[3:][] | .barcode, .stuck)]')" \
        '[false,0,[],"EMU001L8",false,null,false,"CLN001L1",false]'
}

test_a_mistake_in_a_librarys_options_changes_nothing() {
    local mistake
    new_library
    cp lib/library.state before
    for mistake in --fill=1M --quirk=fence --door=ajar --barcode=EMU001L8 --fail-move=now; do
        assert_status 2 mamfs emu lib --strike-after "$mistake"
        assert_contains "$stderr" "${mistake%%=*}: "
    done
    assert_fails "no image called 'EMU009L8'" mamfs emu lib --strike-after --stuck EMU009L8
    assert cmp lib/library.state before
    assert_status 2 mamfs emu tape.img --fail-move 1
    assert_fails "holds no cartridge" mamfs emu lib/drive0 --power-cut 3
    assert_fails "--emulate makes an image" mamfs format lib/drive0 --emulate lto8 --force
}

test_mtx_works_the_emulated_library() {
    need mtx
    changer() {
        SG_SHIM_NODE=$PWD/sg0 SG_SHIM_IMAGE=$PWD/lib LD_PRELOAD=$BUILD/sg-shim.so mtx -f sg0 "$@"
    }
    new_library
    touch sg0
    changer load 2 1
    changer transfer 3 4
    assert_status 0 changer status
    assert_matches "$stdout" 'Element 1:Full \(Storage Element 2 Loaded\):VolumeTag = EMU002L8'
    assert_matches "$stdout" 'Element 4 IMPORT/EXPORT:Full :VolumeTag=EMU003L8'
    mamfs format lib/drive0
    mamfs put lib/drive0 block
    assert_equal "$(mamfs ls lib/EMU002L8.img)" block
    assert_fails "Qualifier = 90" changer unload 2 1
    mamfs tape lib/drive0 eject
    changer unload 2 1
    mamfs verify lib/EMU002L8.img
    assert_equal "$(library_report '[.moves, .loads, .elements[4].loads]')" '[3,1,1]'
}

run_tests "$@"
