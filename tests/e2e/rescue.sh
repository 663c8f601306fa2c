#!/bin/bash
# contrib/mamfs-rescue, on volumes that mamfs wrote and on records made here from docs/format.md.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/rescue.sh
. "$ROOT/tests/e2e/lib/rescue.sh"

# ---- Records made by hand

test_later_extents_and_cuts_replace_what_they_cover() {
    label
    file 2 1 a 0123456789
    change abcd 'f 2 1' d 'p 2'
    change XY 'f 2 2' 'd 8' 'p 3'
    change Z 'f 2 3' d 'p 9' 's 12'
    change unsealed 'f 2 4' 'd 0' 'p 0'
    assert_status 0 rescue records out
    assert_contains "$stderr" "./a: a change that was never finished"
    assert cmp out/a <(printf '01aXYd67\0Z\0\0')
}

test_statements_of_more_members_come_first_or_not_at_all() {
    label
    member 1 more 0 '' "$(node 2 100644)" 'l 1 whole' 'Future statement'
    member 1 change 1 text 'd 0' 'p 0' 's 4'
    member 1 more 1 '' "$(node 3 100644)" 'l 1 partial'
    member 1 change 2 text 'd 0' 'p 0' 's 4'
    run rescue records out
    assert_equal "$(ls out) $(cat out/whole)" "whole text"
}

test_a_missed_step_makes_a_file_damaged() {
    label
    file 2 1 missed old
    change new 'f 2 2' d 'p 0' 's 3'
    change '' "$(node 3 100644 1)" 'l 1 never-seen'
    change new "$(node 4 100644 5)" 'l 1 rewritten' 'd 0' 'p 0' 's 3'
    change '' "$(node 5 100644)" 'l 1 lost' 'c 10' 'e 0 10'
    assert_status 1 rescue records out
    for name in missed never-seen lost; do
        assert_contains "$stderr" "./$name: damaged"
        refute test -e "out/$name"
    done
    assert_equal "$(cat out/rewritten)" new
}

test_hostile_statements_stay_inside_and_run_nothing() {
    mkdir outside
    echo kept >outside/victim
    local before
    before=$(stat -c '%a %y %z' outside outside/victim)
    label
    change '' "$(node 2 120777)" 'l 1 link' "t $SCRATCH/outside"
    change '' "$(node 3 120777)" 'l 1 victim' 'l 1 second' "t $SCRATCH/outside/victim"
    file 4 2 through-link x
    file 5 1 ..%2Foutside%2Fslash x
    file 6 1 .. x
    file 7 1 %76ictim replaced
    file 8 1 "'\$(>ran)%27;>ran;'\`>ran\`" quoted
    change '' 'n 9 100644 0;>ran 0 1.0 1.0 1.0 0' 'l 1 owner'
    change '' "$(node 10 100644)" 'l ../../outside number' 'l 1 size' 'c 1;>ran'
    change '' "$(node 11 40755)" 'l 12 cycle' "$(node 12 40755)" 'l 11 cycle'
    change x "$(node 13 120777)" 'l 1 written' "t $SCRATCH/outside/victim" 'd 0' 'p 0' 's 1'
    change '' "$(node 1 40755)" 'l 11 root'
    for awk in mawk gawk; do
        use_awk "$awk"
        assert_fails "skipped a bad statement" rescue records "$awk"
        assert_contains "$stderr" "place in the tree"
        assert_equal "$(cat "$awk/victim" "$awk"/\'*)" replacedquoted
    done
    assert_equal "$(ls outside) $(cat outside/victim)" "victim kept"
    assert_equal "$(stat -c '%a %y %z' outside outside/victim)" "$before"
    assert_equal "$(find . -name ran)" ""
}

test_a_newer_format_is_refused() {
    label 2
    assert_fails "newer format" rescue records out
    rm -r records
    label 1 '0 0 4'
    assert_fails "newer format" rescue records out
    assert_equal "$(ls -A out)" ""
    rm -r records
    label 1 '1 2 0'
    assert_quiet rescue records out
}

test_wrong_arguments_are_refused() {
    label
    mkdir out empty
    touch out/.kept image
    assert_status 2 rescue records
    assert_fails "not empty" rescue records out
    assert_equal "$(ls -A out)" .kept
    assert_fails "not a tape drive or a folder" rescue image new
    assert_fails "no mamfs volume" rescue empty new
    rm tools/lz4
    assert_fails "lz4 is needed" rescue records new
}

# ---- Volumes that mamfs wrote

