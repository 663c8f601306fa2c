#!/bin/bash
# Volumes that span cartridges, with one drive and a pair of hands. The drive is the link `drive`.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/mounts.sh
. "$ROOT/tests/e2e/lib/mounts.sh"

setup() {
    new_tape 1.img lto8 --capacity 8M --label Row --barcode ROW001L8
    "$BUILD/tools/blank_image" 2.img lto8 8M
    "$BUILD/tools/blank_image" 3.img lto8 8M
    insert 1.img
    mkdir -p src/a src/b src/c
    echo first >src/a/first
    head -c 9M /dev/urandom >src/a/over-1-2
    echo second >src/b/second
    head -c 7M /dev/urandom >src/b/z-over-2-3
    echo third >src/c/third
}

insert() {
    ln -sfn "$1" drive
}

# answer LOG TEXT IMAGE: waits until LOG has asked for TEXT, and inserts IMAGE.
answer() {
    wait_until grep -qs "$2" "$1"
    insert "$3"
}

fill_three() {
    printf 'src/./%s\n' a/first a/over-1-2 b/second b/z-over-2-3 c/third >list
    mamfs put --span drive --from-list list 2>put.log &
    local put=$!
    answer put.log "insert a blank cartridge to follow cartridge 1 of 'Row' (barcode ROW001L8)" 2.img
    answer put.log "to follow cartridge 2" 3.img
    wait $put
}

# on_terminal LOG COMMAND: runs it as a job whose id is $job. What goes to descriptor 5 is typed.
on_terminal() {
    need script
    mkfifo "$1.keys"
    script -qefc "$2" "$1" <"$1.keys" >/dev/null &
    job=$!
    exec 5>"$1.keys"
}

test_cp_goes_on_through_three_cartridges_and_a_wrong_one() {
    need jq
    new_tape other.img lto8 --label Other
    mamfs tape other.img dump before
    mount_foreground drive mnt -o span
    cp -a src mnt/ &
    local copy=$!
    wait_until grep -q "insert a blank" mnt.log
    assert_matches "$(mamfs info mnt)" "^Waiting for +a blank cartridge to follow cartridge 1"
    assert_equal "$(ls mnt)" src
    insert other.img
    answer mnt.log "will not do, and has been ejected: it holds a mamfs volume labelled 'Other'" 2.img
    answer mnt.log "to follow cartridge 2" 3.img
    wait $copy
    assert_equal "$(tree_listing mnt/src)" "$(tree_listing src)"
    assert_equal "$(mamfs info mnt --json | jq -c '[.waiting_for, .volume.place, .volume.cartridges[0].barcode]')" \
        '[null,3,"ROW001L8"]'
    unmount_tape mnt
    mamfs tape other.img dump after
    diff -r before after
    assert_matches "$(mamfs log 3.img)" '^ +1 .* full +1$'
}

test_the_mount_asks_at_the_terminal_that_it_was_started_from() {
    need_fuse
    mkdir mnt
    on_terminal screen "mamfs mount drive mnt -o span && cp src/a/over-1-2 mnt && mamfs umount mnt"
    answer screen "insert a blank cartridge" 2.img
    wait $job
    assert_equal "$(mamfs ls 2.img 2>/dev/null)" over-1-2
}

test_a_waiting_writer_can_be_interrupted_and_a_later_mount_goes_on() {
    mount_foreground drive mnt -o span
    cp src/a/first mnt
    cp src/a/over-1-2 mnt &
    local copy=$!
    wait_until grep -q "insert a blank" mnt.log
    kill $copy
    refute wait $copy
    assert_status 0 unmount_tape mnt
    assert_contains "$stderr" "over-1-2 is not whole"

    mamfs tape 1.img load
    assert_fails "is full; use the volume's newest cartridge" mamfs put drive src/c
    mamfs put --span drive src/a/over-1-2 src/c 2>put.log &
    answer put.log "insert a blank" 2.img
    answer put.log "to follow cartridge 2" 3.img
    wait $!
    assert_equal "$(mamfs ls Row 2>/dev/null | xargs)" "c first lost+found over-1-2"
}

test_an_interrupted_put_keeps_what_it_has_stored() {
    mamfs put --span drive src/a/first src/a/over-1-2 --remainder rest 2>put.log &
    local put=$!
    wait_until grep -qs "insert a blank" put.log
    kill $put
    refute wait $put
    assert_contains "$(cat put.log)" interrupted
    assert_equal "$(grep -c over-1-2 rest) $(grep -c first rest || true)" "1 0"
    mamfs tape 1.img load
    assert_status 0 mamfs get 1.img first --to out
    cmp out/first src/a/first
}

