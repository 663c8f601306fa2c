#!/bin/bash
# A changer as the DEVICE of mount and get: what it shows, and how often the robot moves.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"

image() {
    printf 'lib/EMU%03dL8.img' "$1"
}

# store N [OPTION...]: the folder src/VN becomes the volume VN, on the Nth cartridge.
store() {
    mamfs format "$(image "$1")" --label "V$1" --barcode "EMU00$1L8" "${@:2}"
    mamfs put "$(image "$1")" "src/V$1/." "${@:2}"
} >/dev/null 2>&1

# library VOLUMES [DRIVES]: each has a file, a folder and a link. Two more cartridges stay blank.
library() {
    local n
    mamfs library lib create --emulate lto8 --slots $(($1 + 2)) --drives "${2:-1}" --capacity 20M \
        >/dev/null
    for n in $(seq "$1"); do
        random_file "src/V$n/folder/data" 300000
        echo "$n" >"src/V$n/note"
        ln -s folder/data "src/V$n/link"
        store "$n"
    done
}

loads() {
    mamfs emu lib | sed -n 's/^Loads: *//p'
}

info_is() {
    [ "$(mamfs info mnt --json | jq ".shelf.$1")" = "$2" ]
}

shelf_is() {
    [ "$(cd mnt && echo *)" = "$1" ]
}

test_only_a_read_loads_a_cartridge() {
    need jq getfattr xxh128sum
    library 2
    new_tape elsewhere.img lto8 --label Elsewhere --barcode XYZ001L8
    tar -C src -c V1/note | "$BUILD/tools/write_records" "$(image 3)" 10240 -
    mamfs ls lib:EMU003L8 >/dev/null
    mamfs library lib unload
    mamfs emu lib --reset-counters
    MAMFS_CATALOG=$(realpath --relative-to . "$MAMFS_CATALOG") mount_tape lib mnt
    assert shelf_is "EMU003L8 V1 V2"
    ls -lR mnt >/dev/null
    assert_equal "$(find mnt/V1 -type f -size +200k)" mnt/V1/folder/data
    assert_equal "$(readlink mnt/V2/link)" folder/data
    assert_equal "$(getfattr --only-values -n user.mamfs.xxh128 mnt/V1/note)  stdin" \
        "$(xxh128sum <src/V1/note)"
    assert_fails "not supported" getfattr -d mnt/V1/note
    : <mnt/V1/note
    assert_fails "Read-only" touch mnt/V1/new
    assert_equal "$(loads)" 0

    diff -r src/V2 mnt/V2
    assert_equal "$(loads)" 1
    assert info_is open_volumes 1
    assert_quiet mamfs sync mnt/V2
    assert info_is open_volumes 0
    assert_equal "$(cat mnt/EMU003L8/*/V1/note)" 1
    assert_fails "CHANGER:NAME" mamfs verify mnt
    assert_fails "CHANGER:NAME" mamfs umount mnt --eject
    assert_quiet mamfs umount mnt
    assert_status 0 mamfs info lib/drive0
}

# Another mount has the one drive until all twenty are waiting.
test_waiting_readers_hold_up_nothing_and_load_each_cartridge_once() {
    need jq
    local n part readers=()
    library 4
    mount_tape lib:V1 other
    mount_tape lib mnt
    for part in 0 1 2 3 4; do
        for n in 1 2 3 4; do
            dd if="mnt/V$n/folder/data" of="got$n-$part" bs=20000 skip=$((part * 3)) count=3 \
                iflag=direct status=none &
            readers+=($!)
        done
    done
    wait_until info_is waiting_reads 20
    timeout 20 ls -lR mnt >/dev/null
    timeout 20 df mnt >/dev/null
    assert_status 124 timeout -s INT -k 20 0.1 cat mnt/V2/note
    unmount_tape other
    for n in "${readers[@]}"; do wait "$n"; done
    for n in 1 2 3 4; do cat "got$n"-* | cmp - "src/V$n/folder/data"; done
    assert_at_most "$(loads)" 5 loads
}

read_for_ever() {
    while dd if="$1" of=/dev/null iflag=direct status=none; do touch reading; done
}

test_a_reader_that_never_stops_starves_no_other() {
    library 2
    mount_tape lib mnt
    read_for_ever mnt/V1/folder/data &
    wait_until test -e reading
    assert_equal "$(timeout 60 cat mnt/V2/note)" 2
    rm reading
    wait_until test -e reading
    assert kill $!
}

test_idle_drives_are_freed_and_the_shelf_follows_what_others_do() {
    need jq
    library 2 2
    mount_tape lib mnt -o idle=1
    for _ in 1 2 3; do
        dd if=mnt/V1/note iflag=direct status=none
        dd if=mnt/V2/note iflag=direct status=none
    done >got
    assert_equal "$(paste -sd '' got)" 121212
    assert_equal "$(loads)" 2
    wait_until info_is open_volumes 0
    wait_until mamfs put lib:V1 got
    mamfs library lib export V2
    mv "$(image 2)" away.img
    wait_until test -e mnt/V1/got
    cmp got mnt/V1/got
    wait_until shelf_is V1
}

test_a_stop_signal_does_not_wait_for_a_drive() {
    need jq
    library 2
    mount_tape lib:V1 other
    mount_foreground lib mnt -o idle=1000
    cat mnt/V2/note >got 2>&1 &
    wait_until info_is waiting_reads 1
    kill "$daemon"
    wait "$daemon"
    refute wait $!
    refute is_mounted mnt
}

