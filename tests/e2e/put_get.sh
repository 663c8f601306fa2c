#!/bin/bash
# mamfs put and mamfs get.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"

setup() {
    new_tape tape.img
    mkdir -p src/sub/empty
    echo one >src/a
    echo two >src/sub/b
}

# Runs mamfs as an ordinary user who owns the scratch folder.
as_user() {
    if [ "$(id -u)" != 0 ]; then
        mamfs "$@"
        return
    fi
    [ -e user-mamfs ] || cp "$MAMFS" user-mamfs
    chown 4321 . tape.img
    MAMFS_CATALOG=$SCRATCH/user-catalog \
        setpriv --reuid 4321 --regid 4321 --clear-groups ./user-mamfs "$@"
}

add_every_kind_of_file() {
    random_file src/large 3000001
    : >src/nothing
    ln src/a src/sub/a-again
    ln -s ../nowhere src/dangling
    ln -P src/dangling src/dangling-again
    ln -s "$(printf 'x%.0s' {1..4095})" src/long-link
    mkfifo src/fifo
    perl -MIO::Socket::UNIX -e 'IO::Socket::UNIX->new(Local => "src/socket") or die'
    mknod src/null c 1 3
    mknod src/disk b 259 70000
    echo odd >src/$'new\nline \xff\t*?\\%41'
    echo long >"src/$(printf 'n%.0s' {1..255})"
    echo dash >src/-rf
    chown -h 4000000000:4000000001 src/dangling src/large src/sub
    chmod 6751 src/large
    chmod 1777 src/sub/empty
    setfattr -n user.note -v 0x00ff0a src/a src/sub
    setfattr -n user.empty src/large
    setfattr -h -n trusted.mark -v yes src/dangling src/fifo
    setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 src/large
    setfacl -m u:77:r src/sub/b src/fifo
    setfacl -d -m g:88:rx src/sub
    touch -h -d '1969-07-20 20:17:40.123456789' src/a src/dangling
    touch -d '2200-01-01 00:00:00.000000001' src/sub
    chmod 500 src/sub
}

test_every_kind_of_file_and_attribute_comes_back() {
    need_root
    need setfattr setfacl perl
    add_every_kind_of_file
    touch -a -d '2001-02-03 04:05:06.7' src/large
    assert_quiet mamfs put tape.img src
    assert_quiet mamfs get tape.img --to out
    assert_equal "$(stat -c %x out/src/large)" '2001-02-03 04:05:06.700000000 +0000'
    assert_same_tree src out/src
    assert_equal "$(stat -c %t:%T out/src/disk)" 103:11170
    assert test out/src/a -ef out/src/sub/a-again
}

test_get_from_a_mount_restores_the_same() {
    need_root
    need setfattr setfacl perl
    add_every_kind_of_file
    mamfs put tape.img src
    mount_tape tape.img mnt
    assert_holds mnt src
    assert_holds tape.img src
    assert_quiet mamfs get mnt "$SCRATCH/mnt/src/a" --to out
    assert_quiet mamfs get mnt/ mnt/src/sub/b --to out
    assert_equal "$(files_in out)" "src/a src/sub/b"
    assert_fails "mamfs umount" mamfs get mnt --generation 1 --to out
    assert_fails "mamfs umount" mamfs put tape.img src
    unmount_tape mnt
}

test_a_terabyte_sparse_file_takes_no_room() {
    truncate -s 1T src/sparse src/hole
    printf middle | dd of=src/sparse bs=1G seek=500 conv=notrunc status=none
    mamfs put tape.img src
    assert_holds tape.img src
    mamfs get tape.img src/sparse --to out
    assert_equal "$(dd if=out/src/sparse bs=1 skip=500G count=6 status=none)" middle
    assert test "$(du -ck out tape.img | tail -n 1 | cut -f1)" -lt 5000
}

test_paths_longer_than_path_max_need_few_descriptors() {
    local part path=src
    part=$(printf 'folder-with-a-longish-name/%.0s' {1..100})
    path+=/$part$part
    (cd src && mkdir -p "$part" && cd "$part" && mkdir -p "$part" && echo deep >"${part}file")
    ulimit -n 200
    assert_quiet mamfs put tape.img src
    assert_quiet mamfs put tape.img "${path}file"
    assert_quiet mamfs get tape.img "${path}file" file --to out
    assert_equal "$(cd "out/src/$part" && cat "${part}file")" deep
    assert_equal "$(cat out/file)" deep
}

