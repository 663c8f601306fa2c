#!/bin/bash
# Half a file never passes for a whole one, and a full cartridge stays usable.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"
# shellcheck source=tests/e2e/lib/mishaps.sh
. "$ROOT/tests/e2e/lib/mishaps.sh"

readonly NOT_WHOLE="film is not whole"

# Mounts a tape that has `file`, and starts to write over that through descriptor 3.
begin_to_rewrite() {
    echo old >file
    new_tape tape.img lto8 --force
    mamfs put tape.img file
    mount_foreground tape.img mnt
    exec 3>mnt/file
    env echo half >&3 # its exit closes a descriptor, but not the file
}

assert_old_file_survived() {
    mount_tape tape.img mnt
    assert_equal "$(cat mnt/file) $(cat mnt/lost+found/*)" "old half"
    unmount_tape mnt
}

test_a_forced_unmount_leaves_the_old_file_and_names_the_new() {
    need_root
    local lazy
    for lazy in "" --lazy; do
        : >mnt.log
        begin_to_rewrite
        umount --internal-only --force $lazy mnt 2>/dev/null || true
        wait "$daemon"
        exec 3>&-
        [ -n "$lazy" ] || detach_mount mnt
        assert_contains "$(cat mnt.log)" "file was still being written"
        assert_old_file_survived
    done
}

test_the_commit_of_a_lazy_unmount_does_not_make_an_open_file_whole() {
    need_root
    begin_to_rewrite
    ln -s "$MAMFS" umount.mamfs
    assert_status 0 ./umount.mamfs -l mnt 3>&-
    kill -KILL "$daemon"
    wait "$daemon" || true
    exec 3>&-
    assert_old_file_survived
}

test_an_empty_file_that_was_closed_keeps_its_name_through_a_crash() {
    local make
    for make in ': >mnt/new' 'echo text >mnt/new; : >mnt/new' 'echo text >mnt/new; sync mnt; : >mnt/new'; do
        new_tape tape.img lto8 --force
        mount_foreground tape.img mnt
        echo old >mnt/log
        mamfs sync mnt
        eval "$make"
        mv mnt/new mnt/log
        exec 3>>mnt/log
        echo unfinished >&3
        echo other >mnt/other
        sync mnt/other
        kill_mount
        exec 3>&-
        mount_tape tape.img mnt
        assert_equal "$make: $(stat -c %s mnt/log) $(cat mnt/lost+found/*)" "$make: 0 unfinished"
        unmount_tape mnt
    done
}

test_a_time_that_is_set_on_a_mapped_file_stays() {
    new_tape tape.img
    mount_tape tape.img mnt
    echo old >mnt/existing
    "$BUILD/tools/fileop" map-store-dated mnt/new mapped
    "$BUILD/tools/fileop" map-store-dated mnt/existing mapped
    remount_tape tape.img mnt
    assert_equal "$(cat mnt/new mnt/existing) $(stat -c %Y mnt/new mnt/existing | xargs)" \
        "mappedmapped 1000 1000"
}

# overfill [MODEL]: "Full", mounted, with `whole` and as much of `film` as it takes.
overfill() {
    rm -f tape.img
    new_tape tape.img "${1:-lto8}" --capacity 20M --label Full
    mount_tape tape.img mnt
    echo whole >mnt/whole
    assert_fails "No space left" dd if=/dev/zero of=mnt/film bs=64K
}

test_a_file_that_the_cartridge_cut_short_is_known_as_such_everywhere() {
    need jq
    overfill
    assert_fails "$NOT_WHOLE" mamfs verify mnt
    assert_fails "$NOT_WHOLE" mamfs get mnt --to through-mount
    assert_fails "film: cut short" mamfs ls mnt
    assert_status 0 mamfs umount mnt
    assert_contains "$stderr" "$NOT_WHOLE"
    assert_lacks "$stderr" "copy --compact"

    assert_status 1 mamfs find film
    assert_equal "$stdout" $'Full [cut short]\tfilm'
    assert_status 0 mamfs ls tape.img
    assert_equal "$stdout" whole
    assert_contains "$stderr" "add --full"
    assert_fails "film: cut short" mamfs ls --full tape.img
    assert_status 1 mamfs verify tape.img --json
    assert_equal "$(jq -c '[.ok, .cut_short_files[].path]' <<<"$stdout")" '[false,"film"]'
    for _ in restored "there already"; do
        assert_fails "$NOT_WHOLE" mamfs get tape.img --to out
    done
    cmp out/film through-mount/film
    assert_quiet mamfs get tape.img whole --to out

    assert_status 0 mamfs copy tape.img copy.img --emulate lto8 --compact
    assert_contains "$stderr" "$NOT_WHOLE"
    assert_fails "$NOT_WHOLE" mamfs get copy.img --to from-copy
}