# All that should survive, and the bytes of files under 100 MB. Reading moves atimes, so they
# are checked on their own.
describe() {
    (cd "$1" && {
        find . ! -type d -printf '%p %y %m %U:%G %T@ %s %n %l\n'
        find . -type d -printf '%p %m %U:%G %T@\n'
        find . -type f -size -100M -execdir sh -c 'xxhsum -q -H2 "$@"' - {} +
    } | LC_ALL=C sort | cat -v)
}

# finish: describes the mount as $expected, unmounts it and dumps its records.
finish() {
    expected=$(describe mnt)
    unmount_tape mnt
    mamfs tape tape.img dump records
}

assert_tree() {
    assert diff <(echo "$expected") <(describe "$1")
}

# indexes: the index records, oldest first.
indexes() {
    local record
    for record in records/*.tar; do
        if [[ $(tar -tf "$record" 2>/dev/null) == mamfs-index-* ]]; then echo "$record"; fi
    done
}

# spoil FILE OFFSET
spoil() {
    printf 'spoilt!!' | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# offset_of TEXT FILE
offset_of() {
    grep -abo -m1 -- "$1" "$2" | sed -n '1s/:.*//p'
}

# Three mounts, the later ones changing what the first wrote.
write_history() {
    new_tape tape.img lto8 "$@"
    mount_tape tape.img mnt
    mkdir -p mnt/{a/b,gone,same}
    for name in mnt/a/{kept,moved,patched,cut,replaced,linked} mnt/gone/file mnt/same/{1..20}; do
        seq -f "$name %g" 200 >"$name"
    done
    seq 2500000 >mnt/large
    remount_tape tape.img mnt
    mv mnt/a/moved mnt/a/b/here
    rm -r mnt/gone
    spoil mnt/a/patched 100
    spoil mnt/large $((16 * 1024 * 1024 - 3))
    truncate -s 10 mnt/a/cut
    ln mnt/a/linked mnt/link
    remount_tape tape.img mnt
    truncate -s 5000 mnt/a/cut
    echo new >mnt/new && mv mnt/new mnt/a/replaced
    echo more >>mnt/link
    mv mnt/a mnt/renamed
    finish
}

test_the_newest_tree_comes_back_with_or_without_indexes() {
    write_history --compress lz4
    assert_quiet rescue records out
    assert_tree out
    local record
    for record in $(indexes | tac); do
        spoil "$record" "$(offset_of $'\x04"M\x18' "$record")"
        rm -r out
        assert_status 0 rescue records out
        assert_contains "$stderr" "unusable"
        assert_tree out
    done
    truncate -s 0 records/00000000.tar
    rm -r out
    assert_status 0 rescue records out
    assert_contains "$stderr" "the label is unreadable"
    assert_tree out
}

# A longer run: RESCUE_SEEDS="1 2 3 4 5" TEST_TIMEOUT=600 bash tests/e2e/rescue.sh random
test_the_tree_that_random_calls_leave_comes_back() {
    local seed
    mkdir plain
    new_tape tape.img lto8 --compress lz4
    mount_tape tape.img mnt -o buffer=1M
    for seed in ${RESCUE_SEEDS:-1}; do
        "$BUILD/tools/model" "$seed" 600 plain mnt
        mamfs sync mnt
    done
    find mnt -type s -delete
    finish
    assert_quiet rescue records indexed
    assert_tree indexed
    indexes | xargs truncate -s 0
    assert_status 0 rescue records scanned
    assert_tree scanned
}

test_what_was_synced_before_a_crash_comes_back() {
    new_tape tape.img
    mount_foreground tape.img mnt
    echo old | tee mnt/moved mnt/removed >mnt/grown
    mamfs sync mnt
    mkdir mnt/folder
    mv mnt/moved mnt/folder/
    rm mnt/removed
    echo new >>mnt/grown
    sync mnt/grown mnt/folder mnt
    expected=$(describe mnt)
    kill -KILL "$daemon"
    wait "$daemon" || true
    detach_mount mnt
    mamfs tape tape.img dump records
    refute test "$(indexes | tail -n 1)" = "$(printf '%s\n' records/* | tail -n 1)"
    assert_quiet rescue records out
    assert_tree out
}

