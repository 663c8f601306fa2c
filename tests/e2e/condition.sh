#!/bin/bash
# The catalog vouches only for what it knows: damage, losses, overwritten volumes and checksums.
# shellcheck disable=SC2119 # the usual model will do
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"
# shellcheck source=tests/e2e/lib/mishaps.sh
. "$ROOT/tests/e2e/lib/mishaps.sh"

setup() {
    need jq
}

# marked CONDITION: the paths that the catalog marks so, on one line.
marked() {
    { mamfs find '*' --type f --json 2>/dev/null || true; } |
        jq -r --arg c "$1" '[.matches[] | select((.condition // "sound") == $c) | .path] | sort | join(" ")'
}

# assert_copies FILE COUNT
assert_copies() {
    assert_status $(($2 == 0)) mamfs find --copies-of "$1" --json
    assert_equal "$(jq -c '[.cartridges, (.matches | length)]' <<<"$stdout")" "[$2,$2]"
}

read_through_a_mount() {
    mount_tape tape.img mnt
    refute cat mnt/s2/f2
    # It is recorded at once: the daemon may never get to a clean end.
    wait_until is_marked
    unmount_tape mnt
}

is_marked() {
    [ "$(marked damaged)" = s2/f2 ]
}

test_damage_is_recorded_whichever_command_meets_it() {
    local command
    for command in "mamfs verify tape.img" "mamfs get tape.img --to out" read_through_a_mount \
        "mamfs get tape.img --generation 3 --to out" \
        "mamfs copy tape.img copy.img --emulate lto8 --compact"; do
        rm -rf "$MAMFS_CATALOG" out
        three_sessions
        damage tape.img "text 22"
        assert_copies s2/f2 1
        run $command
        assert_equal "$command: $(marked damaged)" "$command: s2/f2"
        assert_copies s2/f2 0
    done
}

test_ls_and_find_show_damage_and_fail_only_where_it_is() {
    three_sessions
    damage tape.img "text 22"
    assert_status 1 mamfs verify tape.img
    assert_matches "$(mamfs ls)" 'UUID +CONDITION$'
    assert_matches "$(mamfs ls)" '^Three .* damaged$'
    assert_status 1 mamfs find f2
    assert_equal "$stdout" $'Three\ts1/f2\nThree [damaged]\ts2/f2\nThree\ts3/f2'
    assert_status 0 mamfs find f1
    assert_contains "$stderr" "was found damaged"
    assert_status 1 mamfs ls -l Three s2
    assert_matches "$stdout" ' f2  \(damaged\)$'
    assert_fails "f2: damaged" mamfs ls Three s2
    assert_equal "$stdout" $'f1\nf2\nf3'
    assert_status 0 mamfs ls tape.img
    assert_contains "$stderr" "was found damaged"
    assert_fails "Three: s2/f2: damaged" mamfs find --copies-of s2/f2
    assert_equal "$stdout" ""
    assert_copies s2/f1 1
}

test_a_copy_has_the_marks_of_its_source_even_if_it_is_not_read_back() {
    three_sessions
    damage tape.img "text 22"
    assert_status 1 mamfs copy tape.img copy.img --emulate lto8 --no-verify
    assert_equal "$(marked damaged)" "s2/f2 s2/f2"
    assert_copies s2/f2 0
    assert_copies s2/f1 2
}

test_a_mark_follows_a_rename_and_ends_with_the_file() {
    three_sessions
    damage tape.img "text 22"
    assert_status 1 mamfs verify tape.img
    mount_tape tape.img mnt
    mv mnt/s2 mnt/moved
    touch mnt/moved/f2
    remount_tape tape.img mnt
    assert_equal "$(marked damaged)" moved/f2
    echo "another text" >mnt/moved/f2
    unmount_tape mnt
    assert_equal "$(marked damaged)" ""
}

test_put_stores_again_what_is_known_to_be_damaged() {
    three_sessions
    damage tape.img "text 22"
    assert_status 1 mamfs verify tape.img
    assert_quiet mamfs put tape.img s2
    assert_holds tape.img s2
    assert_copies s2/f2 1
}

