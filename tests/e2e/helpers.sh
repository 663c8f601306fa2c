#!/bin/bash
# mount.mamfs, umount.mamfs, mkfs.mamfs and fsck.mamfs, alone and under util-linux.
# shellcheck disable=SC2119 # the mount options are optional
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/mounts.sh
. "$ROOT/tests/e2e/lib/mounts.sh"

setup() {
    local name
    for name in mount umount mkfs fsck; do ln -sf "$MAMFS" "$TEST_HOME/bin/$name.mamfs"; done
}

# mount(8) looks for helpers only in /sbin, and users' mounts only in /etc/fstab.
install_privately() {
    own_mounts_prepare
    mkdir /run/sbin /run/etc
    local name
    cp "$MAMFS" /run/sbin/mamfs
    for name in mount umount mkfs fsck; do ln -s mamfs "/run/sbin/$name.mamfs"; done
    echo "$SCRATCH/tape.img $SCRATCH/mnt mamfs $1 0 0" >/run/etc/fstab
    mount -n -t overlay -o lowerdir=/run/sbin:/sbin/ none /sbin/ || skip "no overlay filesystem"
    mount -n -t overlay -o lowerdir=/run/etc:/etc none /etc
    mkdir mnt
    new_tape tape.img
}

fstab_line_serves() {
    install_privately noauto,nofail,x-systemd.device-timeout=1,buffer=4M
    mamfs emu tape.img --write-delay 100
    assert_quiet mount mnt
    echo text >mnt/file
    assert_quiet umount mnt
    assert flock -n tape.img true # the daemon has let go already
    refute grep -F "$SCRATCH" /run/mount/utab
    assert_quiet mount -r mnt
    assert_equal "$(cat mnt/file)" text
    assert_matches "$(mount_flags mnt)" '^ro,nosuid,nodev'
    assert_quiet umount "$SCRATCH/tape.img"
    refute is_mounted mnt
}

test_mount_and_umount_work_from_a_line_in_fstab() {
    in_own_mounts fstab_line_serves
}

plain_umount_reports_loss() {
    install_privately noauto
    mamfs emu tape.img --write-error-block 1 --write-error-lag 1000 --write-error-stays
    mamfs mount tape.img mnt
    echo text >mnt/unlucky
    assert_status 32 umount mnt
    assert_contains "$stderr" unlucky
}

test_plain_umount_fails_if_files_were_lost() {
    in_own_mounts plain_umount_reports_loss
}

users_line_serves() {
    install_privately noauto,user,helper=mamfs
    mknod -m 666 /run/fuse c 10 229
    mount -n --bind /run/fuse /dev/fuse
    rm tape.img
    chown 65534 . mnt
    export MAMFS_CATALOG=$SCRATCH/catalog
    as_user 65534 /sbin/mamfs format tape.img --emulate lto8
    mamfs emu tape.img --write-delay 100
    assert_quiet as_user 65534 mount "$SCRATCH/mnt"
    as_user 65534 touch mnt/file
    assert_quiet as_user 65534 umount "$SCRATCH/mnt"
    assert flock -n tape.img true
}

test_a_user_mounts_and_unmounts_from_a_line_in_fstab() {
    need fusermount3
    in_own_mounts users_line_serves
}

test_mount_helper_has_the_options_and_exit_codes_of_mount() {
    need_fuse
    new_tape tape.img
    mkdir mnt
    assert_status 1 mount.mamfs tape.img
    assert_status 1 mount.mamfs tape.img mnt -o unheard-of
    assert_status 1 mount.mamfs tape.img mnt -o remount,ro
    assert_status 32 mount.mamfs missing.img mnt
    assert_quiet mount.mamfs tape.img mnt -f
    refute is_mounted mnt
    assert_quiet mount.mamfs tape.img mnt -s -n -o rw,unheard-of -t mamfs
    assert_quiet umount.mamfs mnt -n -t fuse.mamfs
    assert_status 32 umount.mamfs mnt
    assert_status 1 umount.mamfs
}

test_a_lazy_unmount_commits_and_lets_open_files_finish() {
    fresh_mount
    exec 3>mnt/file
    assert_status 32 umount.mamfs mnt
    assert_status 0 umount.mamfs mnt -l
    refute is_mounted mnt
    echo late >&3
    exec 3>&-
    wait_until mamfs mount tape.img mnt
    assert_equal "$(cat mnt/file)" late
}

test_mkfs_formats_and_refuses_a_used_tape() {
    need mkfs
    assert_quiet mkfs -t mamfs --emulate lto6 tape.img
    assert_fails mamfs mkfs.mamfs -L Second tape.img
    assert_quiet mkfs.mamfs -q -f -L Second tape.img
    assert_matches "$(mamfs info tape.img)" '^Label +Second$'
    assert_status 1 mkfs.mamfs
}

test_fsck_has_the_exit_codes_of_fsck() {
    need getfattr
    new_tape tape.img
    mount_foreground tape.img mnt
    head -c 2M /dev/urandom | dd of=mnt/file conv=fsync bs=1M status=none
    local block
    block=$(getfattr --only-values -n user.mamfs.position mnt/file | cut -d' ' -f2)
    assert_status 8 fsck.mamfs tape.img
    kill -KILL "$daemon"
    wait "$daemon" || true
    detach_mount mnt
    assert_status 4 fsck.mamfs -n tape.img
    assert_status 1 fsck.mamfs -y tape.img
    assert_quiet fsck.mamfs -y tape.img
    assert_quiet fsck.mamfs tape.img
    mamfs emu tape.img --flip $((block + 1))
    assert_status 4 fsck.mamfs tape.img
    assert_contains "$stderr" "damaged: file"
    assert_status 16 fsck.mamfs
}

test_fsck_at_boot_leaves_the_drive_alone() {
    new_tape tape.img
    MAMFS_TRACE=trace assert_quiet fsck.mamfs -a -C0 tape.img
    refute test -s trace
}

run_tests "$@"
