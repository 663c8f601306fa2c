#!/bin/bash
# What POSIX and Linux promise of a filesystem, across a remount.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/mounts.sh
. "$ROOT/tests/e2e/lib/mounts.sh"

setup() {
    need getfattr setfacl
    PATH=$BUILD/tools:$PATH
}

# As root, with other users let in.
shared_mount() {
    need_root
    fresh_mount -o "allow_other${1:+,$1}"
}

test_every_kind_of_node_keeps_its_metadata() {
    need_root
    fresh_mount
    (
        cd mnt
        echo data >file && ln file link && mkdir -m 1777 sticky && mkdir -m 2750 setgid
        mkfifo fifo && fileop socket socket && mknod char c 1 3 && mknod block b 4095 1048575
        ln -s "$(printf '%04095d' 0)" longest
        chown -h 4294967294:4000000000 file longest fifo
        chmod 6755 file
        touch -h -d '1901-01-01 00:00:00.123456789' longest
        touch -d '2400-02-29 12:00:00.000000001' file
    )
    tree_listing mnt '%i %A@ %C@' >before
    cold_remount
    diff before <(tree_listing mnt '%i %A@ %C@')
    assert_equal "$(stat -c '%a %u:%g %h %y' mnt/link)" \
        "6755 4294967294:4000000000 2 2400-02-29 12:00:00.000000001 +0000"
    assert_equal "$(stat -c '%s %y' mnt/longest)" "4095 1901-01-01 00:00:00.123456789 +0000"
    assert_equal "$(stat -c %t:%T mnt/block)" fff:fffff
    assert_equal "$(stat -c %h mnt)" 4
}

test_names_are_bytes() {
    mkdir source
    local byte name
    for byte in {1..255}; do
        printf -v name %b "\\0$(printf %o "$byte")"
        if [ "$name" != / ]; then echo "$byte" >"source/$name$name$name"; fi
    done
    for name in é $'e\xcc\x81' "$(printf '%0255d' 0)" .mamfs lost+found PaxHeaders @LongLink; do
        echo "$name" >"source/$name"
    done
    fresh_mount
    cp -a source/. mnt/
    assert_fails "File name too long" touch "mnt/$(printf '%0256d' 0)"
    cold_remount
    assert_same_tree source mnt
}

test_a_path_may_be_longer_than_path_max() {
    fresh_mount
    local name
    name=$(printf '%0250d' 0)
    (cd mnt && for _ in {1..40}; do mkdir "$name" && cd -P "$name"; done && echo deep >file)
    cold_remount
    assert_equal "$(find mnt -name file -execdir cat {} +)" deep
}

test_xattrs_of_every_namespace_and_the_largest_size_are_kept() {
    shared_mount
    local value
    value=0s$(head -c 65536 /dev/urandom | base64 -w0)
    touch mnt/file
    setfattr -n user.large -v "$value" mnt/file
    setfattr -n user.empty mnt/file
    setfattr -n trusted.note -v 0x00ff mnt/file
    setfattr -n security.note -v text mnt/file
    cold_remount -o allow_other
    assert_equal "$(getfattr -d -m - -e base64 mnt/file | sed 1d)" \
        "$(printf '%s\n' security.note=0sdGV4dA== trusted.note=0sAP8= user.empty=0s "user.large=$value")"
    assert_lacks "$(as_user 1234 getfattr -m - mnt/file)" trusted
}

test_checksum_and_position_can_be_read_but_not_listed_or_set() {
    need xxh128sum
    fresh_mount
    head -c 20M /dev/urandom >mnt/first
    mamfs sync mnt
    echo small >mnt/second
    cold_remount
    local file positions
    for file in mnt/first mnt/second; do
        assert_equal "$(getfattr --only-values -n user.mamfs.xxh128 "$file")  $file" \
            "$(xxh128sum "$file" 2>/dev/null)"
        positions+=$(getfattr --only-values -n user.mamfs.position "$file")$'\n'
    done
    assert_matches "$positions" '^[0-9]+ [0-9]+ [0-9]+$'
    printf %s "$positions" | sort -C -u -k1,1n -k2,2n -k3,3n
    assert_quiet getfattr -d -m - mnt/first
    assert_fails "not permitted" setfattr -n user.mamfs.xxh128 -v 0 mnt/first
    assert_fails "not permitted" setfattr -x user.mamfs.position mnt/first
    printf x | dd of=mnt/first conv=notrunc status=none
    assert_fails "No such attribute" getfattr -n user.mamfs.xxh128 mnt/first
}