test_any_name_type_and_time_comes_back() {
    new_tape tape.img
    mount_tape tape.img mnt
    local bytes long name awk
    bytes=$(printf %b "$(printf '\\0%o' {1..46} {48..255})")
    long=$(printf 'd%.0s' {1..255})
    (
        cd mnt
        for name in "$bytes" -rf $'line\n' "it's" "\$(>ran)" '*' %41 ' ' tmp 2 2.part; do
            echo "$name" >"./$name"
        done
        ln -s -- "-$bytes" symlink && ln -P symlink symlink2 && ln ./-rf second
        mkfifo fifo
        touch empty && chmod 6751 empty && touch -d @5000000000.000000001 empty
        touch -hmd @-1.25 symlink && touch -had @-86400.5 fifo
        mkdir -m 1577 sticky
        for _ in {1..18}; do mkdir "$long" && cd "$long"; done
        echo deep >file
    )
    finish
    for awk in mawk gawk; do
        use_awk "$awk"
        assert_quiet rescue records "$awk"
        assert_equal "$(stat -c %x "$awk/fifo")" '1969-12-30 23:59:59.500000000 +0000'
        assert_tree "$awk"
    done
}

test_root_gets_owners_and_devices() {
    need_root
    mknod probe c 1 3 || skip "devices cannot be made here"
    new_tape tape.img
    mount_tape tape.img mnt
    mknod mnt/char c 4095 1048575 && mknod mnt/block b 7 300
    touch mnt/owned && chown 4000000000:4294967294 mnt/owned && chmod 6755 mnt/owned
    ln -s owned mnt/symlink && chown -h 12:34 mnt/symlink mnt
    finish
    assert_quiet rescue records out
    assert_tree out
    assert_equal "$(stat -c %t:%T out/char out/block)" $'fff:fffff\n7:12c'
}

test_xattrs_come_back_only_with_setfattr() {
    setfattr -n user.probe -v 1 . || skip "this filesystem has no xattrs"
    new_tape tape.img
    mount_tape tape.img mnt
    mkdir mnt/folder && touch mnt/file
    setfattr -n user.bytes -v "0x$(printf %02x {0..255})00315c630a" mnt/file mnt/folder mnt
    setfattr -n "user.a b'\134101" mnt/file
    local xattrs
    xattrs=$(cd mnt && getfattr -de hex . file folder | sort)
    finish
    assert_quiet rescue records out
    assert_equal "$(cd out && getfattr -de hex . file folder | sort)" "$xattrs"
    rm tools/{setfattr,xxhsum}
    assert_status 0 rescue records bare
    assert_contains "$stderr" "without setfattr"
    assert_contains "$stderr" "without xxhsum"
    assert_tree bare
}

# sparse_file_comes_back OFFSET DIR
sparse_file_comes_back() {
    new_tape tape.img
    mount_tape tape.img mnt
    spoil mnt/sparse "$1"
    mamfs sync mnt
    spoil mnt/sparse $(($1 + 3))
    truncate -s $(($1 + 1001)) mnt/sparse
    finish
    assert_quiet rescue records "$2"
    assert_tree "$2"
    assert_equal "$(tail -c 1001 "$2/sparse" | tr '\0' . | cut -c 1-12)" 'spospoilt!!.'
    assert test "$(stat -c %b "$2/sparse")" -lt 1000
}

test_a_terabyte_of_hole_takes_no_room() {
    sparse_file_comes_back $((10 ** 12 - 5)) out
}

test_offsets_past_what_awk_can_count_are_exact() {
    memory=$(mktemp -d -p /dev/shm) || skip "/dev/shm is missing"
    trap 'rm -r "$memory"' EXIT
    sparse_file_comes_back $((2 ** 62 + 1)) "$memory"
}

test_damage_costs_only_the_files_that_it_touches() {
    write_history
    local record
    record=$(grep -l 'mnt/a/kept 100' records/*)
    spoil "$record" "$(offset_of 'mnt/a/kept 100' "$record")"
    expected=$(grep -v -e /kept -e '^\. ' <<<"$expected")
    assert_fails "./renamed/kept: damaged" rescue records out
    rm -r out/mamfs-rescue.*
    assert diff <(echo "$expected") <(describe out | grep -v '^\. ')
    rm "$record"
    assert_fails "./same/7: damaged" rescue records less
    assert_equal "$(cat less/renamed/replaced)" new
}

test_a_tape_is_read_forwards_and_past_a_bad_block() {
    new_tape tape.img
    mount_tape tape.img mnt
    seq 200000 >mnt/first
    mamfs sync mnt
    echo "the second" >mnt/second
    finish
    fake_drive
    assert_quiet rescue /dev/null out
    assert_tree out
    assert_equal "$(cat since-rewind)" "$(grep -l -e '^199999$' -e 'the second' records/*)"
    echo "$((10#$(basename "$(grep -l '^199999$' records/*)" .tar))):1" >bad
    assert_fails "./first: damaged" rescue /dev/null less
    assert_equal "$(cat less/second)" "the second"
}

run_tests "$@"
