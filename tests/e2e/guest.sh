#!/bin/bash
# mamfs on the real sg, st and FUSE drivers, with tgt's tape and changer: see tests/rigs/README.md.
# The file runs itself in the guest, so that one boot serves all its tests. They share the tape.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

readonly TAPE_MB=6

# Loading a locale doubles the cost of a process here.
setup() {
    LC_ALL=C
}

# The record ends in a block that fills over half of a request, which tgt would garble.
make_files() {
    mkdir -p tree/folder
    seq 140000 >tree/large
    echo small >tree/folder/small
    ln -s folder/small tree/link
}

test_the_drive_is_listed_and_its_blank_tape_is_named() {
    assert_matches "$(mamfs drives)" '^/dev/sg0 +/dev/nst0 +IET +VIRTUAL-TAPE '
    assert_contains "$(mamfs tape /dev/st0 status)" "IET VIRTUAL-TAPE"
    mkdir mnt
    assert_fails blank mamfs mount /dev/sg0 mnt
}

test_what_tar_wrote_is_named_and_kept() {
    echo text >file
    mt -f /dev/nst0 rewind
    tar -cf /dev/nst0 file
    assert_fails tar mamfs format /dev/nst0
    mt -f /dev/nst0 rewind
    assert_equal "$(tar -tf /dev/nst0)" file
}

# tgt's tape has no end for tar to meet, so -L ends the first volume. The second is the next record.
test_what_tar_and_cpio_wrote_through_st_is_read() {
    make_files
    mt -f /dev/nst0 rewind
    tar -cSf /dev/nst0 -H pax -b 128 tree
    busybox tar -c tree | dd of=/dev/nst0 obs=3000 status=none
    find tree | cpio -o --quiet -B -H newc -O /dev/nst0
    tar -cM -L 600 -f /dev/nst0 -f /dev/nst0 tree/large tree/folder
    mkdir mnt
    assert_status 0 mamfs mount /dev/nst0 mnt -o ro
    assert_matches "$stderr" 'record 3: the last .* of tree/large are missing'
    for record in mnt/0000000{0,1,2}; do
        assert diff -r --no-dereference tree "$record/tree"
    done
    assert cmp -n 600000 tree/large mnt/00000003/tree/large
    assert cmp -i 655360 tree/large mnt/00000004/tree/large
    assert diff -r tree/folder mnt/00000004/tree/folder
    unmount_tape mnt
}

test_files_come_back_through_both_nodes_and_through_mt_and_tar() {
    make_files
    mt -f /dev/nst0 setblk 512
    export MAMFS_TRACE=$PWD/trace
    mamfs format /dev/sg0 --force --label Guest
    mount_tape /dev/sg0 mnt
    cp -a tree mnt/
    unmount_tape mnt

    MAMFS_CATALOG=$PWD/second mount_tape /dev/nst0 mnt
    for top in tree mnt/tree; do
        echo appended >>$top/folder/small
        mv $top/large $top/folder/moved
    done
    unmount_tape mnt

    MAMFS_CATALOG=$PWD/third mount_tape /dev/sg0 mnt
    assert diff -r --no-dereference tree mnt/tree
    unmount_tape mnt
    assert grep -q '^2b.* LOCATE: .*05/20/00' trace
    assert grep -q '^1101.* SPACE: GOOD' trace

    mt -f /dev/nst0 rewind
    dd if=/dev/nst0 bs=1M status=none | tar -x
    assert_quiet sh mamfs-rescue /dev/nst0 rescued
    assert diff -r --no-dereference tree rescued/tree
}

test_a_mount_and_other_programs_shut_each_other_out() {
    mamfs format /dev/sg0 --force
    mkdir mnt
    # shellcheck disable=SC2094 # the node is only held open
    assert_fails "in use" mamfs mount /dev/sg0 mnt 3</dev/nst0
    ln -s /dev/nst0 by-id
    mount_tape by-id mnt
    run mt -f /dev/nst0 rewind
    assert_contains "$stderr" busy
    run sg_turs /dev/sg0
    assert_contains "$stderr" busy
    assert_fails "$PWD/mnt" mamfs tape /dev/sg0 rewind
    assert_matches "$(mamfs drives)" " $PWD/mnt\$"
    unmount_tape mnt
    mt -f /dev/nst0 rewind
}

