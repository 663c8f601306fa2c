#!/bin/bash
# contrib/mamfs-rescue, on volumes that span cartridges.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/rescue.sh
. "$ROOT/tests/e2e/lib/rescue.sh"

# ---- Records made by hand, with no index

# Cartridge 1 ends with a `last` member, in the middle of the file "crossing".
two_by_hand() {
    label 1
    file 2 1 moved old
    file 3 1 removed old
    change first- "$(node 4 100644)" 'w 1 crossing' 'd 0' 'p 0'
    member 2 last 0 ''
    mv records 1
    local follows="follows one $STAMP 0 0 0 0 0 ONE\$(>ran)"
    STAMP=2222222222222222
    member 0 label 0 "$(printf '%s\n' 'mamfs 1' 'uuid two' 'features 0 0 1' 'volume one' 'place 2' \
        'first-record 3' "$follows")"$'\n'
    change second "$(node 4 100644 1)" 'l 1 crossing' d 'p 6' 's 12'
    change '' "$(node 2 100644 1)" 'l 1 renamed' 'x 3'
    mv records 2
}

test_notes_alone_give_the_tree_across_a_last_member() {
    two_by_hand
    local awk
    for awk in mawk gawk; do
        use_awk $awk
        assert_quiet rescue 2 1 $awk
        assert_equal "$(cd $awk && grep '' -- * | xargs)" "crossing:first-second renamed:old"
    done
    assert_fails "the volume goes on after cartridge 1: cartridge 2 and" rescue 1 first
    assert_contains "$stderr" "./crossing: goes on in cartridge 2, so left out"
    assert_equal "$(cd first && echo *)" "moved removed"
    assert_fails "cartridge 1 (barcode ONE\$(>ran), UUID one) is missing" rescue 2 second
    assert_equal "$(cd second && echo * | sed 's/\..*//')" mamfs-rescue
    assert_equal "$(find . -name ran)" ""
}

test_of_two_with_one_stamp_the_one_with_later_changes_is_used() {
    label 1
    cp -r records stale
    member 2 change 0 '' "$(node 2 100644)" 'l 1 later'
    mv records longer
    assert_status 0 rescue stale longer out
    assert_equal "$(ls out)" later
    cp -r stale records
    member 2 change 0 '' "$(node 2 100644)" 'l 1 other'
    assert_fails "/records is not used, but has changes that" rescue longer records forked
}

# ---- Volumes that mamfs wrote

# Makes the library "lib", with a volume on three cartridges, and dumps those to 1, 2 and 3. The
# file "one-two" crosses the first join and "two-three" the second. "tree" is what it should hold.
three_cartridges() {
    local name folder place
    mamfs library lib create --emulate lto8 --slots 4 --capacity 4M
    mamfs format lib:EMU001L8 --label X
    mkdir tree
    mount_foreground lib:EMU001L8 mnt -o span
    for name in moved removed patched kept; do echo $name | store $name; done
    noise_up_to 2 | store one-two
    echo two | store two
    noise_up_to 3 | store two-three
    echo three | store three
    for folder in tree mnt; do
        mv $folder/moved $folder/renamed
        rm $folder/removed
        echo more >>$folder/patched
    done
    unmount_tape mnt
    wait "$daemon"
    assert_lacks "$(<mnt.log)" "cartridge 4"
    mamfs library lib unload
    for place in 1 2 3; do mamfs tape "lib/EMU00${place}L8.img" dump $place; done
}

# noise_up_to PLACE: ends once the volume has gone on to that cartridge.
noise_up_to() {
    until grep -q "continues on cartridge $1" mnt.log; do head -c 400K /dev/urandom; done
    head -c 1K /dev/urandom
}

store() {
    tee "tree/$1" >"mnt/$1"
    sync "mnt/$1"
}

# title PLACE
title() {
    echo "cartridge $1 (barcode EMU00${1}L8, UUID $(
        tar -xOf "$1/00000000.tar" mamfs-label.txt | sed -n 's/^uuid //p'))"
}

# restores_all ARGUMENT...
restores_all() {
    rm -rf out
    assert_status 0 rescue "$@" out
    assert diff -r tree out
}

# restores_only FILES ARGUMENT...: it exits 1, and just those files come back, whole.
restores_only() {
    local name
    rm -rf out
    assert_status 1 rescue "${@:2}" out
    assert_equal "$(find out -maxdepth 1 -type f -printf '%f\n' | sort | xargs)" "$1"
    for name in $1; do
        [ ! -e "tree/$name" ] || [ "$name" = patched ] || assert cmp "tree/$name" "out/$name"
    done
}

# said LINE...: these are all that the script said, apart from where it left the parts of files.
said() {
    assert_equal "$(sed -e 's/^mamfs-rescue: //; s/; the rest is in .*//; /^what could not be/d' \
        <<<"$stderr")" "$(printf '%s\n' "$@")"
}

spoil_index() {
    printf spoilt | dd of="$1" bs=1 seek=1560 conv=notrunc status=none
}

test_all_comes_back_in_any_order_and_what_lacks_is_named() {
    three_cartridges
    restores_all 2 3 1
    said
    use_awk gawk
    restores_only "kept patched renamed three" 3 1
    said "./one-two: needs cartridge 2" "./two: needs cartridge 2" \
        "./two-three: needs cartridge 2" "$(title 2) is missing"
    use_awk mawk
    restores_only three 3
    assert_contains "$stderr" "./one-two: needs cartridges 1, 2"$'\n'
    assert_contains "$stderr" "$(title 1) is missing"$'\n'"mamfs-rescue: $(title 2) is missing"
    assert_equal "$(find out/mamfs-rescue.* -type f | wc -l)" 2 # of patched and two-three
    restores_only "kept moved one-two patched removed two" 1 2
    said "./two-three: goes on in cartridge 3, so left out" \
        "the volume goes on after $(title 2): cartridge 3 and any later ones are missing"
}