test_only_a_whole_clean_pass_takes_the_marks_away() {
    three_sessions
    mamfs emu tape.img --unreadable 8
    assert_status 1 mamfs verify tape.img
    mamfs emu tape.img --clear
    mamfs get tape.img s1 --to out
    assert_equal "$(marked damaged)" "s2/f1 s2/f2 s2/f3"
    assert_status 0 mamfs verify tape.img
    assert_equal "$(marked damaged)" ""
    assert_lacks "$(mamfs ls)" CONDITION
}

test_the_fuller_listing_is_kept_as_lost_until_the_files_are_back() {
    three_sessions
    echo newer >s1/f1
    assert_status 0 mamfs put tape.img s1
    cut_at 4
    for command in verify verify repair verify; do
        run mamfs $command tape.img
        assert_equal "$(marked lost)" "s1/f1 s2/f1 s2/f2 s2/f3 s3/f1 s3/f2 s3/f3"
        assert_equal "$(marked sound)" "s1/f1 s1/f2 s1/f3"
    done
    assert_matches "$(mamfs ls)" '^Three .* 9 lost$'
    assert_status 1 mamfs ls -lR Three
    assert_matches "$stdout" ' s3/f3  \(lost\)$'
    assert_equal "$(mamfs ls --full tape.img)" s1
    assert_copies s1/f1 0
    assert_copies s1/f2 1

    assert_status 0 mamfs put tape.img s1 s2
    assert_equal "$(marked lost)" "s3/f1 s3/f2 s3/f3"
    mamfs put tape.img s3
    assert_lacks "$(mamfs ls)" CONDITION
}

test_what_a_dirty_head_hid_is_lost_only_until_it_is_read() {
    crashed_tail
    assert_equal "$(files_on tape.img)" "a1 a2 a3 a4 a5 z"
    mamfs emu tape.img --unreadable "$first_block"
    assert_status 1 mamfs verify tape.img
    assert_equal "$(marked lost)" "a1 a2 a3 a4 a5"
    assert_fails "files may be missing" mamfs find z
    mamfs emu tape.img --clear
    assert_status 0 mamfs verify tape.img
    assert_equal "$(marked sound)" "a1 a2 a3 a4 a5 z"
    assert_status 0 mamfs find '*'
}

test_the_shelf_shows_nothing_that_is_gone() {
    three_sessions
    cut_at 4
    assert_status 1 mamfs verify tape.img
    new_tape other.img lto8 --label Other
    mamfs tape other.img erase --force
    need_fuse
    mkdir shelf
    mamfs mount --shelf shelf
    assert_equal "$(files_in shelf) $(ls shelf)" "Three/s1/f1 Three/s1/f2 Three/s1/f3 Three"
}

overwrite_with_tar() {
    tar -cf other.tar s1
    mamfs tape tape.img rewind
    mamfs tape tape.img raw 0a0000280000 --out other.tar
}

test_a_volume_that_was_seen_to_be_overwritten_is_no_copy() {
    local how
    for how in "overwrite_with_tar; mamfs info tape.img" "overwrite_with_tar; mamfs format tape.img" \
        "cut_at 0; mamfs verify tape.img" "mamfs tape tape.img erase --force" \
        "mamfs emu tape.img --write-error-block 2; mamfs format tape.img --force"; do
        rm -rf "$MAMFS_CATALOG"
        three_sessions
        eval "$how" >/dev/null 2>&1 || true
        assert_matches "$how: $(mamfs ls)" '^Three .* overwritten$'
        assert_status 1 mamfs find /s1/f1
        assert_equal "$stdout" $'Three [overwritten]\ts1/f1'
        assert_fails "erased or overwritten" mamfs ls Three
        assert_copies s1/f1 0
        refute test -e "$MAMFS_CATALOG/indexes/$(mamfs ls Three --json 2>/dev/null | jq -r .cartridge.uuid)"
    done
}

