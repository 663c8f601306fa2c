#!/bin/bash
# After a write error, the daemon gives up nothing that it holds, and names all that is amiss.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"

setup() {
    local file
    for file in {1..6}; do random_file "src/sub/f$file" 600K; done
    echo small >src/small
    ln -s small src/link
    mkdir src/empty
    chmod 640 src/small
    cp -a src original
}

# The drive takes all that it is given, and says only at the next flush that none of it landed.
fail_late() {
    mamfs emu tape.img --write-error-block 1 --write-error-lag 100000 --write-error-stays
}

# saved_in whole|parts: the folder that the last command's message names.
saved_in() {
    sed -n "s|.*: saved .* in \(/.*/$1\)\$|\1|p" <<<"$stderr"
}

# Each try sends a command, which brings a power cut nearer.
drive_is_gone() {
    ! mamfs mam mnt >/dev/null 2>&1
}

named() {
    sed -n "s/^mamfs: tape.img: $1: //p" <<<"$stderr" | LC_ALL=C sort | paste -sd ' '
}

test_what_mv_has_deleted_is_saved_even_if_the_drive_had_taken_it() {
    local compress
    for compress in none lz4; do
        new_tape tape.img lto8 --force --compress $compress
        fail_late
        mount_tape tape.img mnt
        cp -a original moved
        mv moved mnt/
        assert_fails "saved 9 files" mamfs umount mnt
        refute is_mounted mnt
        assert_contains "$(saved_in whole)" "$MAMFS_CATALOG/salvaged/"
        assert_same_tree original "$(saved_in whole)/moved"
    done
}

test_each_file_ends_up_on_tape_or_in_the_folder() {
    new_tape tape.img
    mamfs emu tape.img --write-error-byte 2M
    mkdir safe
    mount_tape tape.img mnt -o salvage=safe
    mv src mnt/
    assert_fails "not on tape" mamfs sync mnt
    assert_fails "$SCRATCH/safe/" mamfs umount mnt
    local folder
    folder=$(saved_in whole)
    assert_matches "$(find "$folder" -name 'f?' | wc -l)" '^[34]$'
    assert_status 0 mamfs get tape.img --to out
    cp -a "$folder/." out
    diff -r original out/src
}

test_a_file_that_was_begun_on_tape_is_saved_whole() {
    new_tape tape.img
    random_file large 3M
    mamfs emu tape.img --write-error-byte 2800K
    mount_tape tape.img mnt -o buffer=2M
    exec 3>mnt/large
    head -c 2560K large >&3
    sync mnt/large
    tail -c 512K large >&3
    exec 3>&-
    assert_status 1 mamfs umount mnt
    cmp large "$(saved_in whole)/large"
}

test_half_a_file_is_saved_apart_from_the_whole_ones() {
    new_tape tape.img
    fail_late
    mount_tape tape.img mnt
    echo whole >mnt/whole
    exec 3>mnt/half
    echo begun >&3
    assert_status 1 mamfs sync mnt
    refute env echo more >&3
    exec 3>&-
    assert_status 1 mamfs umount mnt
    assert_equal "$(files_in "$(saved_in whole)")" whole
    assert_equal "$(cat "$(saved_in parts)/half")" begun
}

test_files_are_saved_when_the_drive_is_gone_or_nobody_waits() {
    need fusermount3
    new_tape tape.img
    mamfs emu tape.img --power-cut 60
    mount_foreground tape.img mnt
    cp -a src mnt/
    wait_until drive_is_gone
    fusermount3 -u mnt
    refute wait "$daemon"
    stderr=$(cat mnt.log)
    assert_same_tree original "$(saved_in whole)/src"
}

encrypted_failure() {
    random_file key 32
    new_tape tape.img lto8 --key-file key
    fail_late
    mount_foreground tape.img mnt -o "key-file=key${1:+,$1}"
    mv src mnt/
}

test_an_encrypted_volume_stays_mounted_until_it_is_forced() {
    encrypted_failure
    for _ in 1 2; do
        assert_fails "it stays mounted" mamfs umount mnt --eject
        assert_contains "$stderr" "did not reach the tape: src/small"
        assert_contains "$stderr" "mamfs umount --force"
        assert_same_tree original mnt/src
    done
    assert_fails "are given up" mamfs umount mnt --force
    refute wait "$daemon"
    refute is_mounted mnt
    refute test -e "$MAMFS_CATALOG/salvaged"
}

