#!/bin/bash
# Ordinary programs on a mount.
# shellcheck disable=SC2119 # the mount options are optional
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/mounts.sh
. "$ROOT/tests/e2e/lib/mounts.sh"

setup() {
    need getfattr setfacl
    mkdir -p source/empty source/deep/er
    cp -r "$ROOT/tape" source/code
    head -c 20M /dev/urandom >source/deep/large
    ln source/deep/large source/deep/er/link
    ln -s ../nowhere source/dangling
    mkfifo source/fifo
    truncate -s 30M source/sparse
    echo end >>source/sparse
    setfattr -n user.note -v text source/sparse || skip "the scratch folder has no xattrs"
    setfacl -m u:1234:rx,d:g:99:rwx source/deep
    fresh_mount
}

test_cp_a_in_and_out_keeps_everything() {
    cp -a source mnt/
    cold_remount
    cp -a mnt/source back
    assert_same_tree source back
    assert [ "$(du -k back/sparse | cut -f1)" -lt 1024 ]
}

test_mv_in_and_within_keeps_everything() {
    cp -a source moved
    mv moved mnt/
    mv mnt/moved mnt/renamed
    cold_remount
    assert_same_tree source mnt/renamed
}

test_rsync_keeps_everything_and_then_has_nothing_to_do() {
    need rsync
    rsync -aHAXS -@-1 source/ mnt/copy/
    cold_remount
    assert_same_tree source mnt/copy
    assert_quiet rsync -aHAXSi source/ mnt/copy/
}

test_rsync_updates_in_place_and_resumes_a_partial_file() {
    need rsync
    head -c 5M source/deep/large >mnt/large
    cold_remount
    rsync -t --partial --no-whole-file source/deep/large mnt/
    printf changed | dd of=source/deep/large bs=1 seek=9000000 conv=notrunc status=none
    cold_remount
    rsync -I --inplace --no-whole-file source/deep/large mnt/
    cold_remount
    cmp source/deep/large mnt/large
}

test_rsync_link_dest_stores_unchanged_files_once() {
    need rsync
    rsync -a source/deep/large mnt/monday/
    cold_remount
    rsync -a --link-dest=../monday source/deep/large mnt/tuesday/
    cold_remount
    assert [ mnt/monday/large -ef mnt/tuesday/large ]
    assert [ "$(stat -c %s tape.img)" -lt 30000000 ]
}

test_tar_unpacks_onto_a_mount_and_packs_from_it() {
    local keep=(--format=posix --acls --xattrs --sparse --numeric-owner -p)
    tar "${keep[@]}" -c source | tar "${keep[@]}" -x -C mnt
    cold_remount
    mkdir back
    tar "${keep[@]}" -c -C mnt source | tar "${keep[@]}" -x -C back
    assert_same_tree source back/source
}

test_git_clones_commits_and_checks_a_repository() {
    need git
    export GIT_CONFIG_GLOBAL=/dev/null GIT_{AUTHOR,COMMITTER}_{NAME,EMAIL}=test
    git -C source/code init -q && git -C source/code add . && git -C source/code commit -qm first
    git clone -q "file://$SCRATCH/source/code" mnt/clone
    echo more >>mnt/clone/device.h
    git -C mnt/clone commit -qam second
    git -C mnt/clone gc -q
    cold_remount
    git -C mnt/clone fsck --strict
    assert_quiet git -C mnt/clone status --short
    assert_equal "$(git -C mnt/clone rev-list --count HEAD)" 2
}

test_sqlite_works_with_a_journal_and_with_a_write_ahead_log() {
    need sqlite3
    local mode
    for mode in delete wal; do
        sqlite3 "mnt/$mode.db" "pragma journal_mode = $mode; create table t(n primary key, b);
            insert into t select value, randomblob(500) from generate_series(1, 3000);
            delete from t where n % 2; vacuum;"
        cold_remount
        assert_equal "$(sqlite3 "mnt/$mode.db" 'pragma integrity_check; select count(*) from t')" \
            $'ok\n1500'
    done
}

test_dd_works_with_odd_blocks_and_with_o_direct() {
    dd if=source/deep/large of=mnt/odd bs=12345 conv=fsync status=none
    dd if=source/deep/large of=mnt/direct bs=4M oflag=direct status=none
    cold_remount
    dd if=mnt/odd bs=1M iflag=direct status=none | cmp - source/deep/large
    dd if=mnt/direct bs=777 status=none | cmp - source/deep/large
}

test_copies_at_once_through_a_small_buffer_all_arrive() {
    remount_tape tape.img mnt -o buffer=2M,cache=1M
    local n job jobs=()
    for n in 1 2 3 4; do
        cp source/deep/large "mnt/$n" &
        jobs+=($!)
    done
    for job in "${jobs[@]}"; do wait "$job"; done
    cold_remount
    printf '%s\n' mnt/{1..4} | xargs -P4 -n1 cmp source/deep/large
}

run_tests "$@"
