#!/bin/bash
# Drives that are as awkward as their manuals allow: each quirk alone, all at once, and seeded sets.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/drives.sh
. "$ROOT/tests/e2e/lib/drives.sh"

# All that can be in force while a cartridge is written.
readonly QUIRKS=(--quirk={fence,hides-buffer,position-error,counts-to-end,lost-directory}
    --quirk={crosses-end,rare-sense,hides-encryption,no-vendor-mam}
    --refuse-above=100K --wrong-resid --descriptor-sense)

setup() {
    need jq
    make_files
}

emulator() {
    mamfs emu tape.img --json | jq -c "$1"
}

# Each command of the job meets a drive that has just been switched on, and has a registration.
after_mishaps() {
    mamfs emu tape.img --power-cut now --cleaning 1 --reservation "$reservation"
    shimmed "$@"
}

test_the_main_job_works_with_all_quirks_at_once() {
    local model reservation
    for model in lto4:left-here lto6:other-registered lto10:left-here; do
        reservation=${model#*:}
        blank "${model%:*}"
        mamfs emu tape.img "${QUIRKS[@]}"
        main_job sg0 after_mishaps
        shimmed mamfs verify sg0
        assert_contains "$(mamfs mam tape.img)" Photos
        assert_equal "$(emulator '[.locked, .reserved]')" '[false,false]'
    done
}

# QUIRK_SEEDS may ask for more.
test_the_main_job_works_with_seeded_sets_of_quirks() {
    local models=(dlt1 viper200 lto4 lto5 lto6 lto7 lto8 lto9 lto10) seed model quirk drawn
    local reservations=(none left-here other-registered) reservation
    for ((seed = 1; seed <= ${QUIRK_SEEDS:-8}; seed++)); do
        RANDOM=$seed drawn=(--clear) reservation=none
        model=${models[RANDOM % ${#models[@]}]}
        for quirk in "${QUIRKS[@]}"; do
            if ((RANDOM % 2)); then drawn+=("$quirk"); fi
        done
        if [[ $model == lto* ]]; then reservation=${reservations[RANDOM % 3]}; fi
        echo "seed $seed: $model ${drawn[*]} --reservation $reservation"
        blank "$model"
        mamfs emu tape.img "${drawn[@]}"
        if ((RANDOM % 2)); then main_job sg0 after_mishaps; else main_job tape.img directly; fi
        mamfs verify tape.img
    done
}

test_every_command_works_on_a_drive_that_was_switched_on_with_the_cartridge_in() {
    local command
    new_tape tape.img lto7
    for command in "put tape.img tree" "verify tape.img" "ls tape.img --full" "tape tape.img eod" \
        "tape tape.img fsf 1" "tape tape.img dump records" "format tape.img --force"; do
        mamfs emu tape.img --power-cut now
        # shellcheck disable=SC2086 # several words
        assert_status 0 mamfs $command
    done
}

test_a_reset_stops_an_erase_that_was_meant_for_another_place() {
    new_tape tape.img
    mamfs put tape.img tree
    mamfs tape tape.img asf 4
    mamfs emu tape.img --power-cut now
    assert_fails "position it" mamfs tape tape.img erase --force
    assert_fails "tape DEVICE rewind" mamfs tape tape.img erase --force
    assert_quiet mamfs verify tape.img
}

test_a_drive_that_hides_its_buffer_loses_no_file_unnamed() {
    local n
    new_tape tape.img lto4
    mamfs emu tape.img --write-error-block 6 --write-error-lag 8
    mount_tape tape.img mnt -o buffer=1M
    for n in {10..29}; do head -c 500000 /dev/urandom >"mnt/$n" || break; done
    assert_status 1 unmount_tape mnt
    mount_tape tape.img mnt
    assert test -e mnt/10
    assert_lacks "$stderr" "did not reach the tape: 10"
    for ((n--; n >= 10; n--)); do
        [ -e "mnt/$n" ] || assert_contains "$stderr" "did not reach the tape: $n"
    done
    unmount_tape mnt
}

test_a_registration_that_ltfs_left_on_this_host_is_cleared() {
    new_tape tape.img
    mamfs emu tape.img --reservation left-here
    assert_status 0 mamfs put tape.img tree
    assert_contains "$stderr" "such as LTFS"
    assert_quiet mamfs verify tape.img
    mamfs emu tape.img --reservation left-here
    assert_quiet mamfs tape tape.img eject
}

test_another_hosts_registration_is_worked_round_until_unlock_removes_it() {
    new_tape tape.img
    mamfs emu tape.img --reservation other-registered
    assert_status 0 mount_tape tape.img mnt
    assert_contains "$stderr" "tape DEVICE unlock"
    assert_equal "$(emulator .reserved)" true
    unmount_tape mnt
    assert_equal "$(emulator '[.reserved, .registered]')" '[false,true]'
    assert_quiet mamfs tape tape.img unlock
    assert_quiet mamfs verify tape.img
}

test_a_drive_that_another_host_is_using_is_left_alone() {
    local state
    new_tape tape.img
    for state in other-persistent other-reserved; do
        mamfs emu tape.img --reservation $state
        export MAMFS_TRACE=trace
        assert_fails "reserved by another host" mamfs put tape.img tree
        assert_fails "reserved by another host" mamfs tape tape.img unlock
        assert_equal "$(mamfs tape tape.img status --json | jq -r .state)" reserved
        assert_equal "$(emulator .reserved)" true
        refute grep -E '^(5f|0a|01)' trace
    done
}

# free_before_warning MODEL WARNING [EMU_OPTION...]: 500 MB are left before that byte.
free_before_warning() {
    rm -f tape.img
    new_tape tape.img "$1"
    mamfs emu tape.img --fill $(($2 - 500000000)) "${@:3}"
    mount_tape tape.img mnt 2>/dev/null
    read -r size free < <(df -B 1MB --output=size,avail mnt | tail -n 1)
    unmount_tape mnt
    assert test $((size - $2 / 1000000)) -ge -3 -a $((size - $2 / 1000000)) -le 1
    assert test "$free" -gt 200 -a "$free" -lt 232
}

# Of the 500 MB, 268 are held back, and the stops so far have taken a few.
test_free_space_ends_at_early_warning_however_the_drive_counts() {
    local size free
    free_before_warning lto6 $((2500000000000 - 2 ** 30))
    fallocate -l 300M large
    assert_fails "not fit" mamfs put tape.img large
    free_before_warning lto8 $((12000000000000 - 30000000))
    free_before_warning lto8 $((12000000000000 - 30000000)) --quirk counts-to-end
    free_before_warning lto4 $((800000000000 - 2 ** 30)) --quirk counts-to-end
}

test_enospc_comes_before_early_warning_on_a_drive_that_counts_beyond_it() {
    blank lto6
    mamfs format tape.img
    mamfs emu tape.img --fill 230M
    MAMFS_TRACE=$PWD/trace mount_tape tape.img mnt
    assert_fails "No space left" dd if=/dev/zero of=mnt/large bs=1M count=30
    assert test "$(stat -c %s mnt/large)" -gt 14000000
    run unmount_tape mnt
    refute grep EOM trace
}

test_the_tape_that_stops_waste_comes_off_the_free_space() {
    local before after n
    new_tape tape.img lto9
    mount_tape tape.img mnt
    before=$(df -B 1MB --output=avail mnt | tail -n 1)
    for n in {1..20}; do dd if=/dev/zero of="mnt/$n" count=1 conv=fsync status=none; done
    after=$(df -B 1MB --output=avail mnt | tail -n 1)
    unmount_tape mnt
    assert test $((before - after)) -ge 194 -a $((before - after)) -le 199
}

# An LTO-9 has 49 MB beyond early warning, which five stops would use up.
test_deleting_on_a_full_cartridge_stops_short_of_its_physical_end() {
    local n
    new_tape tape.img lto9
    mkdir many && touch many/{1..9}
    mamfs put tape.img many
    mamfs emu tape.img --fill $((18000000000000 - 49000000 - 30000000))
    mount_tape tape.img mnt
    for n in {1..9}; do
        run rm "mnt/many/$n"
        sync mnt
    done
    assert_contains "$stderr" "No space left"
    refute test -e mnt/many/1
    unmount_tape mnt
}

test_a_seek_that_takes_hours_is_waited_for() {
    new_tape tape.img lto4
    mamfs emu tape.img --fill 700GB
    mamfs put tape.img tree 2>/dev/null
    rm -r "$MAMFS_CATALOG"
    mamfs emu tape.img --quirk lost-directory --reset-counters
    assert_status 0 shimmed mamfs get sg0 --to out
    assert_contains "$stderr" "directory is damaged"
    assert diff -r tree out/tree
    assert_equal "$(emulator '.clock_seconds > 5800')" true
}

test_the_end_of_data_is_never_read_twice() {
    blank
    mamfs emu tape.img --quirk crosses-end
    export MAMFS_TRACE=$PWD/trace
    assert_fails blank mamfs verify tape.img
    main_job tape.img directly
    mamfs tape tape.img eod
    mamfs emu tape.img --write-protect on
    assert_fails write-protected mamfs tape tape.img weof
    assert_fails write-protected mamfs tape tape.img weof
    refute grep 03/14/04 trace
}

test_formatting_finds_the_limit_that_an_adapter_does_not_state() {
    blank
    mamfs emu tape.img --refuse-above 300K
    main_job sg0 shimmed
    assert_equal "$(mamfs info tape.img --json | jq .volume.block_size)" 262144
    mamfs emu tape.img --refuse-above 200K
    assert_fails "use another adapter" shimmed mamfs verify sg0
}

test_a_drive_that_refuses_our_attributes_shows_no_earlier_volume() {
    local model
    for model in lto4 lto8; do
        rm -f tape.img
        new_tape tape.img $model --label Earlier
        mamfs put tape.img tree
        mamfs emu tape.img --quirk no-vendor-mam
        mamfs format tape.img --force --label Later
        assert_status 0 mamfs ls -R tape.img
        assert_lacks "$stdout$stderr" large
        assert_matches "$(mamfs mam tape.img)" "Label +Later"
        assert_lacks "$(mamfs mam tape.img && mamfs info tape.img)" Earlier
    done
}

test_a_cartridge_that_the_drive_can_only_read_mounts_read_only_with_the_reason() {
    new_tape tape.img lto7
    mamfs put tape.img tree
    mamfs emu tape.img --quirk old-cartridge
    export MAMFS_TRACE=$PWD/trace
    assert_status 0 mount_tape tape.img mnt
    assert_contains "$stderr" "read-only: this drive can read LTO-5 cartridges, but not write"
    assert diff -r tree mnt/tree
    assert_fails "Read-only" touch mnt/new
    unmount_tape mnt
    assert_fails "not write them" mamfs put tape.img tree --to again
    assert_fails "not write them" mamfs format tape.img --force
    assert_equal "$(mamfs tape tape.img status --json | jq -c '[.write_protected, .writable]')" \
        '[false,false]'
    refute grep -E '^(0a|10|8d)' trace
}

test_an_ltfs_cartridge_is_formatted_without_calibrating_and_keeps_its_barcode() {
    new_tape tape.img lto9
    printf '\0\0\20\0\21\12\1\1\74\3\11\0\0\1\377\377' >page
    printf '\0\0\0\45\10\6\1\0\40%-32s' ABC123L9 >barcode
    mamfs tape tape.img raw 151000001000 --out page
    mamfs tape tape.img raw 040001000000
    mamfs tape tape.img raw 8d000000000000000000000000290000 --out barcode
    assert_fails partitions mamfs format tape.img
    mamfs tape tape.img append-only on
    mamfs emu tape.img --reset-counters
    assert_status 0 mamfs format tape.img --force
    assert_lacks "$stderr" alert
    assert_equal "$(emulator '.clock_seconds < 120')" true
    assert_equal "$(mamfs tape tape.img raw 1a081100ff00 --in 16 --binary | od -An -j7 -N1 -tu1)" "   0"
    assert_contains "$(mamfs info tape.img)" ABC123L9
}

test_append_only_mode_comes_on_wherever_the_tape_is_and_starting_over_raises_no_alert() {
    new_tape tape.img
    mamfs tape tape.img eod
    mamfs tape tape.img append-only on
    assert_quiet mamfs format tape.img --force
}

test_a_drive_that_is_being_cleaned_is_waited_for() {
    new_tape tape.img
    mamfs emu tape.img --cleaning 5
    assert_status 0 mamfs verify tape.img
    assert_contains "$stderr" "being cleaned"
}

test_a_rewind_in_mid_stream_is_owned_up_to() {
    head -c 40M /dev/urandom >large
    new_tape tape.img
    mamfs put tape.img tree
    cp tape.img rehearsal.img
    cp -a "$MAMFS_CATALOG" rehearsal
    MAMFS_CATALOG=$PWD/rehearsal MAMFS_TRACE=trace mamfs put rehearsal.img large
    mamfs emu tape.img --foreign-rewind $(($(grep -n -m 1 ^0a trace | cut -d: -f1) + 5))
    assert_fails "moved the tape while it was being written" mamfs put tape.img large
    assert_status 1 mamfs find small
    assert_contains "$stdout" "[overwritten]"
    assert_status 1 mamfs ls tape.img
    assert_status 1 mamfs verify tape.img
}

run_tests "$@"