test_an_encrypted_volume_is_saved_where_its_user_allows() {
    mkdir safe
    encrypted_failure salvage=safe
    assert_status 1 mamfs umount mnt
    assert_same_tree original "$(saved_in whole)/src"
}

has_said() {
    [ "$(grep -c "$2" mnt.log)" -ge "$1" ]
}

test_one_signal_gives_up_nothing_and_a_second_does() {
    encrypted_failure
    kill "$daemon"
    wait_until has_said 1 "umount --force"
    wait_until mamfs info mnt >/dev/null
    assert_same_tree original mnt/src
    kill "$daemon"
    refute wait "$daemon"
    assert has_said 1 "are given up"
}

test_the_mount_stays_while_the_disk_is_full() {
    need_root
    mkdir safe
    mount -t tmpfs -o size=1M tmpfs safe || skip "cannot mount a tmpfs"
    new_tape tape.img
    fail_late
    mount_tape tape.img mnt -o salvage=safe
    mv src mnt/
    assert_fails "No space left on device" mamfs umount mnt
    assert_same_tree original mnt/src
    mount -o remount,size=10M safe
    assert_fails "saved 9 files" mamfs umount mnt
    refute is_mounted mnt
    diff -r original "$(saved_in whole)/src"
    assert_equal "$(find safe -mindepth 1 -maxdepth 1 | wc -l)" 1
}

test_a_folder_to_save_in_is_checked_at_the_mount() {
    new_tape tape.img
    mkdir -p mnt/inside
    assert_status 2 mamfs mount tape.img mnt -o salvage=absent
    assert_contains "$stderr" "no such folder"
    need_fuse
    assert_fails "would hide" mamfs mount tape.img mnt -o salvage=mnt/inside
}

test_every_path_that_is_not_on_tape_as_it_was_left_is_named() {
    local file failure
    for file in report draft deleted chmod linked untouched; do echo "$file" >"src/$file"; done
    # Before any of it is stated, and after all of it is.
    for failure in "mamfs emu tape.img --power-cut 60" fail_late; do
        new_tape tape.img lto8 --force
        mamfs put tape.img src/.
        $failure
        mount_tape tape.img mnt
        mv mnt/draft mnt/report
        mv mnt/sub mnt/moved
        chmod 600 mnt/chmod
        ln mnt/linked mnt/second
        rm mnt/deleted
        [ "$failure" = fail_late ] || wait_until drive_is_gone
        assert_status 1 mamfs umount mnt
        assert_equal "$(named "did not reach the tape")" \
            "chmod linked moved $(echo moved/f{1..6}) report second"
        assert_equal "$(named "deleted or renamed, but may still be on the tape")" "deleted draft sub"
        assert_lacks "$stderr" saved
    done
}

test_changes_that_did_reach_the_tape_are_not_named() {
    new_tape tape.img
    mamfs put tape.img src/.
    mamfs emu tape.img --write-error-block 2
    mount_tape tape.img mnt
    mv mnt/sub mnt/moved
    rm mnt/link
    sync mnt
    echo late >mnt/late
    assert_status 1 mamfs umount mnt
    assert_equal "$(named "did not reach the tape"),$(named "deleted or renamed, but may still be on the tape")" late,
}

test_verify_of_a_mount_fails_if_what_it_would_read_is_only_in_memory() {
    new_tape tape.img
    fail_late
    mount_tape tape.img mnt
    cp src/small mnt/
    assert_fails "not on tape: small" mamfs verify mnt
}

test_files_that_the_drive_took_and_memory_could_not_keep_are_named_as_gone() {
    new_tape tape.img
    fail_late
    mount_tape tape.img mnt -o buffer=2M,cache=1M
    cp src/sub/f{1..6} mnt/
    assert_status 1 mamfs umount mnt
    local gone
    gone=$(named "could not be saved whole, since the drive had taken its data and lost it")
    assert_contains "$gone" f1
    assert_equal "$gone $(files_in "$(saved_in whole)")" "f1 f2 f3 f4 f5 f6"
}

test_a_file_that_cannot_be_saved_does_not_hold_up_the_others() {
    new_tape tape.img
    mamfs put tape.img src/small
    fail_late
    (ulimit -f 10000 && trap '' XFSZ && mount_tape tape.img mnt)
    echo more >>mnt/small
    truncate -s 1G mnt/huge
    assert_fails "it stays mounted" mamfs umount mnt
    assert_equal "$(cat "$(saved_in whole)/small")" $'small\nmore'
    assert_fails "are given up" mamfs umount mnt --force
}

run_tests "$@"
