#!/bin/bash
# The catalog: how it is kept, and ls, find and forget on cartridges that are away.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

setup() {
    need jq
    db=$MAMFS_CATALOG/catalog.db
}

# add_files IMAGE PATH...: each holds its own name.
add_files() {
    local path
    mount_tape "$1" mnt
    for path in "${@:2}"; do
        mkdir -p "mnt/$(dirname "$path")"
        basename "$path" >"mnt/$path"
    done
    unmount_tape mnt
}

two_tapes() {
    new_tape one.img lto8 --label One --barcode ONE001L8
    new_tape two.img dlt1 --label "Two words"
    add_files one.img photos/Été.JPG photos/same.txt
    add_files two.img docs/same.txt docs/report.pdf
}

field() {
    mamfs ls --json | jq -r "[.cartridges[].$1] | join(\",\")"
}

test_ls_shows_cartridges_that_are_away() {
    two_tapes
    rm one.img two.img
    assert_status 0 mamfs ls
    assert_matches "$stdout" '^LABEL +BARCODE +MODEL +FILES +USED +FREE +LAST WRITTEN +LAST VERIFIED'
    assert_matches "$stdout" '^One +ONE001L8 +LTO-8 +2 .* TB +20.* never +[0-9a-f]{8}$'
    for name in One ONE001L8 "$(field uuid | cut -c1-8)"; do
        assert_equal "$(mamfs ls "$name" photos)" $'same.txt\nÉté.JPG'
    done
    assert_fails "did you mean 'Two words'" mamfs ls "Two wrods"
    mkdir "Two words"
    assert_equal "$(mamfs ls "Two words")" docs
}

test_an_empty_catalog_is_not_created_by_looking() {
    export MAMFS_CATALOG=$SCRATCH/none
    assert_equal "$(mamfs ls --json | jq -c .)" '{"cartridges":[]}'
    assert_fails "catalog is empty" mamfs find x
    assert_fails "no cartridge" mamfs forget x
    refute test -e none
}

test_the_catalog_is_private() {
    export MAMFS_CATALOG=made/here
    umask 000
    new_tape tape.img
    add_files tape.img file
    assert_equal "$(find made -maxdepth 2 -perm /077)" ""
    assert_contains "$(mamfs find file)" file
}

test_cartridges_with_one_label_are_told_apart() {
    new_tape a.img lto8 --label Twin
    new_tape b.img lto8 --label Twin
    add_files a.img from-a
    add_files b.img from-b
    assert_fails "2 cartridges" mamfs ls Twin
    assert_fails "2 cartridges" mamfs forget Twin
    assert_equal "$(mamfs ls "$(mamfs find from-b | cut -f1)")" from-b
}

test_find_matches_names_and_paths() {
    two_tapes
    assert_equal "$(mamfs find same.txt)" $'One\tphotos/same.txt\nTwo words\tdocs/same.txt'
    assert_equal "$(mamfs find -i 'éTÉ.*')" $'One\tphotos/Été.JPG'
    assert_equal "$(mamfs find 'docs/r*')" $'Two words\tdocs/report.pdf'
    assert_equal "$(mamfs find -0 '*.pdf' | tr '\0\n' '|?')" $'Two words\tdocs/report.pdf|'
    assert_equal "$(mamfs find same.txt --cartridge One | wc -l)" 1
    assert_equal "$(mamfs find --json '*.pdf' | jq -c '.matches[] | [.cartridge.label, .size]')" \
        '["Two words",11]'
    assert_fails "'*report*'" mamfs find report
    assert_status 1 mamfs find --json report
    assert_equal "$(jq -c .matches <<<"$stdout")" '[]'
}

