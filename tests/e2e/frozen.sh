#!/bin/bash
# Cartridges and a catalog that earlier releases wrote. Every later build must pass these as they are.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/frozen/describe.sh
. "$ROOT/tests/frozen/describe.sh"

FROZEN=$ROOT/tests/frozen/1

thaw() {
    gzip -d <"$FROZEN/$1.img.gz" >tape.img
}

# assert_tree DIR NAME
assert_tree() {
    describe "$1" | diff - "$FROZEN/$2.txt"
}

# assert_lives_on NAME [KEY_FILE]: it verifies, has both its trees, and takes an append.
assert_lives_on() {
    need getfattr
    local options=${2:+,key-file=$2}
    thaw "$1"
    mamfs verify tape.img ${2:+--key-file "$2"}
    mount_tape tape.img mnt -o "rw$options"
    assert_tree mnt second
    mkdir mnt/new
    seq 1000 >mnt/new/file
    unmount_tape mnt

    rm -r "$MAMFS_CATALOG"
    mount_tape tape.img mnt -o "rw$options"
    seq 1000 | cmp - mnt/new/file
    rm -r mnt/new
    assert_tree mnt second
    remount_tape tape.img mnt -o "generation=2$options"
    assert_tree mnt first
    unmount_tape mnt
}

test_a_cartridge_with_memory() {
    assert_lives_on mam
}

test_a_cartridge_without_memory() {
    assert_lives_on no-mam
}

test_a_compressed_cartridge() {
    assert_lives_on lz4
}

test_an_encrypted_cartridge() {
    install -m 600 "$FROZEN/key" key
    assert_lives_on encrypted key
}

test_a_crashed_cartridge() {
    need_root # for lost+found
    assert_lives_on crashed
    mount_tape tape.img mnt
    assert_equal "$(cat mnt/lost+found/cut-off.*)" "never closed"
}

test_the_data_records_alone_give_the_tree() {
    need getfattr
    thaw no-mam
    mamfs tape tape.img dump records
    local record block=0 size
    for record in records/*; do
        size=$(stat -c %s "$record")
        if [[ $(tar -tf "$record") == mamfs-index-* ]]; then mamfs emu tape.img --unreadable $block; fi
        block=$((block + (size + 524287) / 524288 + 1))
    done
    assert_status 0 mount_tape tape.img mnt
    assert_contains "$stderr" "from the data records"
    assert_tree mnt second
}

test_the_listing_in_memory_is_read_without_moving_tape() {
    need jq
    thaw mam
    mamfs ls -R --json tape.img >listing
    assert_equal "$(jq -c '[.source, .partial, .in_use, .cartridge.label, .cartridge.barcode]' listing)" \
        '["mam",false,false,"Frozen mam","FRZ001L8"]'
    assert_equal "$(jq '.entries[] | select(.path == "pieces") | .size' listing)" 650000
    assert_equal "$(jq '.entries | length' listing)" "$(grep -c ': [a-z]* [0-7]* [0-9]*:' "$FROZEN/second.txt")"
}

test_the_catalog_answers_and_takes_more() {
    mkdir -m 700 "$MAMFS_CATALOG"
    tar -xzf "$FROZEN/catalog.tar.gz" -C "$MAMFS_CATALOG"
    assert_status 0 mamfs find replaced
    assert_contains "$stdout" $'Frozen no-mam\tdocs/replaced'
    assert_equal "$stderr" ""
    assert_contains "$(mamfs ls -l FRZ001L8 deep)" "symlink -> ../docs/numbers"
    seq 3000 >numbers
    assert_contains "$(mamfs find --copies-of numbers)" $'Frozen lz4\tdocs/numbers'

    thaw mam
    mamfs put tape.img numbers --to later
    assert_equal "$(mamfs find /later/numbers)" $'Frozen mam\tlater/numbers'
    assert_contains "$(mamfs ls)" "Frozen lz4"
}

test_an_incomplete_cartridge_stays_so_until_it_is_repaired() {
    FROZEN=$ROOT/tests/frozen/2 thaw incomplete
    assert_fails "files may be missing" mamfs ls tape.img
    assert_fails "generation 5 was written" mamfs get tape.img --to out
    assert_contains "$stderr" "half is not whole"
    assert_equal "$(cat out/kept)" kept
    mamfs repair tape.img
    assert_quiet mamfs get tape.img kept --to out
}

test_the_second_catalog_keeps_its_marks() {
    mkdir -m 700 "$MAMFS_CATALOG"
    tar -xzf "$ROOT/tests/frozen/2/catalog.tar.gz" -C "$MAMFS_CATALOG"
    new_tape tape.img
    assert_status 1 mamfs find '*'
    assert_equal "$(LC_ALL=C sort <<<"$stdout")" "$(printf '%s\t%s\n' "Erased [overwritten]" gone \
        Incomplete kept "Incomplete [cut short]" half Short kept "Short [cut short]" half \
        "Short [lost]" later Worn sound "Worn [damaged]" scratched)"
}

test_a_void_anchor_stays_void_in_a_drive_that_keeps_its_quirks() {
    need jq
    FROZEN=$ROOT/tests/frozen/3 thaw void
    assert_equal "$(mamfs emu tape.img --json | jq -c '[.model, .registered, .faults.quirks]')" \
        '["lto10",true,["crosses-end","no-vendor-mam"]]'
    assert_equal "$(mamfs ls tape.img 2>/dev/null)" later
    mamfs get tape.img --to out
    assert_equal "$(cat out/later)" later
}

test_the_third_catalog_keeps_tapes_of_other_software() {
    mkdir -m 700 "$MAMFS_CATALOG"
    tar -xzf "$ROOT/tests/frozen/4/catalog.tar.gz" -C "$MAMFS_CATALOG"
    new_tape tape.img
    assert_equal "$(mamfs find member)" $'Archived\t00000000/member'
    assert_equal "$(mamfs find deep.txt)" $'clean\tdocs/2026/december/deep.txt'
    assert_matches "$(mamfs ls)" '^Archived .*/tar '
}

test_a_library_keeps_its_volume_on_three_cartridges_and_takes_more() {
    mkdir -m 700 "$MAMFS_CATALOG"
    tar -xzf "$ROOT/tests/frozen/5/catalog.tar.gz" -C "$MAMFS_CATALOG"
    tar -xzf "$ROOT/tests/frozen/5/library.tar.gz"
    assert_equal "$(mamfs find long)" $'Row [on EMU001L8, EMU002L8, EMU003L8]\tlong'
    assert_fails "long: the rest of it is on cartridge 3" mamfs get lib/EMU002L8.img long --to none
    seq 400000 >added
    mamfs put --span lib:Row added
    mamfs verify lib:Row
    mamfs get lib:Row --to out
    cmp out/long <(yes long | head -c 3500000)
    cmp out/added added
    assert_equal "$(cat out/first out/last)" $'first\nlast'
}

run_tests "$@"
