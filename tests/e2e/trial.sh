#!/bin/bash
# contrib/mamfs-try-drive: what it finds on each model, and how it leaves the cartridge.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

readonly SCRIPT=$ROOT/contrib/mamfs-try-drive

setup() {
    need_fuse
    mkdir tmp
    export TMPDIR=$PWD/tmp TRY_MEGABYTES=2
}

# trial [STATUS]: runs the script on tape.img. It must leave a sound volume and nothing else.
trial() {
    # shellcheck disable=SC2016 # the inner shell expands it
    assert_status "${1:-0}" sh -c 'export TRIAL_PID=$$; exec sh "$@"' - \
        "$SCRIPT" tape.img report <<<erase
    assert_equal "$stderr" ""
    assert_equal "$(findings report)" "$(findings - <<<"$stdout")"
    assert_equal "$(findings report | wc -l)" 17
    assert_equal "$(ls tmp)" ""
    mamfs verify tape.img
    assert_lacks "$(mamfs mam tape.img --json 2>&1)" '"id": "17'
}

findings() {
    awk '/^Findings$/ { inside = 1; getline; next } !NF { inside = 0 } inside' "$1"
}

# finds NAME REGEX: the answer starts so.
finds() {
    assert_matches "$(findings report)" "^$1: $2"
}

# stand_in <<<CODE: the script gets a mamfs that first runs CODE. For a raw command, $4 is the CDB
# and $6 the file to send. $real is the program itself.
stand_in() {
    { echo '#!/bin/sh' && echo "real='$MAMFS'" && cat && echo "exec '$MAMFS' \"\$@\""; } >stand-in
    chmod +x stand-in
    export MAMFS=$PWD/stand-in
}

test_an_awkward_drive_gives_the_other_answers() {
    new_tape tape.img lto6
    mamfs emu tape.img --quirk={no-vendor-mam,position-error,hides-encryption,crosses-end,fence} \
        --refuse-above 300K --power-cut now --reservation other-registered
    trial
    finds "Vendor attributes" "0 bytes, because the drive refuses: .*05/26/00"
    finds "Repositions" "0 for each 100 MB"
    finds "Capacity" "remaining capacity counts beyond early warning, by 10107[0-9] MB"
    finds "Position while writing" "READ POSITION shows no buffered blocks .* error bit is set"
    finds "Transfer limit" ".* format chose blocks of 262144"
    finds "Reservations" "RESERVE is refused: .* lists 1 keys"
    finds "Encryption" "works; SECURITY PROTOCOL IN for the status is refused"
}

test_it_asks_before_it_erases() {
    new_tape tape.img lto5 --label Precious
    assert_status 1 sh "$SCRIPT" tape.img report <<<"y"
    assert_contains "$(mamfs info tape.img)" Precious
    refute test -e report
    assert_status 2 sh "$SCRIPT"
    TRY_MEGABYTES=2G assert_fails "positive number" sh "$SCRIPT" tape.img
}

test_an_lto8_gives_every_finding() {
    new_tape tape.img lto8
    TRY_MEGABYTES=21 trial
    finds "Vendor attributes" "3032 bytes stored .* in 6 attributes .* 0004h: 3062 bytes$"
    finds "Longest attribute" "3057 bytes; .*05/55/06"
    finds "Write-through" yes
    finds "Attributes after a reload" "all 3032 bytes survive"
    finds "Change reference" ".* stays the same without a write, changes with a write .the first"
    finds "Change reference" ".* and changes with a second"
    finds "Write rate" "[0-9.]+ MB/s: 21 MB .* warning: .* an image"
    finds "Read rate" "[0-9.]+ MB/s: 21 MB .* warning: .* an image"
    finds "Command time" "medians: READ POSITION [0-9.]+ ms, WRITE of 524288 bytes .* [0-9.]+ ms"
    finds "Cost of a flush" "[0-9.]+ s; 4\.[789]0 MiB of tape"
    finds "Repositions" "the drive does not say"
    finds "Capacity" "remaining capacity counts to early warning"
    finds "Capacity" ".* beyond it 30 MB; REPORT DENSITY SUPPORT: 11999970 MB"
    finds "Writable densities" ".*5Eh \(U-832\).*; the cartridge's is 5Eh"
    finds "Position while writing" "READ POSITION shows buffered blocks .* error bit is clear"
    finds "Transfer limit" "drive and adapter state 16777215 bytes; format chose blocks of 524288"
    finds "Reservations" "RESERVE works; PERSISTENT RESERVE IN lists 0 keys"
    finds "Append-only mode" "the drive has .* off"
    finds "Encryption" "works; SECURITY PROTOCOL IN gives the status"
    assert_matches "$(mamfs ls -l tape.img --json)" '"size": 21000000'
    assert_contains "$(cat report)" ULTRIUM-TD8
    assert_matches "$(cat report)" "^8d0.* WRITE ATTRIBUTE: GOOD"
    assert_lacks "$(cat report)" FAILED
    # No FORMAT MEDIUM, MODE SELECT or WRITE BUFFER.
    refute grep -E '^(04|15|3b|55)[0-9a-f]{10,} [A-Z]' report
}