test_sources_land_as_with_cp() {
    ln -s src/sub link
    mamfs put tape.img src/sub/ "$SCRATCH/src/a" link --to /x/y
    mamfs put tape.img src/. --to contents
    mamfs put tape.img link/ --to followed
    (cd src/sub && mamfs put ../../tape.img .. --to above)
    assert_equal "$(files_on tape.img)" \
        "above/a above/sub/b contents/a contents/sub/b followed/link/b x/y/a x/y/link x/y/sub/b"
}

test_listed_paths_are_kept_whole_or_from_their_marker() {
    find src -print0 | mamfs put tape.img --from-list - --to found
    printf '%s\r\n' src/./sub/b "../work/src/a" | mamfs put tape.img --from-list -
    assert_equal "$(files_on tape.img)" "found/src/a found/src/sub/b sub/b work/src/a"
}

test_two_sources_with_one_name_merge_or_clash() {
    mkdir -p other/sub
    echo other >other/sub/b
    echo three >other/sub/c
    assert_fails "other/sub/b: another source has the same name" mamfs put tape.img src/sub other/sub
    assert_status 1 mamfs put tape.img src/sub other/sub
    mamfs get tape.img --to out
    assert_equal "$(cat out/sub/*)" $'two\nthree'
}

test_a_second_put_writes_only_what_changed() {
    need setfattr
    random_file src/large 2M
    ln src/a src/linked
    ln -s a src/symlink
    setfattr -n user.old -v 1 src/large
    mamfs put tape.img src
    MAMFS_TRACE=trace assert_quiet mamfs put tape.img src
    refute grep -E '^(0a|8d)' trace

    echo changed >src/a
    chmod 600 src/large
    setfattr -x user.old src/large
    ln -sfn b src/symlink
    assert_status 0 mamfs put tape.img src
    assert_equal "$stdout$stderr" "$(printf \
        'mamfs: src/%s: replaced a different file of that name; the old one stays in generation 2\n' \
        a linked symlink)"
    assert_holds tape.img src
    assert test "$(stat -c %s tape.img)" -lt 3000000
    mamfs get tape.img src/a --generation 2 --to old
    assert_equal "$(cat old/src/a)" one
}

test_put_never_replaces_a_folder_by_a_file_or_the_reverse() {
    mamfs put tape.img src
    mkdir -p new/src/a
    touch new/src/sub new/src/a/x
    assert_fails "has a folder of that name" mamfs put tape.img new/src
    assert_contains "$stderr" "has a file of that name"
    assert_fails "cannot make the folder" mamfs put tape.img src --to src/a/x
    assert_equal "$(files_on tape.img)" "src/a src/sub/b"
}

test_put_carries_on_past_what_it_cannot_read() {
    mkdir src/closed
    touch src/closed/file src/secret
    chmod 0 src/closed src/secret
    assert_fails "missing: No such file" as_user put tape.img missing src /proc/version --remainder rest
    assert_contains "$stderr" "src/secret: Permission denied"
    assert_contains "$stderr" "src/closed: Permission denied"
    assert_contains "$stderr" "/proc/version: it changed"
    assert_equal "$(files_on tape.img)" "src/a src/sub/b"
    assert_equal "$(paste -sd ' ' rest)" \
        "$SCRATCH/./src/closed $SCRATCH/./src/secret /proc/./version $SCRATCH/./missing"
}

test_the_remainder_outlasts_a_source_that_is_away() {
    printf '%s\n' '#mamfs-list-1 --to x' "$SCRATCH/src/./sub/b" "$SCRATCH/./src/a" | tee rest >before
    mv src away
    assert_fails "2 files" mamfs put tape.img --from-list rest --remainder rest
    assert cmp before rest
    mv away src
    assert_quiet mamfs put tape.img --from-list rest --remainder rest
    assert_equal "$(files_on tape.img)$(cat rest)" "x/src/a x/sub/b"
}