test_find_filters_by_size_date_and_type() {
    export TZ=UTC
    new_tape tape.img lto8 --label T
    mount_tape tape.img mnt
    mkdir mnt/folder
    truncate -s 1M mnt/big
    touch -d '2001-02-03 04:05' mnt/old
    unmount_tape mnt
    assert_equal "$(mamfs find --min-size 1M)" $'T\tbig'
    assert_equal "$(mamfs find '*' --max-size 1023K)" $'T\told'
    assert_equal "$(mamfs find --newer '2001-02-03 04:05' --older 2002)" $'T\told'
    assert_status 1 mamfs find --older 2001-02-03T04:05:00Z
    assert_equal "$(mamfs find --type d)" $'T\tfolder'
    for wrong in --newer=2001-02-30 --newer=03/02/01 --min-size=big --type=x --checksum=abc; do
        assert_status 2 mamfs find "$wrong"
    done
    assert_status 2 mamfs find
}

test_find_by_checksum_counts_the_cartridges() {
    need xxh128sum
    two_tapes
    add_files one.img again/same.txt
    echo same.txt >mine
    assert_status 0 mamfs find --checksum "$(xxh128sum mine | cut -d' ' -f1)"
    assert_equal "$(wc -l <<<"$stdout") $stderr" "3 mamfs: 2 cartridges hold a copy"
    assert_equal "$(mamfs find --copies-of mine --json | jq .cartridges)" 2
    assert_fails "0 cartridges hold a copy" mamfs find --copies-of two.img
}

test_put_and_copy_add_their_cartridges() {
    echo data >file
    new_tape first.img lto8 --label First
    mamfs put first.img file
    assert_equal "$(mamfs find file)" $'First\tfile'
    "$BUILD/tools/blank_image" second.img lto6
    mamfs copy first.img second.img
    assert_equal "$(field model | tr , '\n' | sort | xargs)" "LTO-6 LTO-8"
    assert_equal "$(mamfs find --copies-of file --json | jq .cartridges)" 2
}

test_several_drives_update_a_new_catalog_at_once() {
    mkdir src
    touch src/{1..1000}
    for i in {1..6}; do
        { new_tape "$i.img" lto8 --label "T$i" && mamfs put "$i.img" src; } 2>>said &
    done
    wait
    assert_equal "$(cat said)" ""
    assert_equal "$(mamfs find --type f | cut -f1 | uniq -c | xargs)" "$(echo "1000 T"{1..6})"
}

test_a_checkpoint_updates_the_entry_while_mounted() {
    new_tape tape.img
    mount_tape tape.img mnt
    echo data >mnt/file
    mamfs sync mnt
    wait_until mamfs find file
}

test_renames_and_deletions_reach_the_entry_and_old_generations_do_not() {
    new_tape tape.img lto8 --label T
    add_files tape.img a/kept a/gone
    old=$(field generation)
    mount_tape tape.img mnt
    rm mnt/a/gone
    mv mnt/a mnt/b
    remount_tape tape.img mnt -o "generation=$old"
    assert test -e mnt/a/gone
    unmount_tape mnt
    assert_equal "$(mamfs ls -R T)" $'b\nb/kept'
}

test_forget_removes_the_entry_and_loading_restores_it() {
    two_tapes
    stash=$MAMFS_CATALOG/indexes/$(field uuid | cut -d, -f1)
    assert test -d "$stash"
    assert_quiet mamfs forget One
    assert_equal "$(field label)" "Two words"
    refute test -e "$stash"
    mount_tape one.img mnt -o ro
    unmount_tape mnt
    assert_equal "$(mamfs find '*.JPG')" $'One\tphotos/Été.JPG'
}

test_reformatting_retires_the_old_entry() {
    two_tapes
    MAMFS_CATALOG=$SCRATCH/elsewhere mamfs format one.img --force --label "New one"
    add_files one.img file
    # In another file, so that only the overwritten UUID can tell.
    cp two.img two-moved.img
    mamfs format two-moved.img --force --label "New two"
    assert_equal "$(field label)" "New one,New two"
    assert_equal "$(find "$MAMFS_CATALOG/indexes" -mindepth 1 -maxdepth 1 | wc -l)" 2
}

test_replacing_an_image_retires_its_entry_and_moving_one_does_not() {
    new_tape tape.img dlt1 --label Moved
    mv tape.img moved.img
    new_tape tape.img dlt1 --label Replaced --force
    new_tape tape.img dlt1 --label Newest --force
    assert_equal "$(field label)" Moved,Newest
}