test_a_file_that_was_patched_or_is_sparse_gets_a_checksum_on_a_mount() {
    random_file clip 1M
    truncate -s 100M sparse
    echo end >>sparse
    new_tape tape.img
    mount_tape tape.img mnt
    cp sparse mnt/
    exec 3>mnt/clip
    dd if=clip of=mnt/clip bs=1K skip=1 seek=1 conv=notrunc status=none
    dd if=clip of=mnt/clip bs=1K count=1 conv=notrunc status=none
    exec 3>&-
    unmount_tape mnt
    assert_copies clip 1
    assert_copies sparse 1
}

test_a_file_with_no_checksum_is_not_counted_and_not_denied() {
    random_file clip 100K
    new_tape tape.img lto8 --label Clips
    mamfs put tape.img clip
    mount_tape tape.img mnt
    dd if=clip of=mnt/clip bs=8 count=1 conv=notrunc status=none
    unmount_tape mnt
    assert_fails "Clips: clip: same size, cannot tell" mamfs find --copies-of clip
    assert_equal "$stdout" ""
    assert_copies clip 0
    assert_equal "$(jq -r '.not_counted[].path' <<<"$stdout")" clip
    mamfs copy tape.img copy.img --emulate lto8 --compact
    assert_copies clip 1
}

test_only_the_newest_index_and_its_base_are_kept() {
    new_tape tape.img
    mount_tape tape.img mnt
    for file in {1..8}; do
        echo "$file" >"mnt/$file"
        mamfs sync mnt
        assert test "$(find "$MAMFS_CATALOG" -name '*.lz4' | wc -l)" -le 2
    done
}

test_a_catalog_of_the_first_release_is_read_as_it_is_and_upgraded_by_a_write() {
    need sqlite3
    mkdir -m 700 "$MAMFS_CATALOG"
    tar -xzf "$ROOT/tests/frozen/1/catalog.tar.gz" -C "$MAMFS_CATALOG"
    local before
    before=$(mamfs find '*' --json)
    assert_equal "$(sqlite3 "$MAMFS_CATALOG/catalog.db" 'PRAGMA user_version')" 1
    new_tape tape.img
    mamfs forget "$(mamfs info tape.img --json | jq -r .volume.uuid)"
    assert_equal "$(sqlite3 "$MAMFS_CATALOG/catalog.db" 'PRAGMA user_version')" 4
    assert_equal "$(mamfs find '*' --json)" "$before"
}

test_the_upgrade_for_spanning_changes_no_row_of_the_third_catalog() {
    need sqlite3
    mkdir -m 700 "$MAMFS_CATALOG"
    tar -xzf "$ROOT/tests/frozen/4/catalog.tar.gz" -C "$MAMFS_CATALOG"
    local db=$MAMFS_CATALOG/catalog.db columns rows listed
    columns=$(sqlite3 "$db" "SELECT group_concat(name) FROM pragma_table_info('cartridges')")
    local query="SELECT $columns FROM cartridges; SELECT id, digest, hex(details) FROM batches"
    rows=$(sqlite3 "$db" "$query")
    listed=$(mamfs ls --json && mamfs find '*' --json)
    assert_equal "$(sqlite3 "$db" 'PRAGMA user_version')" 3
    new_tape tape.img lto8 --label New
    mamfs forget New
    assert_equal "$(sqlite3 "$db" 'PRAGMA user_version')" 4
    assert_equal "$(sqlite3 "$db" "$query")" "$rows"
    assert_equal "$(mamfs ls --json && mamfs find '*' --json)" "$listed"
}

test_a_mark_outlasts_an_append() {
    three_sessions
    damage tape.img "text 22"
    assert_status 1 mamfs verify tape.img
    mount_tape tape.img mnt
    echo more >>mnt/s2/f2
    unmount_tape mnt
    assert_equal "$(marked damaged)" s2/f2
}

test_files_that_no_index_lists_are_missed_once_the_catalog_has_seen_them() {
    local recovery
    for recovery in true "mamfs repair tape.img"; do
        rm -rf "$MAMFS_CATALOG"
        crashed_tail dlt4000
        assert_status 0 mamfs verify tape.img
        cut_at 3
        MAMFS_CATALOG=$SCRATCH/elsewhere $recovery
        for _ in 1 2; do assert_fails "the tape ends sooner than it did" mamfs verify tape.img; done
        assert_equal "$(marked lost)" z
    done
}

run_tests "$@"
