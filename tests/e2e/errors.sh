#!/bin/bash
# Mistakes and bad input: each gets one clear message, and changes nothing.
# shellcheck disable=SC2119 # the mount options are optional
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/mounts.sh
. "$ROOT/tests/e2e/lib/mounts.sh"

setup() {
    need_fuse
    mkdir -p mnt
}

# assert_refused STATUS TEXT COMMAND...
assert_refused() {
    assert_status "$1" "${@:3}"
    assert_contains "$stderr" "$2"
    assert_equal "$(wc -l <<<"$stderr") line" "1 line"
}

# WRITE, WRITE FILEMARKS, ERASE and WRITE ATTRIBUTE.
assert_nothing_written() {
    assert test -s trace
    refute grep -E '^(0a|10|19|8d)' trace
}

# A cartridge that holds FILE as its only block, or nothing.
foreign_tape() {
    new_tape tape.img
    mamfs tape tape.img rewind
    if [ $# = 0 ]; then
        mamfs tape tape.img raw 190000000000
    else
        mamfs tape tape.img raw "$(printf '0a00%06x00' "$(stat -c %s "$1")")" --out "$1"
        mamfs tape tape.img raw 100000000100
    fi
    export MAMFS_TRACE=$SCRATCH/trace
}

test_a_missing_device_is_never_created() {
    assert_refused 1 "--emulate MODEL makes an image" mamfs format nst0
    assert_refused 1 nst0 mamfs mount nst0 mnt
    assert_refused 1 nst0 mamfs info nst0
    assert_refused 1 nst0 mamfs log nst0
    assert_equal "$(ls)" mnt
}

test_a_file_that_is_no_image_is_left_alone_even_by_force() {
    seq 10000 >notes
    assert_refused 1 image mamfs mount notes mnt
    assert_refused 1 image mamfs format notes --force
    assert_refused 1 image mamfs format notes --emulate lto8 --force
    assert_refused 1 "not a file" mamfs format mnt --emulate lto8 --force
    cmp notes <(seq 10000)
}

test_a_blank_tape_is_called_blank() {
    foreign_tape
    assert_refused 1 blank mamfs mount tape.img mnt
    assert_status 0 mamfs info tape.img
    assert_matches "$stdout" '^Problem .*blank'
    assert_matches "$stdout" '^Drive model '
    assert_nothing_written
    assert_quiet mamfs format tape.img
}

test_a_foreign_tape_is_named_and_kept() {
    tar cf archive mnt
    foreign_tape archive
    assert_refused 1 tar mamfs mount tape.img mnt
    assert_refused 1 tar mamfs format tape.img
    assert_matches "$(mamfs info tape.img)" '^Problem .*tar'
    assert_nothing_written
    assert_quiet mamfs format tape.img --force
}

test_a_newer_format_is_named_and_kept() {
    new_tape old.img
    mamfs tape old.img dump records
    local label=(records/*)
    sed 's/mamfs 1\b/mamfs 2/' "${label[0]}" >newer
    foreign_tape newer
    assert_refused 1 "install a newer mamfs" mamfs mount tape.img mnt
    assert_refused 1 "install a newer mamfs" mamfs log tape.img
    assert_refused 1 --force mamfs format tape.img
    assert_nothing_written
}

test_a_mounted_cartridge_says_where_it_is() {
    fresh_mount
    echo kept >mnt/file
    mkdir other
    ln tape.img alias.img
    assert_refused 1 "mounted on $SCRATCH/mnt" mamfs mount alias.img other
    assert_refused 1 "mounted on $SCRATCH/mnt" mamfs format tape.img --force
    assert_refused 1 "mounted on $SCRATCH/mnt" mamfs format tape.img --force --emulate lto8
    cold_remount
    assert_equal "$(cat mnt/file)" kept
}

test_a_bad_mount_point_is_found_before_the_tape_is_touched() {
    new_tape tape.img
    export MAMFS_TRACE=$SCRATCH/trace
    assert_refused 1 "no such folder" mamfs mount tape.img missing
    assert_refused 1 "device first" mamfs mount mnt tape.img
    assert_refused 1 "would hide tape.img" mamfs mount tape.img .
    MAMFS_CATALOG=mnt/not/yet assert_refused 1 "would hide the catalog" mamfs mount tape.img mnt
    refute test -s trace
}

mount_without_fuse() {
    own_mounts_prepare
    own_dev null
    MAMFS_TRACE=trace assert_refused 1 "/dev/fuse is missing" mamfs mount tape.img mnt
    refute test -s trace
}

test_a_missing_dev_fuse_is_found_before_the_tape_is_touched() {
    new_tape tape.img
    in_own_mounts mount_without_fuse
}

test_bad_mount_options_are_wrong_usage() {
    local options text
    while read -r options text; do
        assert_refused 2 "$text" mamfs mount tape.img mnt -o "$options"
    done <<'CASES'
bufer=1G did you mean 'buffer'?
ro,allow-other did you mean 'allow_other'?
key_file=key did you mean 'key-file'?
buffer needs a value
ro=1 takes no value
buffer=lots buffer=lots
cache=4K the least is 1M
buffer=900T of memory
commit=0 the least is 1
commit=-1 commit=-1
generation=0 the least is 1
compress=zip lz4 or none
uid=no-such-user neither an ID nor a name
gid=4294967295 neither an ID nor a name
key-file="a closing quote
CASES
    assert_refused 2 "the folder to mount it on" mamfs mount tape.img
    assert_refused 2 "no device" mamfs mount --shelf tape.img mnt
}

test_a_failed_format_leaves_no_new_file() {
    assert_refused 1 lto8 mamfs format tape.img --emulate lto88
    assert_refused 2 --capacity mamfs format tape.img --emulate lto8 --capacity huge
    assert_refused 2 --capacity mamfs format tape.img --emulate lto8 --capacity 0
    assert_refused 2 "needs --emulate" mamfs format tape.img --capacity 1G
    assert_refused 2 "lz4 or none" mamfs format tape.img --emulate lto8 --compress zip
    assert_refused 2 label mamfs format tape.img --emulate lto8 --label "$(printf '%0200d' 0)"
    assert_refused 1 nokey mamfs format tape.img --emulate lto8 --key-file nokey
    assert_refused 1 encrypt mamfs format tape.img --emulate dlt1 --key-file <(printf '%064d' 1)
    assert_equal "$(ls -A)" mnt
}

test_an_image_is_replaced_only_by_force_and_only_by_a_whole_one() {
    new_tape tape.img lto8 --label First
    assert_refused 1 --force mamfs format tape.img --emulate lto6
    assert_refused 1 --force mamfs format tape.img
    assert_refused 1 nokey mamfs format tape.img --emulate lto6 --force --key-file nokey
    assert_matches "$(mamfs info tape.img)" '^Label +First$'
    assert_quiet mamfs format tape.img --emulate lto6 --force --label Second
    assert_matches "$(mamfs info tape.img)" '^Cartridge +LTO-6'
    assert_lacks "$(mamfs ls)" First
    assert_equal "$(echo *)" "mnt tape.img"
}

test_sync_and_umount_refuse_what_is_not_our_mount() {
    new_tape tape.img
    local path
    for path in mnt tape.img missing; do
        assert_refused 1 "no cartridge is mounted" mamfs sync "$path"
        assert_refused 1 "no cartridge is mounted" mamfs umount "$path"
    done
}

run_tests "$@"
