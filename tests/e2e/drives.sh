#!/bin/bash
# Every model of drive, directly and through our own SG_IO code: locks, keys, alerts and tracing.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/drives.sh
. "$ROOT/tests/e2e/lib/drives.sh"

readonly MODELS="dlt4000 dlt1 viper200 lto4 lto5 lto6 lto7 lto8 lto9 lto10"
readonly KEY=00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff

test_what_is_no_drive_gets_one_message_and_stays_as_it_was() {
    echo text >file
    mkfifo fifo
    ln -s nowhere link
    while read -r device reason; do
        assert_fails "$reason" mamfs tape "$device" status
        assert_equal "$(wc -l <<<"$stderr")" 1
    done <<'END'
missing no such drive or image
link no such drive or image
/dev/null not a tape drive
fifo not a tape drive
. a folder
file image
END
    assert_equal "$(cat file) $(echo *)" "text fifo file link"
}

test_drives_lists_in_json() {
    need jq
    assert_equal "$(mamfs drives --json | jq -r '.drives | type')" array
    assert_status 0 mamfs drives
}

test_the_trace_gains_a_line_for_each_command() {
    blank
    MAMFS_TRACE=trace mamfs tape tape.img raw 120000002400 --in 36 >/dev/null
    MAMFS_TRACE=trace assert_status 1 mamfs tape tape.img raw 020000000000
    assert_equal "$(wc -l <trace)" 2
    assert_matches "$(head -n 1 trace)" '^120000002400 INQUIRY: GOOD, [0-9.]+ ms$'
    assert_matches "$(tail -n 1 trace)" '^020000000000 UNKNOWN: .*\(0[56]/2[089]/00.*, [0-9.]+ ms$'
    MAMFS_TRACE=no/trace assert_fails MAMFS_TRACE mamfs tape tape.img status
}

test_the_main_job_works_on_every_model() {
    make_files
    for model in $MODELS; do
        blank "$model"
        MAMFS_TRACE=$PWD/$model.trace main_job tape.img directly
        refute grep "WRITE BUFFER" "$model.trace"
        if [[ $model == lto* ]]; then
            assert_contains "$(MAMFS_TRACE=$model.ls mamfs ls -R tape.img)" small
            refute grep -E ' (READ|SPACE|LOCATE|REWIND|LOAD/UNLOAD):' "$model.ls"
        else
            assert_contains "$(mamfs ls -R --full tape.img)" small
        fi
    done
}

test_the_main_job_works_through_sg_io_and_a_poor_adapter() {
    make_files
    for model in $MODELS; do
        blank "$model"
        mamfs emu tape.img --wrong-resid --max-transfer 128K --bus-reset now
        if [[ $model == lto[68] ]]; then mamfs emu tape.img --descriptor-sense; fi
        main_job sg0 shimmed
    done
}

test_blocks_that_an_adapter_cannot_carry_are_named() {
    make_files
    new_tape tape.img
    mamfs put tape.img tree
    mamfs emu tape.img --max-transfer 128K
    assert_fails adapter shimmed mamfs get sg0 --to out
}

test_a_vipers_memory_is_written_only_when_asked() {
    make_files
    export MAMFS_TRACE=trace
    new_tape tape.img viper200 --buffer-mam
    mount_tape tape.img mnt -o buffer-mam
    cp -a tree mnt/
    unmount_tape mnt
    assert_equal "$(grep -o '^3b..' trace | sort -u)" 3b01
    assert_contains "$(mamfs ls -R tape.img)" small

    # A mount without the option leaves the memory behind the tape.
    rm trace
    mount_tape tape.img mnt
    echo later >mnt/later
    remount_tape tape.img mnt
    assert_equal "$(cat mnt/later)" later
    unmount_tape mnt
    refute grep ^3b trace
}

test_a_drive_that_is_becoming_ready_is_waited_for() {
    new_tape tape.img lto8
    mamfs emu tape.img --not-ready 8
    assert_status 0 mount_tape tape.img mnt
    assert_contains "$stderr" "becoming ready"
    unmount_tape mnt
}

test_the_wait_for_a_drive_can_be_interrupted() {
    need_fuse
    new_tape tape.img lto8
    mamfs emu tape.img --not-ready 1000000
    mkdir mnt
    for command in "mount tape.img mnt" "verify tape.img" "format tape.img --force"; do
        rm -f log
        # shellcheck disable=SC2086 # several words
        mamfs $command 2>log &
        wait_until grep -qs "becoming ready" log
        kill -TERM $!
        refute wait $!
    done
    mamfs emu tape.img --clear
    assert_quiet mamfs verify tape.img
}

test_a_signal_just_after_the_daemon_starts_reaches_it() {
    need_fuse
    need strace
    new_tape tape.img lto8
    mamfs emu tape.img --not-ready 1000000
    mkdir mnt
    # The command is held up as it returns from fork(), while its daemon runs on.
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 strace -D -o /dev/null -e trace=clone \
        -e inject=clone:delay_exit=1500000 mamfs mount tape.img mnt 2>log &
    wait_until grep -qs "becoming ready" log
    kill -TERM $!
    refute wait $!
    assert_contains "$(cat log)" "interrupted while waiting for the drive"
    assert mamfs emu tape.img --clear
}

