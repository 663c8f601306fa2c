#!/bin/bash
# mamfs copy.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"

# A cartridge whose src/a once held 3 MiB, which are now dead.
setup() {
    new_tape tape.img lto8 --label Original
    random_file src/a 3M
    random_file src/sub/large 2M
    echo "some text" >src/sub/b
    ln src/sub/b src/linked
    ln -s a src/symlink
    truncate -s 1T src/sparse
    mamfs put tape.img src
    echo replaced >src/a
    mamfs put tape.img src
}

# The catalog's cartridges as LABEL:VERIFIED.
shelf() {
    mamfs ls --json | jq -r '[.. | objects | select(.uuid) | "\(.label):\(.verified != null)"] | sort | join(" ")'
}

test_a_copy_has_every_generation_and_is_a_cartridge_of_its_own() {
    need jq
    new_tape copy.img lto6
    assert_quiet mamfs copy tape.img copy.img
    assert_equal "$(shelf)" "Original:false Original:true"
    rm -r "$MAMFS_CATALOG"
    assert_holds copy.img src
    mamfs get copy.img src/a --generation 2 --to old
    assert_equal "$(stat -c %s old/src/a)" 3145728
    echo more >extra
    assert_quiet mamfs put copy.img extra
    assert_quiet mamfs verify copy.img
}

test_a_tape_becomes_an_image_in_one_step() {
    assert_fails "--emulate MODEL" mamfs copy tape.img copy.img
    assert_fails missing.img mamfs copy missing.img copy.img --emulate lto8
    assert_status 2 mamfs copy tape.img copy.img --capacity 1G
    assert test ! -e copy.img
    assert_quiet mamfs copy tape.img copy.img --emulate lto6 --capacity 1G
    assert_holds copy.img src
    assert_fails "--force" mamfs copy tape.img copy.img --emulate lto8
    assert_quiet mamfs copy tape.img copy.img --emulate lto8 --force
}

test_a_copy_keeps_the_label_that_its_target_was_given() {
    need jq
    new_tape first.img lto8 --label Second
    new_tape second.img lto8 --label Unused
    mamfs copy tape.img first.img --no-verify
    mamfs copy tape.img second.img --label Third --compact
    assert_equal "$(shelf)" "Original:false Second:false Third:true"
}

test_a_compact_copy_leaves_dead_data_behind() {
    assert_quiet mamfs copy tape.img copy.img --compact --emulate dlt4000
    assert_holds copy.img src
    assert test "$(stat -c %s copy.img)" -lt 3000000
}

test_a_compact_copy_keeps_the_checksums() {
    need getfattr xxh128sum
    mamfs copy tape.img copy.img --compact --emulate lto8
    mount_tape copy.img mnt
    assert_equal "$(getfattr --only-values -n user.mamfs.xxh128 mnt/src/sub/large)  src/sub/large" \
        "$(xxh128sum src/sub/large 2>/dev/null)"
    unmount_tape mnt
}

test_a_target_that_holds_anything_needs_force() {
    new_tape copy.img
    mkdir folder
    mamfs put copy.img folder
    assert_fails "--force" mamfs copy tape.img copy.img
    assert_fails "--force" mamfs copy tape.img copy.img --compact
    assert_quiet mamfs get copy.img folder --to out
    assert_quiet mamfs copy tape.img copy.img --force
    assert_holds copy.img src
}

test_a_cartridge_is_never_copied_onto_itself() {
    ln tape.img alias.img
    assert_fails "are the same" mamfs copy tape.img alias.img --force
    assert_fails "are the same" mamfs copy tape.img ./tape.img --force --emulate lto8
    assert_holds tape.img src
}

test_a_target_that_is_too_small_fails() {
    random_file src/huge 40M
    mamfs put tape.img src
    new_tape small.img lto8 --capacity 32M
    mamfs put small.img src/a
    assert_status 1 mamfs copy tape.img small.img --force
    assert_equal "$(files_on small.img)" a
    assert_fails "will not fit" mamfs copy tape.img small.img --force --compact
}

test_a_copy_that_is_cut_short_says_so() {
    local how
    random_file src/huge 30M
    mamfs put tape.img src
    for how in --no-verify --compact; do
        mamfs emu tape.img --power-cut 50
        assert_fails "the copy is incomplete" mamfs copy tape.img copy.img --emulate lto8 --force "$how"
        assert_lacks "$stderr" damaged
    done
}

test_damage_in_the_source_is_named_and_the_rest_is_copied() {
    damage tape.img "some text"
    assert_fails "src/sub/b is damaged" mamfs copy tape.img whole.img --emulate lto8
    assert_holds_large whole.img
    assert_fails "its data on the cartridge is damaged" mamfs copy tape.img compact.img --emulate lto8 --compact
    assert_contains "$stderr" "2 files could not be copied"
    assert_holds_large compact.img
    assert_quiet mamfs verify compact.img
}

test_a_cartridge_that_has_lost_its_label_gets_a_sound_copy() {
    mamfs emu tape.img --unreadable 0
    assert_status 0 mamfs copy tape.img copy.img --emulate lto8
    assert_contains "$stderr" "the copy reads back whole"
    assert_holds copy.img src
    assert_fails "run 'mamfs verify'" mamfs copy tape.img other.img --emulate lto8 --no-verify
}

assert_holds_large() {
    mamfs get "$1" src/sub/large --to "$1.out"
    assert cmp src/sub/large "$1.out/src/sub/large"
}

test_a_copy_that_does_not_read_back_fails() {
    new_tape copy.img
    mamfs emu copy.img --flip 6:100000
    assert_fails "does not read back whole" mamfs copy tape.img copy.img
}

test_a_copy_can_have_another_key() {
    random_file first.key 32
    random_file second.key 32
    assert_quiet mamfs copy tape.img first.img --emulate lto8 --target-key-file first.key
    assert_quiet mamfs copy first.img same.img --emulate lto8 --key-file first.key
    assert_quiet mamfs copy same.img second.img --emulate lto8 --compact --key-file first.key --target-key-file second.key
    assert_fails key mamfs get same.img --to out
    assert_fails key mamfs get second.img --key-file first.key --to out
    assert_holds second.img src --key-file second.key
}

run_tests "$@"