test_copies_and_strangers_are_told_apart() {
    three_cartridges
    mamfs copy lib/EMU001L8.img copy.img --emulate lto8
    mamfs tape copy.img dump copy
    restores_all 3 copy 2 3
    said "$SCRATCH/3 is not used: $SCRATCH/3 is the same cartridge, or one is a copy"
    rm copy/.mamfs-dump
    restores_only "kept moved patched removed" copy
    assert_contains "$stderr" "the volume goes on after cartridge 1"

    # On another host, the first cartridge goes on to a different second one.
    mamfs library other create --emulate lto8 --slots 2 --capacity 4M
    cp lib/EMU001L8.img other/
    MAMFS_CATALOG=$SCRATCH/other-catalog mamfs put --span other:EMU001L8 tree/three
    mamfs library other unload
    mamfs tape other/EMU002L8.img dump rival
    label 1
    restores_only "kept patched renamed three" records rival 1 3
    assert_matches "$stderr" "/records is not used: it is cartridge 1 of another volume$"
    assert_matches "$stderr" "/rival is not used: .* but another cartridge has that place"
    assert_contains "$stderr" "$(title 2) is missing"
}

test_a_cartridge_with_no_usable_index_builds_on_the_one_before() {
    three_cartridges
    spoil_index 3/00000001.tar
    spoil_index "$(printf '%s\n' 3/*.tar | tail -n 1)"
    : >2/00000000.tar
    restores_all 1 2 3
    assert_contains "$stderr" "cartridge 3: the index in record 1 is unusable"
    restores_only "kept patched renamed three" 1 3
    assert_contains "$stderr" "so without cartridge 2 files may be missing"
    assert_contains "$stderr" "cartridge 2 (barcode EMU002L8, "

    # As a crash leaves it.
    mkdir label && cp 3/00000000.tar label/
    assert_status 0 rescue label 2 1 crashed
    assert_contains "$stderr" "./two-three: never finished"
    assert cmp tree/one-two crashed/one-two

    # Only the memory is left to say that there is more.
    spoil_index "$(printf '%s\n' 1/*.tar | tail -n 1)"
    restores_only "kept moved patched removed" 1
    assert_contains "$stderr" "the volume goes on"
    fake_drive
    insert 1
    real_memory lib/EMU001L8.img
    restores_only "kept moved patched removed" /dev/null
    assert_contains "$stderr" "the volume goes on"
}

# Early warning comes while files that replace others are in the buffer, so no index may be written.
test_a_cartridge_that_mamfs_closed_with_a_last_member() {
    local name
    mamfs library lib create --emulate lto8 --slots 2 --capacity 200M
    mamfs format lib:EMU001L8
    mamfs library lib unload
    mamfs emu lib/EMU001L8.img --warn-early 193M
    mount_tape lib:EMU001L8 mnt -o span,buffer=64M
    mkdir tree
    head -c 4M /dev/urandom | split -b 128K - tree/
    for name in tree/*; do echo old >"mnt/${name#*/}"; done
    mamfs sync mnt
    cp -r tree mnt/new && mv mnt/new/* mnt/ && rmdir mnt/new
    unmount_tape mnt
    mamfs library lib unload
    for place in 1 2; do assert_quiet mamfs tape "lib/EMU00${place}L8.img" dump $place; done
    assert_equal "$(tar -tf "$(printf '%s\n' 1/*.tar | tail -n 1)")" mamfs-goes-on.txt
    for name in 2/*.tar; do
        [[ $(tar -tf "$name") != mamfs-index-* ]] || spoil_index "$name"
    done
    restores_all 2 1
    assert_contains "$stderr" "unusable"
}

# insert DUMP: into the drive of fake_drive. `./load` puts in the next of those in "queue".
insert() {
    ln -sfT "$1" records
    cat >load <<EOF
#!/bin/bash
PATH=$PATH
echo "\$*" >>asked
{ read -r next && cat >rest; } <queue && mv rest queue && rm records && ln -s "\$next" records
EOF
    chmod +x load
}

test_one_drive_takes_the_cartridges_as_they_come() {
    three_cartridges
    label 1 && mv records stranger
    fake_drive
    insert 1
    printf '%s\n' stranger 3 2 1 >queue
    # shellcheck disable=SC2016
    restores_all --load './load "$1" "$2"' /dev/null
    said "That is cartridge 1 of another volume, which is not the one."
    assert_equal "$(xargs <asked)" "newest newest 1 EMU001L8 1 EMU001L8"
    insert 3
    restores_only "kept patched renamed three" --load : /dev/null 1
    assert_contains "$stderr" "$(title 2) is missing"
    assert_contains "$stderr" "That is $(title 3) of this volume"
}

asked_times() {
    [ "$(grep -c 'Put cartridge 1 (barcode ONE.*) into /dev/null' screen)" = "$1" ]
}

test_a_person_is_asked_on_a_terminal() {
    need script
    two_by_hand
    fake_drive
    insert 2
    mkfifo keys && touch screen
    script -qefc "PATH=$SCRATCH/tools sh $ROOT/contrib/mamfs-rescue /dev/null out" /dev/null \
        <keys >screen &
    {
        wait_until asked_times 1
        echo
        wait_until asked_times 2
        insert 1 && echo
        wait_until grep -q 'Put cartridge 2 (UUID two)' screen
        echo skip
        run wait $!
    } >keys
    assert_equal "$status $(cat out/renamed)" "1 old"
    assert_contains "$(<screen)" "That is cartridge 2 (UUID two) of this volume"
    assert_contains "$(<screen)" "./crossing: needs cartridge 2"
}

run_tests "$@"
