#!/bin/bash
# What the first release does with a volume that spans cartridges. It is built from the history.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/../e2e/lib.sh"

readonly FIRST_RELEASE=6d3dca0e41ec584eba9c299d9a8eeb2c4f7fabb3
readonly SOURCES=$BUILD/first-release

old() {
    MAMFS_CATALOG=$SCRATCH/old-catalog "$SOURCES/build/mamfs" "$@"
}

setup() {
    need git
    git -C "$ROOT" cat-file -e $FIRST_RELEASE 2>/dev/null || skip "the history lacks the first release"
    (
        flock 9
        [ -d "$SOURCES" ] || git -C "$ROOT" archive --prefix=first-release/ $FIRST_RELEASE | tar -xC "$BUILD"
        make -C "$SOURCES" -s BUILD=build CFLAGS=-O0 build/mamfs
    ) 9>"$BUILD/first-release.lock"

    mamfs library lib create --emulate lto8 --slots 4 --capacity 8M
    first=lib/EMU001L8.img second=lib/EMU002L8.img third=lib/EMU003L8.img
    mkdir src
    echo old >src/old
    head -c 17M /dev/urandom >src/big
    old format "$first" --label Row
    old put "$first" src/old
}

span() {
    mamfs put --span lib:EMU001L8 src/big
    mamfs library lib unload
}

# assert_leaves_alone IMAGE: whatever it makes of the cartridge, it does not write to the tape.
assert_leaves_alone() {
    rm -rf before after
    mamfs tape "$1" dump before
    assert_status 1 old put "$1" src/old --to again
    assert_status 1 old format "$1"
    assert_status 1 old copy plain.img "$1"
    run old repair "$1"
    mkdir -p mnt
    if old mount "$1" mnt; then
        refute touch mnt/new
        old umount mnt
    fi
    mamfs tape "$1" dump after
    diff -r before after
}

test_its_cartridge_can_be_the_first_and_it_then_only_reads_that() {
    need_fuse
    span
    old format plain.img --emulate lto8 --capacity 1M
    assert_leaves_alone "$first"
    assert_fails "only a newer mamfs can write" old put "$first" src/old
    old get "$first" old --to back
    cmp back/old src/old
    assert_status 1 old get "$first" big --to back

    mamfs get lib:Row --to out
    diff -r src out
}

test_it_refuses_the_later_cartridges() {
    need_fuse
    span
    old format plain.img --emulate lto8 --capacity 1M
    for image in "$second" "$third"; do
        assert_leaves_alone "$image"
        assert_fails "install a newer mamfs" old get "$image" --to back
        mamfs emu "$image" --mam blank
        assert_leaves_alone "$image"
    done
}

test_it_writes_to_a_volume_that_might_have_spanned_and_has_not() {
    mamfs put --span "$first" src/old --to new
    old put "$first" src/old --to later
    old verify "$first"
    mamfs get "$first" --to out
    cmp out/new/old out/later/old
}

run_tests "$@"
