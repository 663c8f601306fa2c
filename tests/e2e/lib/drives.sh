# shellcheck shell=bash
# The main job, on tape.img or on an sg node that has it in its drive.

# Runs a command for which the file sg0 is an sg node, with tape.img in its drive.
shimmed() {
    touch sg0
    ASAN_OPTIONS=${ASAN_OPTIONS:+$ASAN_OPTIONS:}verify_asan_link_order=0 SG_SHIM_NODE=$PWD/sg0 \
        SG_SHIM_IMAGE=$PWD/tape.img LD_PRELOAD=$BUILD/sg-shim.so "$@"
}

blank() {
    rm -f tape.img
    "$BUILD/tools/blank_image" tape.img "${1:-lto8}" 256M
}

make_files() {
    mkdir -p tree/folder
    head -c 700000 /dev/urandom >tree/large
    echo small >tree/folder/small
}

# main_job DEVICE WRAPPER: on a blank cartridge. Each mount is on a host that never saw it.
main_job() {
    local device=$1 wrapper=$2
    "$wrapper" mamfs format "$device" --label Photos
    "$wrapper" mount_tape "$device" mnt
    cp -a tree mnt/
    unmount_tape mnt
    rm -rf "$MAMFS_CATALOG"
    "$wrapper" mount_tape "$device" mnt
    cp -a tree mnt/later
    unmount_tape mnt
    rm -rf "$MAMFS_CATALOG"
    "$wrapper" mount_tape "$device" mnt
    assert diff -r tree mnt/tree
    assert diff -r tree mnt/later
    unmount_tape mnt
}

directly() {
    "$@"
}