test_a_default_acl_is_inherited_in_place_of_the_umask() {
    fresh_mount
    mkdir mnt/shared
    setfacl -d -m u:1234:rwx,g::rx,o::- mnt/shared
    (umask 077 && mkdir mnt/shared/folder && touch mnt/shared/folder/file mnt/private)
    cold_remount
    assert_equal "$(stat -c %a mnt/shared/folder mnt/shared/folder/file mnt/private | xargs)" \
        "770 660 600"
    assert_equal "$(getfacl -cnE mnt/shared/folder/file | xargs)" \
        "user::rw- user:1234:rwx group::r-x mask::rw- other::---"
}

test_an_acl_and_the_mode_stay_in_step_and_are_enforced() {
    shared_mount
    echo text >mnt/file
    chmod 600 mnt/file
    setfacl -m u:1234:r mnt/file
    assert_equal "$(stat -c %a mnt/file)" 640
    cold_remount -o allow_other
    assert_equal "$(as_user 1234 cat mnt/file)" text
    assert_fails "Permission denied" as_user 1235 cat mnt/file
    chmod g-r mnt/file
    assert_fails "Permission denied" as_user 1234 cat mnt/file
    setfacl -b mnt/file
    assert_quiet getfattr -d -m - mnt/file
}

test_setting_an_acl_outside_the_files_group_drops_setgid() {
    shared_mount
    install -o 1234 -g 99 -m 2755 /dev/null mnt/file
    setpriv --reuid 1234 --regid 1234 --groups 99 setfacl -m u:1:r mnt/file
    assert test -g mnt/file
    as_user 1234 setfacl -m u:2:r mnt/file
    refute test -g mnt/file
}

test_permissions_and_sticky_and_setgid_folders_hold_for_other_users() {
    shared_mount
    install -d -m 3777 -g 99 mnt/drop
    assert_fails "Permission denied" as_user 1234 touch mnt/file
    as_user 1234 mkdir mnt/drop/folder
    assert_equal "$(stat -c '%u:%g %a' mnt/drop/folder)" "1234:99 2755"
    assert_fails "not permitted" as_user 1235 rmdir mnt/drop/folder
    remount_tape tape.img mnt
    assert_status 2 as_user 1234 ls mnt
}

test_a_write_by_a_user_drops_setuid_and_any_write_drops_capabilities() {
    need setcap
    shared_mount suid
    local change
    for change in 'echo x >>mnt/file' 'echo x 1<>mnt/file' ': >mnt/file' 'truncate -s 1 mnt/file' \
        'fallocate -l 9999 mnt/file'; do
        echo text >mnt/file
        chmod 6777 mnt/file
        sh -c "$change"
        assert_equal "$change $(stat -c %a mnt/file)" "$change 6777"
        as_user 1234 sh -c "$change"
        assert_equal "$change $(stat -c %a mnt/file)" "$change 777"
        setcap cap_net_raw+p mnt/file
        sh -c "$change"
        assert_equal "$change $(getcap mnt/file)" "$change "
    done
}

test_a_terabyte_of_holes_takes_no_tape() {
    fresh_mount
    head -c 1M /dev/urandom >data
    truncate -s 1T mnt/sparse
    dd if=data of=mnt/sparse bs=1M seek=500000 conv=notrunc status=none
    cold_remount
    assert_equal "$(fileop extents mnt/sparse)" "$((500000 << 20))-$((500001 << 20))"
    assert_equal "$(stat -c %s mnt/sparse) $(du -m mnt/sparse | cut -f1)" "$((1 << 40)) 1"
    assert [ "$(stat -c %s tape.img)" -lt 10000000 ]
    cp mnt/sparse copy
    cmp -i "$((500000 << 20)):0" -n 1M copy data
    cmp -n 1M mnt/sparse /dev/zero
}

