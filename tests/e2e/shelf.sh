#!/bin/bash
# mamfs mount --shelf: the catalog as a tree.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

setup() {
    mkdir -p src/photos/{2026,empty,many} "src/photos 2"
    head -c 100000 /dev/urandom >src/photos/2026/a.jpg
    ln src/photos/2026/a.jpg "src/photos 2/again.jpg"
    ln -s 2026/a.jpg src/photos/link
    mkfifo src/fifo
    touch src/$'odd\n\xff' src/photos/many/{1..700}
    new_tape tape.img lto8 --label "Photos 2026" --barcode PHO001L8
    mount_tape tape.img mnt
    cp -a src/. mnt/
    unmount_tape mnt
}

describe() {
    (cd "$1" && find . -mindepth 1 -printf '%p %M %U:%G %n %s %b %T@ %l\n' | sort && du -s photos*)
}

test_the_shelf_shows_what_a_mount_shows() {
    mount_tape tape.img mnt
    mount_tape --shelf shelf
    assert_equal "$(ls shelf)" "Photos 2026"
    assert_equal "$(describe "shelf/Photos 2026")" "$(describe mnt)"
    refute test -e "shelf/Photos 2026/photos/none"
    assert_quiet unmount_tape shelf
}

test_the_same_operations_serve_a_host_folder() {
    need_fuse
    need setfattr
    mkdir view
    setfattr -n user.colour -v red src/photos/2026/a.jpg || skip "no xattrs in $SCRATCH"
    "$BUILD/tools/mount_view" src view &
    local server=$!
    wait_until is_mounted view
    assert_equal "$(describe view)" "$(describe src)"
    assert cmp src/photos/2026/a.jpg view/photos/link
    assert_equal "$(getfattr --only-values -n user.colour view/photos/2026/a.jpg)" red
    assert_fails "Read-only file system" touch view/new
    fusermount3 -u view
    wait "$server"
}

test_reading_fails_and_names_the_cartridge() {
    mount_foreground --shelf shelf
    LC_ALL=C assert_fails "No medium found" cat "shelf/Photos 2026/photos/link"
    assert_matches "$(cat shelf.log)" 'photos/2026/a.jpg.*Photos 2026.*PHO001L8'
    LC_ALL=C assert_fails "Read-only" touch "shelf/Photos 2026/new"
    unmount_tape shelf
    wait "$daemon"
}

test_any_label_gets_a_folder_of_its_own() {
    new_tape a.img lto8 --label "Photos 2026"
    new_tape b.img lto8 --label ../up
    new_tape c.img lto8
    mount_tape --shelf shelf
    assert_equal "$(find shelf -mindepth 1 -maxdepth 1 | wc -l)" 4
    assert_equal "$(find shelf -name a.jpg | wc -l)" 1
    assert test -d shelf/_._up
}

test_the_shelf_follows_the_catalog() {
    rm -r "$MAMFS_CATALOG"
    mount_tape --shelf shelf
    assert_equal "$(ls shelf)" ""
    mount_tape tape.img mnt
    wait_until test -p "shelf/Photos 2026/fifo"
    rm mnt/fifo
    mkdir mnt/fifo
    unmount_tape mnt
    wait_until test -d "shelf/Photos 2026/fifo"
}

test_a_damaged_catalog_is_not_mounted() {
    head -c 5000 /dev/urandom >"$MAMFS_CATALOG/catalog.db"
    assert_fails "is damaged" mount_tape --shelf shelf
    refute is_mounted shelf
}

test_a_shell_follows_a_cartridge_whose_name_changes() {
    mount_tape --shelf shelf
    (
        cd "shelf/Photos 2026/photos"
        new_tape "$SCRATCH/twin.img" lto8 --label "Photos 2026"
        wait_until compgen -G "$SCRATCH/shelf/Photos 2026 (*/photos"
        assert_matches "$(env pwd -P)" 'Photos 2026 \(.*\)/photos$'
    )
}

test_a_symlink_that_the_kernel_holds_follows_the_catalog() {
    mkdir first second
    ln -s old first/link
    ln -s newer second/link
    touch second/more
    new_tape one.img lto8 --label Links
    cp one.img two.img
    mamfs put one.img first/.
    MAMFS_CATALOG=$SCRATCH/other mamfs put two.img second/.
    mount_tape --shelf shelf
    assert_equal "$(readlink shelf/Links/link)" old
    cp two.img one.img
    run mamfs repair one.img
    wait_until test -e shelf/Links/more
    until [ "$(stat -c %s shelf/Links/link)" = 5 ]; do sleep 0.02; done
    assert_equal "$(readlink shelf/Links/link)" newer
}

run_tests "$@"
