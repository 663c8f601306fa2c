#!/bin/bash
# What the chip and the catalog say of a volume that spans cartridges.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

# For three cartridges: a is on the first, b crosses to the second, c to the third, and d is there.
setup() {
    need jq sqlite3
    mkdir src
    head -c 100K /dev/urandom >src/a
    head -c 8M /dev/urandom >src/b
    head -c 8M /dev/urandom >src/c
    head -c 100K /dev/urandom >src/d
}

fill_by_hand() {
    local place
    for place in 1 2 3; do
        "$BUILD/tools/blank_image" $place.img lto8 8M
    done
    mamfs format 1.img --label Films --barcode ROW001L8
    ln -s 1.img drive
    mamfs put --span drive src/a src/b src/c src/d 2>put.log &
    for place in 1 2; do
        wait_until grep -qs "to follow cartridge $place" put.log
        ln -sfn $((place + 1)).img drive
    done
    wait $!
}

ALL=$(printf 'Films [on %s]\t%s\n' ROW001L8 a "ROW001L8, cartridge 2" b \
    "cartridge 2, cartridge 3" c "cartridge 3" d)

uuid_of() {
    mamfs ls "$1" --json | jq -r .cartridge.uuid
}

test_the_chip_the_catalog_and_find_name_the_cartridges() {
    fill_by_hand
    assert_status 0 mamfs find '*'
    assert_equal "$stdout$stderr" "$ALL"
    assert_equal "$(mamfs find b --json | jq -c '.matches[] | [.places, [.stored_on[].barcode]]')" \
        '[[1,2],["ROW001L8",null]]'
    assert_status 0 mamfs find --copies-of src/b
    assert_contains "$stderr" "1 volume holds a copy"
    assert_matches "$(mamfs ls)" '^Films +1 of 3 +ROW001L8 '
    assert_equal "$(sqlite3 "$MAMFS_CATALOG/catalog.db" 'SELECT path FROM cartridges ORDER BY place')" \
        "$(realpath {1..3}.img)"
    assert_equal "$(mamfs ls Films | xargs)" "a b c d"
    assert_equal "$(mamfs ls "$(uuid_of 2.img)" | xargs)" "b c"
    assert_equal "$(mamfs find '*' --cartridge ROW001L8)" "$(head -2 <<<"$ALL")"

    local volume
    volume=$(uuid_of 1.img)
    assert_status 0 mamfs ls 2.img
    assert_equal "$stdout" b
    assert_contains "$stderr" "cartridge 2 of the volume 'Films' (UUID $volume), which continues"
    assert_contains "$(mamfs mam 3.img)" "cartridge 3 of volume $volume, which ends here"
    assert_equal "$(mamfs mam 2.img --json | jq -c '[.volume, .place, .goes_on]')" \
        "[\"$volume\",2,true]"

    assert_status 0 mamfs forget Films
    assert_contains "$stderr" "forgot 3 cartridges"
    assert_fails "c: cut short" mamfs ls --full 2.img
    assert_status 0 mamfs find a
    assert_contains "$stderr" "continues on a cartridge that the catalog does not know"
    assert_fails "nothing matches" mamfs find c
    mamfs ls --full 3.img
    assert_fails "b: cut short" mamfs ls --full 1.img
    assert_equal "$(mamfs find '*' 2>&1)" "$ALL"
}

test_files_that_need_a_reformatted_cartridge_are_no_copies_and_put_stores_them_again() {
    need_fuse
    fill_by_hand
    mamfs format 1.img --force --label Other
    assert_status 1 mamfs find b
    assert_equal "$stdout" $'Films [on ROW001L8, cartridge 2] [overwritten]\tb'
    assert_fails "0 cartridges are known" mamfs find --copies-of src/b
    assert_fails "a: overwritten" mamfs ls Films
    mamfs find --copies-of src/c

    mkdir shelf
    mamfs mount --shelf shelf -f 2>shelf.log &
    wait_until is_mounted shelf
    assert_equal "$(cd shelf && find . -mindepth 1 | LC_ALL=C sort | xargs)" \
        "./Films ./Films/c ./Films/d ./Other"
    refute cat shelf/Films/c
    unmount_tape shelf
    assert_matches "$(cat shelf.log)" "on cartridge 2 \(UUID $(uuid_of 2.img)\), cartridge 3 "

    mamfs put 3.img src/a
    assert_equal "$(mamfs find --copies-of src/a)" $'Films [on cartridge 3]\ta'
}

test_a_copy_of_one_cartridge_doubles_only_what_lies_wholly_on_it() {
    fill_by_hand
    mamfs copy 3.img copy.img --emulate lto8
    assert_status 0 mamfs find --copies-of src/d
    assert_contains "$stderr" "2 volumes hold a copy"
    assert_status 0 mamfs find --copies-of src/c
    assert_contains "$stderr" "shares a cartridge"
    assert_equal "$(wc -l <<<"$stdout")" 1
    assert_equal "$(mamfs ls --json | jq '[.cartridges[].verified | values] | length')" 0
}

test_the_earlier_cartridges_stay_in_sight_without_the_newest() {
    fill_by_hand
    assert_status 0 mamfs forget "$(uuid_of 3.img)"
    assert_contains "$stderr" "the earlier cartridges stay, as 'Films'"
    assert_status 0 mamfs find '*'
    assert_equal "$stdout" "$(head -2 <<<"$ALL")"
    assert_fails "only a cartridge that is gone listed it" mamfs find --copies-of src/a
    assert_fails "c: cut short" mamfs ls --full 2.img
    mamfs find --copies-of src/a
}

test_a_scan_of_a_library_gives_the_same_catalog_and_a_verify_dates_all_of_it() {
    mamfs library lib create --emulate lto8 --slots 4 --capacity 8M
    mamfs format lib:EMU001L8 --label Films
    mamfs put --span lib:Films src/a src/b src/c src/d
    assert_equal "$(mamfs find c)" $'Films [on EMU002L8, EMU003L8]\tc'
    local before
    before=$(mamfs find '*' --json)
    rm -r "$MAMFS_CATALOG"
    mamfs library lib scan
    assert_equal "$(mamfs find '*' --json)" "$before"
    mamfs verify lib:Films
    assert_equal "$(mamfs ls --json | jq -c '[.cartridges[] | select(.verified) | .place]')" "[3,1,2]"
    assert_equal "$(mamfs ls EMU002L8 | xargs)" "b c"
}

run_tests "$@"