test_a_killed_mount_is_recovered() {
    mamfs format /dev/sg0 --force
    mkdir mnt
    mamfs mount -f /dev/sg0 mnt &
    until mountpoint -q mnt; do sleep 0.3; done
    echo kept >mnt/file
    sync mnt/file
    kill -KILL $!
    wait $! 2>/dev/null || true
    detach_mount mnt
    assert_status 0 mount_tape /dev/sg0 mnt
    assert_contains "$stderr" recovered
    echo later >mnt/second
    unmount_tape mnt
    mamfs get /dev/sg0 --to out
    assert_equal "$(cat out/file out/second)" $'kept\nlater'
}

# The three below come last: they change the tape.
test_the_changer_is_listed_and_agrees_with_mtx() {
    assert_matches "$(mamfs drives)" '^/dev/sg1 +IET +VIRTUAL-CHANGER '
    mamfs library /dev/sch0 move drive0 4
    mtx -f /dev/sg1 load 3 0 >/dev/null
    assert_matches "$(mtx -f /dev/sg1 status)" 'Storage Element 4:Full.*TAPE01'
    assert_status 0 mamfs library /dev/sg1
    assert_matches "$stdout" '^drive 0 +TAPE03 +unknown; /dev/sg0$'
    assert_matches "$stdout" '^slot 4 +TAPE01'
}

test_a_cartridge_that_another_program_is_using_stays_in_its_drive() {
    # shellcheck disable=SC2094 # the node is only held open
    assert_fails "no drive is free" mamfs format /dev/sg1:TAPE02 3</dev/nst0
}

test_a_volume_spans_the_cartridges_of_the_changer() {
    mkdir src
    head -c $(((TAPE_MB + 2) << 20)) /dev/urandom | split -b 1M - src/
    mamfs format /dev/sch0:TAPE03 --label Row
    mamfs put /dev/sg1:Row src --span
    assert_matches "$(mtx -f /dev/sg1 status)" 'Data Transfer Element 0:Full.*TAPE02'
    MAMFS_CATALOG=$PWD/second mamfs get /dev/sg1:Row --to out
    assert diff -r src out/src
}

# Says why no guest can run, if so.
obstacle() {
    local program
    [ "$(uname -m)" = x86_64 ] || { echo "the guest is x86-64" && return; }
    for program in tgtd qemu-system-x86_64 busybox cpio mt mtx sg_turs lz4 xxhsum; do
        PATH=$PATH:/usr/sbin command -v $program >/dev/null ||
            { echo "$program is not installed" && return; }
    done
    ! sanitized || echo "the plain build runs it; a sanitizer is too slow under QEMU"
}

# Processes are dear in the guest, and it is thrown away, so this does without run_tests. A failure
# may leave the drive in use, and ends the run.
run_in_guest() {
    local name
    mtx -f /dev/sg1 load 1 0 >/dev/null || exit 1
    while read -r name; do
        [[ $name == *"${1:-}"* ]] || continue
        MAMFS_TEST_HOME=/dev/shm/$name
        mkdir -p "$MAMFS_TEST_HOME/work"
        (harness_body "$name") </dev/null
        # shellcheck disable=SC2181 # in a condition, the test would lose its set -e
        if [ $? != 0 ] || [ -e "$MAMFS_TEST_HOME/failed" ]; then
            echo "FAIL guest: ${name#test_}" && exit 1
        fi
        echo "PASS guest: ${name#test_}"
    done < <(grep -o '^test_[a-z_]*' "$0")
}

if [ -n "${IN_GUEST:-}" ]; then
    run_in_guest "$@"
elif reason=$(obstacle) && [ -n "$reason" ]; then
    echo "SKIP guest: all ($reason)"
else
    export PATH=${MAMFS%/*}:/usr/bin:/bin GUEST_TIMEOUT=${GUEST_TIMEOUT:-600}
    "$ROOT/tests/rigs/with-tgt" --changer --size-mb $TAPE_MB "$ROOT/tests/rigs/in-guest" \
        env IN_GUEST=1 BUILD="$BUILD" MAMFS="$MAMFS" bash "$0" "$@"
    status=$?
    [ $status = 69 ] || exit $status
    echo "SKIP guest: all (Debian's kernel cannot be downloaded)"
fi