test_overwrite_stores_a_damaged_file_again() {
    echo "some text" >src/a
    ln src/a src/linked
    mamfs put tape.img src
    damage tape.img "some text"
    mamfs verify tape.img >damaged || true
    assert_quiet mamfs put tape.img --from-list damaged --overwrite
    assert_holds tape.img src
}

test_put_leaves_out_its_own_image() {
    ln tape.img src/alias.img
    assert_fails "src/alias.img: this is the cartridge's own image" mamfs put tape.img src --remainder rest
    assert_equal "$(files_on tape.img)" "src/a src/sub/b"
    assert_equal "$(cat rest)" ""
}

test_a_full_cartridge_goes_on_in_the_next() {
    local i
    for i in {1..9}; do random_file "src/big/$i" 5M; done
    random_file src/big/$'z\nz' 1000
    ln src/a src/z-linked
    chmod 750 src/big
    for i in 1 2 3 4 5; do new_tape "$i.img" lto8 --capacity 32M; done

    assert_fails "will not fit" mamfs put 1.img src --to backup/2026
    assert_contains "$stderr" "the cartridge is full"
    assert_contains "$stderr" "--from-list mamfs-remainder.txt"
    mv mamfs-remainder.txt rest
    mamfs get 1.img --to out
    assert test -f out/backup/2026/src/big/1
    for i in 2 3 4 5; do
        (cd / && mamfs put "$SCRATCH/$i.img" --from-list "$SCRATCH/rest" --remainder "$SCRATCH/rest") || true
        assert_quiet mamfs get "$i.img" --to out
    done
    assert test ! -s rest
    # A hard link cannot span cartridges.
    ln -f out/backup/2026/src/a out/backup/2026/src/z-linked
    assert_same_tree src out/backup/2026/src
}

test_small_files_fill_the_cartridge_before_put_calls_it_full() {
    need jq
    new_tape small.img lto8 --capacity 16M
    head -c 13M /dev/urandom | split -b 4K -a 4 - src/
    assert_fails "the cartridge is full" mamfs put small.img src --remainder rest
    assert test "$(mamfs emu small.img --json | jq '.bytes / .capacity > 0.8')" = true
}

test_a_file_larger_than_any_cartridge_does_not_hold_up_the_rest() {
    new_tape small.img lto8 --capacity 32M
    head -c 40M /dev/zero >src/a-huge
    assert_fails "too large for this kind of cartridge" mamfs put small.img src
    assert_equal "$(files_on small.img)" "src/a src/sub/b"

    new_tape packed.img lto8 --capacity 32M --compress lz4
    assert_status 0 mamfs put packed.img src
    assert_holds packed.img src
}

test_a_file_that_meets_the_end_of_the_tape_keeps_its_older_copy() {
    new_tape small.img lto8 --capacity 32M --compress lz4
    mamfs put small.img src
    touch -r src before
    random_file src/a 40M
    assert_fails "the cartridge is full" mamfs put small.img src --remainder rest
    assert_equal "$(cat rest)" "$SCRATCH/./src/a"
    mamfs get small.img --to out
    assert_equal "$(files_in out) $(cat out/src/a)" "src/a src/sub/b one"
    assert test ! out/src -nt before
}

test_a_write_error_fails_put_and_lists_the_files_again() {
    random_file src/large 3M
    mamfs emu tape.img --write-error-byte 1M
    assert_fails "src/large" mamfs put tape.img src --remainder rest
    assert_contains "$(cat rest)" /./src/large
}

test_put_refuses_before_it_writes() {
    assert_status 2 mamfs put tape.img
    assert_fails "cannot open the list" mamfs put tape.img --from-list missing
    assert_fails "cannot write the list" mamfs put tape.img src --remainder missing/rest
    assert_fails missing mamfs put tape.img missing --to new
    mamfs emu tape.img --write-protect on
    assert_fails "write-protected" mamfs put tape.img src
    assert_quiet mamfs get tape.img --to out
    assert_equal "$(ls -A out)" ""
}

test_ctrl_c_stops_put_and_get_cleanly_and_both_resume() {
    need strace
    random_file src/large 40M
    assert_fails interrupted signal_at INT pread64 30 mamfs put tape.img src
    assert_quiet mamfs verify tape.img
    assert_equal "$(files_on tape.img)" src/a
    assert_quiet mamfs put tape.img src

    assert_fails interrupted signal_at TERM pwrite64 45 mamfs get tape.img --to out
    assert_equal "$(files_in out)" src/a
    assert_quiet mamfs get tape.img --to out
    assert_same_tree src out/src
}

