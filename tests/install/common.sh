# shellcheck shell=bash
# Shared by the tests that build mamfs afresh and install it, apart from any system installation.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/../e2e/lib.sh"
TEST_TIMEOUT=600

setup() {
    need_fuse
    # Neither the caller's make nor its build may have a say.
    unset MAKEFLAGS MAKELEVEL BUILD CC CFLAGS CPPFLAGS LDFLAGS PREFIX DESTDIR
    rm "$TEST_HOME/bin/mamfs"
}

# main_job PREFIX: runs it with what is installed there.
main_job() {
    local PATH=$1/bin:$PATH MAMFS=$1/bin/mamfs
    assert_equal "$(command -v mamfs)" "$MAMFS"
    cp -a "$ROOT/docs" files
    new_tape tape.img lto8 --label Installed
    mount_tape tape.img mnt
    cp -a files mnt/
    unmount_tape mnt
    assert_contains "$(mamfs ls -l tape.img files)" install.md
    MAMFS_CATALOG=$SCRATCH/another-catalog mount_tape tape.img mnt
    diff -r files mnt/files
    unmount_tape mnt

    mamfs tape tape.img dump records
    mamfs-rescue records rescued
    diff -r files rescued/files
}