test_fallocate_grows_a_file_only_if_it_would_fit() {
    new_tape tape.img lto8 --capacity 500M
    mount_tape tape.img mnt
    fallocate -l 100M mnt/file
    fallocate -n -l 200M mnt/file
    assert_fails "No space left" fallocate -l 600M mnt/file
    assert_equal "$(stat -c %s mnt/file)" $((100 << 20))
}

test_stores_through_a_mapping_after_close_reach_the_tape() {
    fresh_mount
    echo old >mnt/existing
    fileop map-store mnt/new "mapped new"
    fileop map-store mnt/existing "mapped again"
    cold_remount
    assert_equal "$(cat mnt/new),$(cat mnt/existing)" "mapped new,mapped again"
}

test_a_huge_file_reads_and_maps_as_any_other() {
    fresh_mount
    cp /bin/sh mnt/sh
    truncate -s 1G mnt/sh
    cold_remount
    assert_equal "$(mnt/sh -c 'echo ran')" ran
    exec 3<mnt/sh
    fileop map-store mnt/sh stored
    assert_equal "$(cat <&3)" stored
}

test_a_program_runs_from_the_mount() {
    fresh_mount
    cp /bin/sh mnt/sh
    cold_remount
    assert_equal "$(mnt/sh -c 'echo ran')" ran
}

test_a_reader_sees_what_an_open_writer_writes() {
    fresh_mount
    exec 3>mnt/file
    printf one >&3
    assert_equal "$(cat mnt/file)" one
    printf two >&3
    assert_equal "$(cat mnt/file)" onetwo
    printf ONE | dd of=mnt/file conv=notrunc status=none
    assert_equal "$(cat mnt/file)" ONEtwo
}

test_an_open_file_outlives_its_name() {
    fresh_mount
    echo unlinked >mnt/a
    echo replaced >mnt/b
    cold_remount
    exec 3<mnt/a 4<mnt/b
    rm mnt/a
    echo new >mnt/c
    mv mnt/c mnt/b
    mamfs sync mnt
    assert_equal "$(cat <&3) $(cat <&4) $(cat mnt/b)" "unlinked replaced new"
    exec 3<&- 4<&-
    cold_remount
    assert_equal "$(ls -A mnt)" b
}

test_a_file_and_a_folder_can_be_exchanged() {
    fresh_mount
    mkdir -p mnt/a/folder/inner
    echo text >mnt/file
    mamfs sync mnt
    fileop exchange mnt/file mnt/a/folder
    cold_remount
    assert_equal "$(cat mnt/a/folder) $(ls mnt/file) $(stat -c %h mnt/a)" "text inner 2"
}

test_readdir_gives_each_name_once_while_the_folder_changes() {
    fresh_mount
    (cd mnt && touch {1..2000})
    assert_equal "$(fileop list-and-churn mnt | sort -n)" "$(seq 2000)"
    assert_equal "$(find mnt -name 'new-*' | wc -l)" 2000
}

test_files_listed_without_their_attributes_still_have_them() {
    local count=70000 # more than get attributes unasked
    mkdir tree && (cd tree && seq $count | xargs touch && echo text >last && ln -s last link)
    new_tape tape.img
    mamfs put tape.img tree
    mount_tape tape.img mnt
    assert_equal "$(find mnt -type f | wc -l) $(find mnt -type f | wc -l)" "70001 70001"
    assert_equal "$(find mnt -type l -printf %l)" last
    assert_equal "$(find mnt -type f -size +0 -printf '%f %s')" "last 5"
}

test_readdir_and_inode_numbers_follow_the_order_of_writing() {
    fresh_mount
    local name
    for name in z a m b; do echo "$name" >"mnt/$name"; done
    cold_remount
    assert_equal "$(find mnt -type f -printf %f)" zamb
    find mnt -type f -printf '%i\n' | sort -nC
}

run_tests "$@"
