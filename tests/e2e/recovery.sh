#!/bin/bash
# Faults as a user meets them, on real mounts. tests/unit/fs/volume has more of each kind.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/mishaps.sh
. "$ROOT/tests/e2e/lib/mishaps.sh"
TEST_TIMEOUT=180

setup() {
    need jq
    mkdir source
    head -c 3000000 /dev/urandom >source/large
    head -c 30000 /dev/urandom | split -b 3000 - source/small-
}

# tape_with_old_files [MODEL [FORMAT_OPTION...]]: tape.img, with `source` on it as `old`.
tape_with_old_files() {
    rm -f tape.img
    new_tape tape.img "$@"
    mount_tape tape.img mnt
    cp -a source mnt/old
    unmount_tape mnt
}

# On a host that has never seen it, the cartridge has `old` and takes more. Leaves it mounted.
assert_usable() {
    rm -rf "$MAMFS_CATALOG"
    mount_tape tape.img mnt
    diff -r source mnt/old
    echo more >mnt/appended
    unmount_tape mnt
    assert_status 0 mamfs mount tape.img mnt
    assert_lacks "$stderr" recovered
    assert_equal "$(cat mnt/appended)" more
}

# emulator FILTER: a value from the emulator's report.
emulator() {
    mamfs emu tape.img --json | jq -r "$1"
}

has_written() {
    [ "$(emulator .bytes)" -gt "$1" ]
}

test_kill_9_keeps_what_was_synced_and_sets_aside_what_was_cut_off() {
    for model in lto8 dlt4000; do
        tape_with_old_files $model
        mount_foreground tape.img mnt -o buffer=1M
        cp source/large mnt/synced
        sync mnt/synced
        cp source/small-aa mnt/closed
        exec 3>mnt/open
        cat source/large >&3
        wait_until has_written 8000000
        kill_mount
        exec 3>&-

        assert_status 0 mamfs mount tape.img mnt
        assert_contains "$stderr" lost+found
        cmp source/large mnt/synced
        cmp source/small-aa mnt/closed
        refute test -e mnt/open
        size=$(stat -c %s mnt/lost+found/open.*)
        assert test "$size" -gt 1000000
        cmp -n "$size" source/large mnt/lost+found/open.*
        unmount_tape mnt
        assert_usable
        unmount_tape mnt
    done
}

test_a_power_cut_in_an_overwrite_leaves_the_old_file() {
    tape_with_old_files
    mount_foreground tape.img mnt -o buffer=1M
    exec 3>mnt/old/large
    head -c 4000000 /dev/zero >&3
    wait_until has_written 5000000
    kill_mount
    exec 3>&-
    mamfs emu tape.img --cut-seed 5 --cut-tears-mam --power-cut now
    assert_usable
}

test_a_drive_that_loses_power_under_a_mount_fails_the_unmount() {
    tape_with_old_files
    mamfs emu tape.img --power-cut 120
    mount_tape tape.img mnt -o buffer=1M
    refute dd if=/dev/urandom of=mnt/long bs=1M count=200 status=none
    assert_fails long mamfs umount mnt
    assert_usable
    refute test -e mnt/long
}

test_a_write_error_fails_write_fsync_and_umount_which_names_the_files() {
    for lag in 0 1000; do
        tape_with_old_files
        mamfs emu tape.img --write-error-block 2 --write-error-lag $lag
        mount_tape tape.img mnt
        cp source/large mnt/doomed
        cp source/small-aa mnt/also-doomed
        assert_fails "Input/output error" sync mnt/doomed
        assert_fails "Input/output error" cp source/small-aa mnt/later
        diff -r source mnt/old
        assert_fails also-doomed mamfs umount mnt
        assert_matches "$stderr" '[ /]doomed$'
        assert_lacks "$stderr" old/
        assert_usable
        refute test -e mnt/doomed
        unmount_tape mnt
    done
}

test_a_reset_or_a_reload_in_mid_copy_loses_nothing() {
    for fault in --bus-reset --change-cartridge; do
        tape_with_old_files
        mamfs emu tape.img $fault 60
        mount_tape tape.img mnt -o buffer=1M
        for _ in {1..8}; do cat source/large; done >mnt/long
        unmount_tape mnt
        assert_equal "$(emulator '.faults | .bus_reset + .change_cartridge')" 0
        assert_usable
        for _ in {1..8}; do cat source/large; done | cmp - mnt/long
        unmount_tape mnt
    done
}

test_a_foreign_rewind_under_an_idle_mount_loses_nothing() {
    tape_with_old_files
    mamfs emu tape.img --reset-counters
    cp tape.img twin.img
    MAMFS_CATALOG=$SCRATCH/twin mount_tape twin.img mnt
    echo first >mnt/first
    mamfs sync mnt
    commands=$(mamfs emu twin.img --json | jq .commands)
    unmount_tape mnt

    rm -r "$MAMFS_CATALOG"
    mamfs emu tape.img --foreign-rewind $((commands + 1))
    mount_tape tape.img mnt
    echo first >mnt/first
    mamfs sync mnt
    assert_equal "$(emulator .faults.foreign_rewind)" 1
    cp source/large mnt/second
    unmount_tape mnt
    assert_usable
    cmp source/large mnt/second
}

test_a_cartridge_swapped_under_a_mount_is_not_written() {
    tape_with_old_files
    new_tape tape.img.next
    mamfs tape tape.img.next dump before
    mamfs emu tape.img --change-cartridge 60
    mount_tape tape.img mnt -o buffer=1M
    refute dd if=/dev/urandom of=mnt/long bs=1M count=200 status=none
    assert_fails "not the one" mamfs umount mnt
    mamfs tape tape.img.next dump after
    diff -r before after
    assert_usable
}