test_an_lto4_behind_a_small_adapter_keeps_the_attributes_of_others() {
    new_tape tape.img lto4 --barcode ABC123L4
    printf '\0\0\0\7\x14\0\0\0\2hi' >list
    mamfs tape tape.img raw 8d0000000000000000000000000b0000 --out list
    mamfs emu tape.img --max-transfer 64K
    trial
    finds "Vendor attributes" "1004 bytes stored .* in 2 attributes .* 0004h: 1014 bytes$"
    finds "Longest attribute" "1009 bytes"
    finds "Change reference" "no, "
    finds "Transfer limit" "drive and adapter state 65536 bytes; format chose blocks of 65536"
    finds "Append-only mode" "no, "
    assert_contains "$(mamfs mam tape.img)" ABC123L4
    assert_contains "$(mamfs mam tape.img --json)" '"hex": "6869"'
}

test_drives_without_attributes_still_give_their_rates() {
    for model in dlt4000 dlt1 viper200; do
        rm -f tape.img report
        new_tape tape.img $model
        trial
        finds "Vendor attributes" "not measured, because .*05/20/00"
        finds "Change reference" "not measured, because .*05/20/00"
        finds "Write rate" "[0-9.]+ MB/s"
        finds "Read rate" "[0-9.]+ MB/s"
        finds "Capacity" "the drive does not say"
        finds "Encryption" "not available: this drive cannot encrypt; .* refused"
        assert_lacks "$(findings report)" "ended early"
    done
}

test_a_faulty_chip_is_a_finding() {
    while read -r model state answer; do
        rm -f tape.img report
        new_tape tape.img "$model"
        mamfs emu tape.img --mam "$state"
        trial
        finds "Vendor attributes" "$answer"
        finds "Longest attribute" "$answer"
        finds "Attributes after a reload" "not measured, because"
    done <<'END'
lto6 dropping 0 bytes, because the drive answers GOOD, but does not keep
lto9 full 0 bytes, because the drive refuses: .*05/55/06
lto8 absent not measured, because .*/04/10
END
}

test_a_drive_that_refuses_vendor_attributes_and_hold_stores_0() {
    new_tape tape.img
    stand_in <<'END'
case ${4-}:$(od -An -tx1 -j4 -N1 "${6-}" 2>/dev/null) in
8d*17) echo "mamfs: $2: WRITE ATTRIBUTE: invalid field in parameter list (05/26/00)" >&2; exit 1 ;;
1b*) echo "mamfs: $2: LOAD/UNLOAD: invalid field in CDB (05/24/00)" >&2; exit 1 ;;
esac
END
    trial
    finds "Vendor attributes" "0 bytes, because the drive refuses: .*05/26/00.* 0004h: 3062"
    finds "Attributes after a reload" "not measured, because .* Hold"
    finds "Change reference" ".*not the first of its load"
}

# It drops long values, its log page puts early warning 20,000 MB before the end, and a reload
# wipes its chip. As an LTO-5, it also refuses the write-through bit.
test_a_drive_that_delivers_less_than_it_claims_is_found_out() {
    new_tape tape.img lto5
    stand_in <<'END'
case ${4-} in
8d*) [ "$(wc -c <"$6")" -le $((4 + 5 + 700)) ] || exit 0 ;;
1b*) "$real" emu "$2" --mam blank ;;
4d004c*) echo 0c000018 0004600400000000 0005600400169540 0006600400004e20; exit ;;
4d0074*) echo 34000006 000060020007; exit ;;
esac
END
    trial
    finds "Write-through" "no, .*05/24/00"
    finds "Vendor attributes" "1004 bytes"
    finds "Longest attribute" "700 bytes; .* does not keep"
    finds "Attributes after a reload" "lost; only 0 of 1004"
    finds "Capacity" "remaining capacity counts beyond early warning"
    finds "Repositions" "7 for each 100 MB"
}

test_an_interruption_leaves_no_probe_and_a_sound_volume() {
    new_tape tape.img lto8 --barcode ABC123L8
    stand_in <<'END'
case ${4-} in 1b*) kill -TERM "$TRIAL_PID" ;; esac
END
    trial 1
    finds "Vendor attributes" "3032 bytes"
    finds "Write rate" "not measured, because the trial ended early"
    assert_contains "$(mamfs mam tape.img)" ABC123L8
}

test_a_protected_cartridge_fails_but_is_reported() {
    new_tape tape.img
    mamfs emu tape.img --write-protect on
    trial 1
    finds "Vendor attributes" "not measured"
    finds "Writable densities" ".*5Eh"
}

run_tests "$@"