test_the_cartridge_is_locked_in_only_while_mounted() {
    need jq
    new_tape tape.img
    mount_tape tape.img mnt
    assert_equal "$(mamfs emu tape.img --json | jq -c '[.locked, .reserved]')" '[true,true]'
    assert_fails "$PWD/mnt" mamfs tape tape.img eject
    unmount_tape mnt
    assert_equal "$(mamfs emu tape.img --json | jq -c '[.locked, .reserved]')" '[false,false]'
}

test_append_only_mode_stops_a_write_that_a_rewind_has_just_preceded() {
    echo old >old
    echo new >new
    new_tape tape.img
    mamfs put tape.img old
    mamfs tape tape.img append-only on
    cp tape.img rehearsal.img
    MAMFS_CATALOG=$PWD/first MAMFS_TRACE=trace mamfs put rehearsal.img new
    mamfs emu tape.img --foreign-rewind "$(grep -n -m 1 ^0a trace | cut -d: -f1)"
    MAMFS_CATALOG=$PWD/second MAMFS_TRACE=struck run mamfs put tape.img new
    assert_matches "$(cat struck)" '^0a.*07/5A/02'
    mamfs get tape.img old --to out
    assert cmp old out/old

    assert_fails "eject first" mamfs tape tape.img append-only off
    mamfs tape tape.img eject
    mamfs tape tape.img append-only off
    mamfs tape tape.img load
    mamfs tape tape.img erase --force
    blank lto4
    assert_fails "no append-only mode" mamfs tape tape.img append-only on
}

test_an_alert_that_appears_during_a_mount_is_logged_and_shown() {
    for model in dlt1 lto8; do
        rm -f tape.img mnt.log
        new_tape tape.img "$model"
        mamfs emu tape.img --write-error-block 1
        mount_foreground tape.img mnt
        assert_equal "$(cat mnt.log)" ""
        echo lost >mnt/file
        assert_status 1 mamfs sync mnt
        assert_contains "$(mamfs info mnt)" "a write failed"
        assert_status 1 unmount_tape mnt
        wait "$daemon" || true
        assert_equal "$(grep -c "drive alert 6: a write failed" mnt.log)" 1
        assert_contains "$(cat mnt.log)" "1 uncorrected write error"
    done
}

test_a_drive_that_goes_away_is_named() {
    blank
    mamfs emu tape.img --power-cut 2
    assert_fails "connection to the drive was lost" shimmed mamfs tape sg0 status
}

make_keys() {
    printf '%s\r\n' "$KEY" >right
    echo "${KEY/00/01}" >wrong
}

test_an_encrypted_volume_opens_with_its_key_alone() {
    make_keys
    for model in lto4 lto9; do
        rm -f tape.img trace
        export MAMFS_TRACE=trace
        new_tape tape.img "$model" --key-file right
        mount_foreground tape.img mnt -o key-file=right
        echo secret-content >mnt/secret-name
        unmount_tape mnt
        wait "$daemon"
        # The last page that sets encryption is too short to hold a key.
        assert_matches "$(grep ^b5 trace | tail -n 1)" '^b52000100000000000140000 .*GOOD'
        refute grep -a -e secret- -e 112233 tape.img trace mnt.log
        assert_lacks "$(mamfs ls tape.img 2>&1; mamfs mam tape.img)" secret-

        assert_fails "give its key file" mamfs mount tape.img mnt
        assert_fails "another key" mamfs mount tape.img mnt -o key-file=wrong
        assert_fails encrypted mamfs format tape.img
        mount_tape tape.img mnt -o key-file=right
        assert_equal "$(cat mnt/secret-name)" secret-content
        unmount_tape mnt
    done
}

test_a_key_is_refused_where_it_would_protect_nothing() {
    make_keys
    blank viper200
    assert_fails "cannot encrypt" mamfs format tape.img --key-file right
    new_tape plain.img lto6
    assert_fails "not encrypted" mamfs put plain.img right --key-file right
}

test_dump_needs_the_right_key() {
    make_keys
    new_tape tape.img lto6 --key-file right
    assert_fails "give its key file" mamfs tape tape.img dump none
    assert_fails "another key" mamfs tape tape.img dump other --key-file wrong
    mamfs tape tape.img dump plain --key-file right
    assert_contains "$(tar tf plain/00000000.tar)" mamfs-label.txt
}

test_an_interrupted_dump_clears_the_key_and_unlocks() {
    make_keys
    new_tape tape.img lto6 --key-file right
    mamfs emu tape.img --fill 2G
    mkfifo pipe
    MAMFS_TRACE=pipe mamfs tape tape.img dump records --key-file right &
    {
        while read -r line && [[ $line != 08* ]]; do :; done
        kill -TERM $!
        cat >trace
    } <pipe
    assert_status 1 wait $!
    assert_equal "$(tail -n 3 trace | cut -d' ' -f1 | xargs)" \
        "b52000100000000000140000 1e0000000000 170000000000"
}

test_an_erased_cartridge_no_longer_lists_its_files() {
    echo data >file
    new_tape tape.img lto4
    mamfs put tape.img file
    assert_contains "$(mamfs ls tape.img)" file
    mamfs tape tape.img rewind
    mamfs tape tape.img erase --force
    assert_status 1 mamfs ls tape.img
}

run_tests "$@"