test_a_gigabyte_cartridge_fills_to_nine_tenths_and_keeps_all_that_it_took() {
    new_tape tape.img lto8 --capacity 1GB
    mount_tape tape.img mnt
    cp -a source mnt/old
    assert_fails "No space left" dd if=/dev/zero of=mnt/filler bs=1M
    size=$(stat -c %s mnt/filler)
    assert test "$size" -ge 900000000
    assert_matches "$stderr" "^$size bytes"
    assert_status 0 mamfs umount mnt
    assert_equal "$(cut -d: -f1-3 <<<"$stdout$stderr")" "mamfs: tape.img: filler is not whole"

    rm -rf "$MAMFS_CATALOG"
    assert_quiet mamfs mount tape.img mnt
    diff -r source mnt/old
    assert_equal "$(stat -c %s mnt/filler)" "$size"
    cmp -n "$size" /dev/zero mnt/filler
    assert test "$(df --output=avail -B1 mnt | tail -n 1)" -lt 2000000
}

test_a_cartridge_filled_with_small_files_has_room_for_its_index() {
    new_tape tape.img lto6 --capacity 50MB
    assert test "$("$BUILD/tools/brim" tape.img 100)" -gt 15000
    assert has_written 45000000
}

test_a_full_cartridge_mounts_after_a_power_cut() {
    tape_with_old_files lto8 --capacity 20M
    mount_foreground tape.img mnt
    assert_fails "No space left" dd if=/dev/zero of=mnt/filler bs=64K
    sync mnt/filler
    size=$(stat -c %s mnt/filler)
    kill_mount
    mamfs emu tape.img --power-cut now
    mount_tape tape.img mnt
    diff -r source mnt/old
    assert_equal "$(stat -c %s mnt/filler)" "$size"
    unmount_tape mnt
}

test_a_damaged_block_is_an_error_for_its_file_alone() {
    new_tape tape.img
    mount_tape tape.img mnt
    mkdir mnt/old
    cp source/small-* mnt/old
    mamfs sync mnt
    start=$(emulator '.blocks + .filemarks')
    cp source/large mnt/old
    unmount_tape mnt
    for fault in --unreadable --flip; do
        mamfs emu tape.img --clear $fault $((start + 3))
        mount_tape tape.img mnt
        assert_fails "Input/output error" cp mnt/old/large copy
        cmp -n "$(stat -c %s copy)" copy source/large
        diff -r -x large source mnt/old
        unmount_tape mnt
    done
}

test_no_fault_of_the_memory_chip_stops_a_mount() {
    for fault in absent full failing dropping blank torn garbled; do
        tape_with_old_files lto6
        mamfs emu tape.img --mam $fault
        mount_tape tape.img mnt
        echo $fault >mnt/meanwhile
        unmount_tape mnt
        mamfs emu tape.img --mam works
        mount_tape tape.img mnt
        assert_equal "$(cat mnt/meanwhile)" $fault
        diff -r source mnt/old
        echo >mnt/appended
        unmount_tape mnt
        assert_contains "$(mamfs ls tape.img)" meanwhile
    done
}

test_a_lost_label_and_newest_index_are_made_up_for() {
    for model in lto8 dlt4000; do
        tape_with_old_files $model
        mamfs emu tape.img --unreadable 0 --unreadable $(($(emulator '.blocks + .filemarks') - 2))
        assert_status 0 mamfs mount tape.img mnt
        diff -r source mnt/old
        unmount_tape mnt
        if [ $model = dlt4000 ]; then
            assert_contains "$stderr" "mamfs repair"
            mamfs repair tape.img
        fi
        assert_usable
        unmount_tape mnt
    done
}

test_a_tape_with_no_end_of_data_mounts_read_only_and_can_be_copied() {
    tape_with_old_files
    mount_foreground tape.img mnt
    echo synced >mnt/synced
    sync mnt/synced
    kill_mount
    mamfs emu tape.img --cut-loses-eod --power-cut now
    assert_status 0 mamfs mount tape.img mnt
    assert_contains "$stderr" read-only
    assert_contains "$stderr" end-of-data
    assert_fails "Read-only" touch mnt/new
    unmount_tape mnt

    mv tape.img stricken.img
    new_tape tape.img
    mamfs copy stricken.img tape.img --force
    assert_usable
    assert_equal "$(cat mnt/synced)" synced
}

test_a_worm_cartridge_takes_appends_and_refuses_a_format() {
    tape_with_old_files
    mamfs emu tape.img --worm on
    assert_status 1 mamfs format tape.img --force
    assert_usable
}

test_a_full_disk_under_an_image_is_named_and_loses_nothing_committed() {
    need_root
    mkdir disk
    mount -t tmpfs -o size=8M tmpfs disk || skip "cannot mount a tmpfs"
    new_tape disk/tape.img
    ln -s disk/tape.img tape.img
    mount_tape tape.img mnt
    cp -a source mnt/old
    mamfs sync mnt
    cat source/large source/large >mnt/long
    assert_fails "Input/output error" sync mnt/long
    assert_fails "No space left on device" mamfs umount mnt
    assert_contains "$stderr" long

    mount_tape tape.img mnt
    diff -r source mnt/old
    run mamfs umount mnt
    mount -o remount,size=32M disk
    assert_usable
    unmount_tape mnt
}

test_an_image_that_was_cut_short_gives_what_it_still_holds() {
    tape_with_old_files
    mount_tape tape.img mnt
    cp source/large mnt/beyond
    unmount_tape mnt
    truncate -s -1500000 tape.img
    mount_tape tape.img mnt
    diff -r source mnt/old
    refute cmp -s source/large mnt/beyond
    assert_fails "Read-only" touch mnt/new
}

run_tests "$@"