test_ctrl_c_while_the_cartridge_opens_leaves_the_drive_unlocked() {
    need jq
    mamfs put tape.img src
    rm -r "$MAMFS_CATALOG"
    mamfs emu tape.img --seek-delay 500
    MAMFS_TRACE=trace mamfs get tape.img --to out 2>messages &
    wait_until grep -qs ^1e trace
    kill -INT $!
    assert_status 1 wait $!
    assert_contains "$(cat messages)" interrupted
    assert_equal "$(mamfs emu tape.img --json | jq -c '[.. | objects | select(has("locked")) | .locked, .reserved]')" \
        '[false,false]'
}

test_a_terminal_shows_bytes_rate_and_time_left() {
    need script
    random_file src/large 3M
    assert_matches "$(on_terminal 'mamfs put tape.img src')" 'Archiving \[[#-]+\] .* of 3.1 MB'
    # A rate needs some time to have passed: here, in the seek back from the index.
    rm -r "$MAMFS_CATALOG"
    mamfs emu tape.img --seek-delay 250
    assert_matches "$(on_terminal 'mamfs get tape.img --to out')" 'Restoring \[.* of 3.1 MB .*B/s .* left'
}

test_get_takes_lists_as_people_save_them() {
    need iconv
    echo three >"src/café menu"
    echo four >$'src/Icon\r'
    echo five >src/unwanted
    mamfs put tape.img src
    printf '%s\r\n' ./src/a '' '"/src/café menu" ' src/sub/ src//sub/b | iconv -t UTF-16 >list
    assert_quiet mamfs get tape.img --from-list list --to out
    printf '%s\n' $'src/Icon\r' $'src/a\r' src/sub | assert_quiet mamfs get tape.img --from-list - --to out
    assert_equal "$(files_in out)" $'src/Icon\r src/a src/café menu src/sub/b'
}

test_get_names_what_is_not_on_the_cartridge() {
    mamfs put tape.img src
    assert_fails "src/sub/nothing: not on the cartridge" mamfs get tape.img src/sub/nothing src/a src/a/b '' --to out
    assert_contains "$stderr" "src/a/b: not on the cartridge"
    assert_equal "$(cd out && echo src/*)" src/a
    assert_fails wildcards mamfs get tape.img 'src/*' --to out
    assert_fails "give it as UTF-8" mamfs get tape.img $'caf\xe9' --to out
    assert_status 0 mamfs get tape.img --from-list /dev/null --to none
    assert test ! -e none
    assert_status 2 mamfs get tape.img
    assert_status 2 mamfs get tape.img --generation 0 --to out
    assert_fails "Not a directory" mamfs get tape.img --to src/a
}

test_get_replaces_files_only_when_told_to() {
    ln src/a src/linked
    mamfs put tape.img src
    mkdir -p out/src
    echo mine >out/src/a
    ln out/src/a precious
    assert_fails "src/a: something else has that name" mamfs get tape.img --to out
    assert_equal "$(cat out/src/a out/src/linked out/src/sub/b)" $'mine\none\ntwo'
    assert_quiet mamfs get tape.img --to out --overwrite
    assert_same_tree src out/src
    assert_equal "$(cat precious)" mine
}

test_get_stays_inside_its_folder() {
    mkdir outside
    echo safe >outside/file
    ln -s "$SCRATCH/outside" src/door
    mamfs put tape.img src
    assert_fails "not on the cartridge" mamfs get tape.img src/door/file --to out
    assert_fails "cannot go through '..'" mamfs get tape.img ../src/a --to out

    mkdir -p out/src
    ln -s "$SCRATCH/outside" out/src/sub
    ln -s "$SCRATCH/outside/file" out/src/a
    describe outside >before
    assert_fails "--overwrite" mamfs get tape.img --to out
    assert_quiet mamfs get tape.img --to out --overwrite
    assert_same_tree src out/src
    assert_equal "$(describe outside)" "$(cat before)"
}