test_a_file_that_changed_behind_the_catalog_is_stale() {
    library 1
    cp -p src/V1/note old
    echo X >src/V1/note
    touch -r old src/V1/note
    MAMFS_CATALOG=$SCRATCH/another mount_tape "$(image 1)" other
    dd if=src/V1/note of=other/note conv=notrunc status=none
    touch -r old other/note
    unmount_tape other
    mount_foreground lib mnt
    exec 3<mnt/V1/note
    assert_fails "Stale file handle" cat <&3
    assert_contains "$(cat mnt.log)" "cannot read note from V1"
    wait_until cmp -s mnt/V1/note src/V1/note
    assert_fails "Stale file handle" cat <&3
}

test_a_cartridge_that_cannot_be_had_is_named() {
    library 2
    mount_foreground lib mnt
    exec 3<mnt/V1/note
    MAMFS_CATALOG=$SCRATCH/another mamfs format "$(image 1)" --force --label Other >/dev/null 2>&1
    cp -a "$MAMFS_CATALOG" before
    assert_fails "No medium found" cat <&3
    assert_contains "$(cat mnt.log)" "cannot read from V1 (barcode EMU001L8)"
    MAMFS_CATALOG=$SCRATCH/before assert_status 1 mamfs get lib V1/note V2/note --to out
    assert_contains "$stderr" "V1/note: not restored"
    assert_equal "$(files_in out)" V2/note
}

test_one_key_serves_encrypted_volumes_beside_plain_ones() {
    library 1
    head -c 32 /dev/urandom >key
    random_file src/V2/secret 1000
    store 2 --key-file key
    assert_status 0 mamfs get lib --to out --key-file <(cat key)
    assert_contains "$stderr" "1 of the library's cartridges is not in the catalog, and so left out"
    diff -r src out
    mount_tape lib mnt
    assert_fails "key" cat mnt/V2/secret
    remount_tape lib mnt -o key-file=key
    diff -r src mnt
}

test_get_loads_only_what_find_named_and_each_once() {
    library 5
    mamfs ls lib:V4 >/dev/null
    mamfs find data | grep -v V3 >list
    mamfs find note | grep -v V3 | tac >>list
    assert_quiet mamfs get lib --from-list list --to out
    assert_equal "$(loads)" 4
    assert_equal "$(files_in out | wc -w)" 8
    cmp out/V5/folder/data src/V5/folder/data

    assert_status 1 mamfs get lib V1/absent V9/note V2/note/below /V5/link --to more
    assert_contains "$stderr" "V1/absent: the catalog does not list it"
    assert_contains "$stderr" "knows no volume 'V9'"
    assert_equal "$(files_in more)" V5/link
    assert_equal "$(loads)" 4
    assert_status 2 mamfs get lib --generation 1 --to more
}

test_get_keeps_all_that_a_volume_has_even_through_the_mount() {
    need setfattr
    library 1
    mkdir src/V2
    echo text >src/V2/$'odd\tname\n'
    ln src/V2/odd* src/V2/twin
    setfattr -n user.colour -v red src/V2/twin
    truncate -s 50M src/V2/holes
    chmod 750 src/V2
    store 2
    mount_tape lib mnt
    cmp mnt/V1/note src/V1/note
    assert_quiet mamfs get mnt mnt/V2 "$SCRATCH/mnt/V1" --to out
    assert_equal "$(loads)" 2
    assert_same_tree src out
    assert_equal "$(stat -c %b out/V2/holes)" 0
    mamfs find -0 'odd*' | mamfs get lib --from-list - --to found
    cmp found/V2/odd* src/V2/twin
}

test_the_mount_helper_shows_what_may_be_in_the_library() {
    library 2
    mamfs library lib export V2
    mv "$(image 2)" away.img
    mamfs emu lib --barcode EMU001L8=
    need_fuse
    ln -s "$MAMFS" mount.mamfs
    mkdir mnt
    ./mount.mamfs lib mnt -o rw,noauto
    assert shelf_is V1
    cmp mnt/V1/note src/V1/note
}

test_a_volume_that_spans_cartridges_has_one_folder() {
    mamfs library lib create --emulate lto8 --slots 4 --capacity 10M
    random_file src/first 6M
    random_file src/second 6M
    mamfs format lib:EMU001L8 --label Long
    mamfs put lib:Long src/. --span
    mount_tape lib mnt
    assert shelf_is Long
    diff -r src mnt/Long
    unmount_tape mnt
    mamfs find --type f '*' >list
    assert_contains "$(cat list)" "[on "
    mamfs get lib --from-list list --to out
    assert_same_tree src out/Long
}

test_get_does_without_a_newest_cartridge_and_a_copy_that_is_elsewhere() {
    mamfs library lib create --emulate lto8 --slots 2 --capacity 8M
    random_file src/first 1M
    random_file src/second 8M
    mamfs format lib:EMU001L8 --label Long
    mamfs put lib:Long src/./first src/./second --span
    mamfs copy lib:Long elsewhere.img --emulate lto8
    assert_status 0 mamfs get lib --to whole
    assert_same_tree src whole/Long*

    mamfs forget "$(mamfs info elsewhere.img --json | jq -r .volume.uuid)"
    mamfs library lib unload
    rm "$(image 2)"
    assert_fails "Long/second: the catalog has it on cartridge 2" mamfs get lib --to part
    assert_equal "$(files_in part)" Long/first
    assert_status 1 mamfs get lib Long/first --to one
    cmp one/Long/first src/first
    mount_tape lib mnt
    cmp mnt/Long/first src/first
    assert_fails "No medium found" cat mnt/Long/second
}

run_tests "$@"