test_a_mount_of_one_cartridge_names_those_that_it_lacks() {
    fill_three
    mount_foreground 2.img mnt
    assert_contains "$(cat mnt.log)" "opened read-only: cartridge 2 of 'Row'"
    cmp mnt/b/second src/b/second
    assert_fails "No medium found" cat mnt/a/first
    assert_fails "No medium found" cat mnt/b/z-over-2-3
    assert_contains "$(cat mnt.log)" "cannot read a/first: cartridge 1 of 'Row' (barcode ROW001L8)"
    assert_contains "$(cat mnt.log)" "the rest of it is on cartridge 3"
    assert_fails "continues on cartridge 3" mamfs get mnt b --to out
    assert_equal "$(ls -A out/b)" second
    unmount_tape mnt

    mount_tape 3.img mnt
    mv mnt/a/first mnt/renamed
    rm mnt/b/second
    cmp mnt/c/third src/c/third
    unmount_tape mnt
    assert_fails "b/second: it was changed, renamed or deleted on a later" mamfs get 2.img b/second --to old
    assert_equal "$(mamfs ls -R 2.img 2>/dev/null | grep -c -e first -e third || true)" 0
}

test_two_cartridges_read_by_turns_are_not_changed_for_every_request() {
    need jq
    mamfs library lib create --emulate lto8 --slots 2 --capacity 20M
    mamfs format lib:EMU001L8 --label Twins
    head -c 12M /dev/urandom >one
    head -c 8M /dev/zero >between
    cp one two
    mamfs put --span lib:Twins one between two
    mount_tape lib:Twins mnt
    mamfs emu lib --reset-counters
    cmp mnt/one mnt/two
    assert_at_most "$(mamfs emu lib --json | jq .loads)" 4 loads
}

test_with_nobody_to_ask_get_and_verify_do_the_part_that_they_have() {
    need jq
    fill_three
    assert_fails "a/first: cartridge 1 of 'Row' (barcode ROW001L8) is not in the drive" \
        mamfs get drive --to out
    assert_equal "$(cd out && find . -type f)" ./c/third
    assert_status 1 mamfs verify drive --json
    assert_equal "$(jq -c '[.ok, .damaged_files, .unchecked_files, [.unchecked_cartridges[].place]]' <<<"$stdout")" \
        '[false,[],4,[1,2]]'
    assert_fails "continues on cartridge 2" mamfs verify 1.img
    assert_fails "over-1-2: the rest of it is on cartridge 2" mamfs get 1.img --to out
    cmp out/a/first src/a/first
    assert_contains "$stderr" "c/third: the catalog has it on cartridge 3 of 'Row'"
    assert_fails "a/over-1-2: cut short" mamfs ls -R --full 1.img
    assert_status 0 mamfs get 1.img a/first --to one
    mamfs put 3.img src/c/third src/a/first --to a --overwrite
    assert_fails "a/first: the catalog has it on cartridge 3" mamfs get 1.img a/first --to stale
    assert_lacks "$stderr" third
    assert_quiet mamfs get 3.img c --to again
}

test_get_and_verify_ask_for_each_cartridge_once() {
    fill_three
    on_terminal get.log "mamfs get drive --to out"
    answer get.log "insert cartridge 1" 2.img
    answer get.log "will not do.* it is cartridge 2 of 'Row'" 1.img
    answer get.log "insert cartridge 2" 2.img
    wait $job
    diff -r src out
    assert_equal "$(grep -c insert get.log)" 3

    insert 3.img
    on_terminal verify.log "mamfs verify drive"
    wait_until grep -qs "insert cartridge 1.*press Enter" verify.log
    echo >&5
    answer verify.log "insert cartridge 2" 2.img
    refute wait $job
    assert_contains "$(cat verify.log)" "2 files have data on cartridges that were not read"
}

test_sources_are_removed_only_once_every_cartridge_has_been_read_back() {
    mamfs put --span --remove-source drive src/a 2>put.log &
    local put=$!
    answer put.log "insert a blank" 2.img
    wait_until grep -q "insert cartridge 1" put.log
    assert test -e src/a/over-1-2
    insert 1.img
    wait $put
    refute test -e src/a
}

run_tests "$@"
