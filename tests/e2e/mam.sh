#!/bin/bash
# What mamfs puts in the cartridge's memory, as `mamfs mam` and sg3_utils read it.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

# attribute DEVICE ID FIELD
attribute() {
    mamfs mam "$1" --json | jq -r --arg id "$2" ".attributes[] | select(.id == \$id) | .$3"
}

test_sg_read_attr_decodes_the_standard_attributes() {
    need jq sg_raw sg_read_attr
    local before after
    before=$(date -u +%Y%m%d%H%M)
    new_tape tape.img lto8 --label "Fotos März" --barcode ABC123L8
    after=$(date -u +%Y%m%d%H%M)
    touch sg0
    SG_SHIM_NODE=$PWD/sg0 SG_SHIM_IMAGE=$PWD/tape.img LD_PRELOAD=$BUILD/sg-shim.so \
        sg_raw -r 8192 -o reply sg0 8c 00 00 00 00 00 00 00 00 00 00 00 20 00 00 00
    assert_status 0 sg_read_attr -v --raw --in=reply
    assert_lacks "$stdout$stderr" "expected"
    stdout=${stdout//'[r'[ow]'] '/}
    assert_matches "$stdout" "Application vendor: mamfs {3}$"
    assert_matches "$stdout" "Application name: mamfs {27}$"
    assert_matches "$stdout" "Application version: $(mamfs --version | cut -d " " -f 2) *$"
    assert_matches "$stdout" "text label: Fotos März$"
    assert_matches "$stdout" "last written: ($before|$after)$"
    assert_matches "$stdout" "Text localization identifier: 129"
    assert_matches "$stdout" "Barcode: ABC123L8 {24}$"
    assert_contains "$stdout" "0x1540"
    assert_matches "$stdout" "MAM space remaining.*: $(attribute tape.img 0004 value)$"
}

test_attributes_are_shown_by_name_without_moving_tape() {
    new_tape tape.img lto6 --label "Photos 2026" --barcode ABC123L6
    MAMFS_TRACE=trace assert_status 0 mamfs mam tape.img
    assert_matches "$stdout" '^0803h +Label +Photos 2026$'
    assert_matches "$stdout" '^0806h +Barcode +ABC123L6$'
    assert_matches "$stdout" '^0407h +MAM capacity +16384 bytes$'
    assert_matches "$stdout" '^1540h +mamfs anchor +[0-9]+ bytes; generation [0-9]+, clean$'
    assert grep -q '^8c' trace
    # REWIND, READ, WRITE, WRITE FILEMARKS, SPACE, LOAD, LOCATE and WRITE ATTRIBUTE
    refute grep -E '^(01|08|0a|10|11|91|1b|2b|92|8d)' trace
}

test_a_mount_answers_for_its_drive() {
    need jq
    new_tape tape.img lto8 --label Mounted
    mount_tape tape.img mnt
    echo data >mnt/file
    sync mnt/file
    assert_equal "$(attribute mnt 0803 value) $(attribute tape.img 0803 value)" "Mounted Mounted"
    assert_contains "$(mamfs mam mnt)" "in use"
    unmount_tape mnt
    assert_contains "$(mamfs mam tape.img)" "clean"
}

test_hostile_text_is_safe_on_a_terminal_and_in_json() {
    need jq
    new_tape tape.img
    # Attribute 1400h, as text: an escape sequence, a byte that is not UTF-8 and a quote.
    printf '\0\0\0\013\024\0\002\0\006\033[2J\377"' >list
    mamfs tape tape.img raw 8d0000000000000000000000000f0000 --out list
    assert_contains "$(mamfs mam tape.img)" '\x1b[2J\xff"'
    assert_equal "$(attribute tape.img 1400 value)" $'\e[2J\xef\xbf\xbd"'
    assert_equal "$(attribute tape.img 1400 value_hex)" 1b5b324aff22
}

test_a_drive_without_mam_says_so() {
    new_tape tape.img dlt4000
    assert_fails "memory chip" mamfs mam tape.img
}

test_sixty_files_are_listed_whole() {
    local i
    mkdir files
    for i in {1..60}; do
        truncate -s "$((i * 987654321))" "files/$(sha256sum <<<"$i" | head -c 28)"
    done
    new_tape tape.img lto6 --label "Sixty files" --barcode ABC123L6
    mount_tape tape.img mnt
    cp -a files mnt/
    unmount_tape mnt
    MAMFS_CATALOG=$SCRATCH/empty assert_status 0 mamfs ls tape.img files
    assert_equal "$stdout" "$(LC_ALL=C ls files)"
    assert_equal "$stderr" ""
}

test_a_cartridge_erased_by_hand_uses_its_memory_again() {
    local i
    mkdir files
    for i in {1..50}; do touch "files/$(sha256sum <<<"$i" | head -c 28)"; done
    new_tape tape.img lto8
    mamfs put tape.img files
    assert_contains "$(mamfs mam tape.img)" 1543h
    mamfs tape tape.img rewind
    mamfs tape tape.img erase --force

    mamfs format tape.img
    mamfs put tape.img files
    assert_status 0 mamfs ls tape.img
    assert_equal "$stdout" files
    assert_equal "$stderr" ""
}

run_tests "$@"