test_the_mark_goes_when_the_file_is_written_anew_or_its_owner_takes_it_off() {
    need setfattr
    overfill
    unmount_tape mnt
    mamfs copy tape.img larger.img --emulate lto8
    mount_tape tape.img mnt
    setfattr -x user.mamfs.cut-short mnt/film
    remount_tape larger.img mnt
    echo rewritten >mnt/film
    unmount_tape mnt
    assert_quiet mamfs verify tape.img
    assert_quiet mamfs verify larger.img
}

test_a_file_that_a_full_cartridge_left_untouched_is_not_marked() {
    overfill
    assert_fails "No space left" dd if=/dev/zero of=mnt/whole bs=1M count=1 oflag=append conv=notrunc
    assert_status 0 mamfs umount mnt
    assert_lacks "$stderr" "whole is not"
}

test_rm_works_on_a_full_cartridge_and_the_unmount_tells_of_the_dead_space() {
    local model
    for model in lto8 lto6 lto4 viper200 dlt1 dlt4000; do
        overfill $model
        rm mnt/film
        assert_status 0 mamfs umount mnt
        assert_matches "$stderr" "ran out of room, and (19|20).[0-9] MB of it holds .* 'mamfs copy --compact'"
        mount_tape tape.img mnt
        rm mnt/whole
        assert_quiet mamfs umount mnt
        assert_equal "$(files_on tape.img)" ""
    done
}

test_a_cartridge_full_of_small_files_is_copied_to_its_like_and_emptied_bit_by_bit() {
    local how part
    new_tape tape.img lto8 --capacity 12M
    "$BUILD/tools/brim" tape.img 100 >count
    for how in --force --compact; do
        rm -f copy.img
        assert_status 0 mamfs copy tape.img copy.img --emulate lto8 --capacity 12M "$how"
        assert_lacks "$stderr" "will not fit"
        assert_equal "$(mamfs find '*' --type f --cartridge "$(uuid_of copy.img)" | wc -l)" "$(cat count)"
    done
    for part in {0..9} {a..f}; do
        mount_tape tape.img mnt
        find mnt -type f -name "$part*" -delete
        assert_quiet mamfs umount mnt
    done
    rm -r "$MAMFS_CATALOG"
    assert_equal "$(files_on tape.img)" ""
}

uuid_of() {
    mamfs info "$1" | sed -n 's/^UUID *//p'
}

test_a_full_cartridge_recovers_from_a_crash_after_deleting() {
    new_tape tape.img lto8 --capacity 12M
    "$BUILD/tools/brim" tape.img 100 >count
    mount_foreground tape.img mnt
    find mnt -type f -name '[1-7]*' -delete
    local left
    left=$(files_in mnt)
    assert test "$(wc -w <<<"$left")" -lt $(($(cat count) * 2 / 3))
    sync mnt
    kill_mount
    assert_status 0 mamfs mount tape.img mnt
    assert_lacks "$stderr" read-only
    unmount_tape mnt
    rm -r "$MAMFS_CATALOG"
    assert_equal "$(files_on tape.img)" "$left"
}

test_a_file_whose_fallocate_was_refused_takes_no_tape() {
    need rsync
    truncate -s 30M film
    new_tape tape.img lto8 --capacity 20M
    mount_tape tape.img mnt -o buffer=1M
    refute rsync --preallocate film mnt/
    echo small | tee mnt/small >small
    assert_quiet mamfs umount mnt
    assert test "$(stat -c %s tape.img)" -lt 1000000
    assert_equal "$(files_on tape.img)" small
}

test_a_file_takes_data_again_once_it_asks_for_what_fits() {
    new_tape tape.img lto8 --capacity 20M
    mount_tape tape.img mnt
    exec 3>mnt/file
    assert_fails "No space left" fallocate -n -l 30M mnt/file
    refute env echo taken >&3
    fallocate -n -l 1M mnt/file
    echo taken >&3
    exec 3>&-
    assert_quiet mamfs umount mnt
    assert_quiet mamfs get tape.img --to out
    assert_equal "$(cat out/file)" taken
}

test_a_trailer_after_the_refusal_does_not_make_a_file_whole() {
    new_tape tape.img lto8 --capacity 20M
    mount_tape tape.img mnt
    { refute dd if=/dev/zero bs=1M && echo end; } >mnt/film
    assert_status 0 mamfs umount mnt
    assert_contains "$stderr" "$NOT_WHOLE"
}

test_a_cartridge_that_is_full_to_the_last_byte_is_copied_to_its_like() {
    local kind how n
    for kind in "lto8 20M" "lto4 40M" "dlt4000 9M"; do
        new_tape tape.img "${kind% *}" --capacity "${kind#* }" --force
        mount_tape tape.img mnt
        refute dd if=/dev/zero of=mnt/film bs=1M
        for ((n = 0; ; n++)); do head -c 20000 /dev/urandom >"mnt/$n" || break; done
        unmount_tape mnt
        for how in --force --compact; do
            rm -f copy.img
            assert_status 0 mamfs copy tape.img copy.img --emulate "${kind% *}" --capacity "${kind#* }" "$how"
        done
    done
}

run_tests "$@"