test_get_leaves_alone_the_folders_on_the_way_and_ignores_their_acls() {
    need setfacl getfattr
    mamfs put tape.img src
    mkdir -m 700 out out/src
    setfacl -d -m u:77:rwx out/src
    mamfs get tape.img src/sub src/a --to out
    assert_equal "$(stat -c %a out/src)" 700
    assert_same_tree src out/src
}

test_an_ordinary_user_gets_all_that_they_may() {
    need_root
    need setfattr setfacl perl
    add_every_kind_of_file
    chmod 400 src/a
    setfacl -m u:77:r src/a
    mamfs put tape.img src
    assert_status 0 as_user get tape.img src/sub/b --to out
    assert_fails "src/null: only root can restore a device" as_user get tape.img --to out
    assert_equal "$(wc -l <<<"$stderr")" 2
    assert_equal "$(stat -c '%a %u' out/src/large out/src/sub)" $'751 4321\n500 4321'
    assert_equal "$(getfattr -d -m - out/src/a | tail -n +2)" "$(getfattr -d -m - src/a | tail -n +2)"
    assert cmp src/large out/src/large
}

test_get_carries_on_past_a_damaged_file() {
    random_file src/large 20M
    echo "the last bytes" >>src/large
    ln src/large src/large-again
    mamfs put tape.img src
    damage tape.img "the last bytes"
    mkdir -p out/src
    echo mine >out/src/large
    assert_fails "src/large: its data on the cartridge is damaged" mamfs get tape.img --to out --overwrite
    assert_contains "$stderr" "src/large-again: it is another name of large"
    assert_equal "$(files_in out) $(cat out/src/large)" "src/a src/large src/sub/b mine"
}

test_a_drive_that_dies_stops_get_and_no_file_is_called_damaged() {
    random_file src/large 30M
    mamfs put tape.img src
    mamfs emu tape.img --power-cut 50
    assert_fails "lost power; running the same command again" mamfs get tape.img --to out
    assert_lacks "$stderr" damaged
    assert_equal "$(files_in out)" src/a
    assert_quiet mamfs get tape.img --to out
    assert_same_tree src out/src
}

test_get_links_to_a_file_that_was_there_only_if_it_has_the_right_bytes() {
    echo right >src/first
    ln src/first src/second
    mamfs put tape.img src
    mamfs get tape.img src/first --to out
    cp -a out wrong
    echo wrong >wrong/src/first
    touch -r src/first wrong/src/first
    mamfs get tape.img --to out
    assert test out/src/first -ef out/src/second
    mamfs get tape.img --to wrong
    assert_equal "$(cat wrong/src/second)" right
}

test_a_full_disk_stops_get_and_leaves_no_part() {
    need_root
    random_file src/large 3M
    mamfs put tape.img src
    mkdir out
    mount -t tmpfs -o size=1M tmpfs out || skip "cannot mount a tmpfs"
    assert_fails "No space left" mamfs get tape.img --to out
    assert_equal "$(files_in out)" src/a
    umount out
}

backward_seeks_of() {
    local before
    mamfs tape tape.img rewind
    before=$(mamfs emu tape.img --json | jq '.. | .backward_seeks? | numbers')
    "$@"
    mamfs emu tape.img --json | jq ".. | .backward_seeks? | numbers - $before"
}

test_get_reads_scattered_files_in_one_forward_pass() {
    need jq
    local i opening
    for i in 3 1 4 2; do
        random_file "all" 6M
        mkdir "src/part$i"
        split -b 300K all "src/part$i/"
        mamfs put tape.img "src/part$i" --to src
    done
    find src/part* -name '?[aemt]' | sort -r >list
    # Opening the volume has its own motion, which reading the first file on tape shows.
    opening=$(backward_seeks_of mamfs get tape.img src/part3/aa --to first)
    assert_equal "$(backward_seeks_of mamfs get tape.img --from-list list --to out)" "$opening"
    assert_equal "$(find out -type f | wc -l)" 16
}

test_an_encrypted_cartridge_needs_its_key() {
    random_file key 32
    new_tape secret.img lto8 --key-file key
    assert_fails key mamfs put secret.img src
    mamfs put secret.img src --key-file key
    assert_fails key mamfs get secret.img --to out
    assert_holds secret.img src --key-file key
    assert_quiet mamfs verify secret.img --key-file key
    assert_status 0 mamfs repair secret.img --key-file key
}

run_tests "$@"