test_images_copied_from_one_blank_keep_their_own_entries() {
    "$BUILD/tools/blank_image" a.img lto8
    cp a.img b.img
    mamfs format a.img --label A
    mamfs format b.img --label B
    assert_equal "$(field label)" A,B
}

test_verify_is_recorded() {
    new_tape tape.img
    mamfs verify tape.img
    add_files tape.img file
    assert_matches "$(field verified)" '^20.*Z$'
}

test_a_damaged_catalog_is_replaced() {
    two_tapes
    head -c 5000 /dev/urandom >"$db"
    assert_fails "is damaged" mamfs find same.txt
    add_files one.img more
    assert_equal "$(field label)" One
    assert test -s "$db.damaged"
}

test_a_damaged_entry_never_passes_for_an_empty_one() {
    need sqlite3
    two_tapes
    for damage in "DELETE FROM batches" "UPDATE batches SET last_folder = x''" \
        "UPDATE batches SET first_folder = x'ff'"; do
        sqlite3 "$db" "$damage"
        assert_fails "is damaged" mamfs ls One photos
        mount_tape --shelf shelf
        assert_status 2 ls shelf/One
        unmount_tape shelf
        assert_equal "$(mamfs ls --full --json one.img | jq -r .source)" tape
        assert_equal "$(mamfs ls One photos | wc -l)" 2
    done
}

test_a_damaged_index_of_uuids_gives_no_cartridge_two_entries() {
    new_tape tape.img lto8 --label T
    uuid=$(field uuid)
    # The index lies after the table.
    at=$(grep -obaF "$uuid" "$db" | tail -n 1 | cut -d: -f1)
    printf x | dd of="$db" bs=1 seek="$at" conv=notrunc status=none
    add_files tape.img file
    assert_equal "$(field uuid) $(mamfs ls T)" "$uuid file"
    assert test -s "$db.damaged"
}

test_an_unusable_catalog_fails_no_tape_operation() {
    need sqlite3
    new_tape tape.img
    sqlite3 "$db" 'PRAGMA user_version = 99'
    assert_fails "newer mamfs" mamfs ls
    touch not-a-folder
    for MAMFS_CATALOG in "$MAMFS_CATALOG" "$SCRATCH/not-a-folder"; do
        assert_status 0 mamfs format tape.img --force
        assert_contains "$stderr" "catalog was not updated"
        assert_equal "$(wc -l <<<"$stderr")" 1
        add_files tape.img file
        assert_equal "$(mamfs ls --full tape.img)" file
    done
}

test_a_locked_catalog_fails_no_tape_operation() {
    need sqlite3
    new_tape tape.img lto8 --label T
    coproc sqlite3 "$db"
    echo "BEGIN EXCLUSIVE; SELECT 'locked';" >&"${COPROC[1]}"
    read -r _ <&"${COPROC[0]}"
    add_files tape.img file
    assert_quiet mamfs ls T
    assert_equal "$(mamfs ls tape.img)" file
}

test_a_read_only_catalog_can_be_searched() {
    need_root
    need setpriv
    two_tapes
    chmod -R a-w "$MAMFS_CATALOG"
    local limited=(setpriv --bounding-set=-dac_override --inh-caps=-dac_override mamfs)
    assert_equal "$("${limited[@]}" find same.txt | wc -l)" 2
    rm -f "$db-wal" "$db-shm"
    assert_equal "$("${limited[@]}" find same.txt | wc -l)" 2
    assert_fails "cannot be written" "${limited[@]}" forget One
    assert_status 0 "${limited[@]}" format one.img --force
    assert_contains "$stderr" "catalog was not updated"
}

test_files_that_never_reached_the_tape_stay_out() {
    new_tape tape.img
    mamfs emu tape.img --write-error-block 1 --write-error-stays
    mount_tape tape.img mnt
    echo data >mnt/doomed || true
    assert_fails doomed mamfs umount mnt
    assert_status 1 mamfs find doomed
}

run_tests "$@"
