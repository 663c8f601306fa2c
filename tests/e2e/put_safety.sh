#!/bin/bash
# What lets people delete their originals after mamfs put: links, replacements, checksums,
# --verify and --remove-source.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/transfer.sh
. "$ROOT/tests/e2e/lib/transfer.sh"

# put reads src/0 first and src/z last.
setup() {
    new_tape tape.img
    mkdir -p src/sub/empty
    echo first >src/0
    echo one >src/a
    echo two >src/sub/b
    echo last >src/z
}

# put_paused SYSTEM_CALL PATH N OPTION...: starts to put src, and holds it after its Nth such call
# on PATH.
put_paused() {
    need strace
    rm -f calls
    # LeakSanitizer does not work under a tracer.
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 \
        strace -f -o calls -P "$SCRATCH/$2" -e "trace=$1" -e "inject=$1:signal=STOP:when=$3" \
        mamfs put tape.img src "${@:4}" 2>messages &
    tracer=$!
    wait_until grep -qs 'stopped by SIGSTOP' calls
    held=$(awk '/--- SIGSTOP/ { print $1; exit }' calls)
}

pause_after_the_search() { put_paused pread64 src/0 1 "$@"; }
pause_before_the_read_back() { put_paused close tape.img 1 "$@"; }
pause_before_the_removal() { put_paused pread64 src/z 2 "$@"; }

# resume STATUS: lets it go on to exit with STATUS, and sets $stderr.
resume() {
    kill -CONT "$held"
    status=0
    wait "$tracer" || status=$?
    stderr=$(cat messages)
    [ "$status" = "$1" ] || fail "put exited with $status, not $1: $stderr"
}

# rewrite FILE TEXT: gives it other content, and the time that it had.
rewrite() {
    touch -r "$1" stamp
    echo "$2" >"$1"
    touch -r stamp "$1"
}

# detach FILE: makes a hard link a file of its own, with the same content and attributes.
detach() {
    cp -a "$1" detached
    mv detached "$1"
}

# stored PATH...: what the cartridge holds under those names, on one line.
stored() {
    local out
    out=$(mktemp -d -p "$SCRATCH")
    mamfs get tape.img "$@" --to "$out"
    (cd "$out" && cat "$@" | paste -sd ' ')
}

# counter NAME: one of the emulator's figures.
counter() {
    mamfs emu tape.img --json | jq ".$1"
}

# A block in the middle of the tape, which a large file that was just stored is sure to cover.
middle_block() {
    echo $(($(counter blocks) / 2))
}

test_a_link_that_is_replaced_after_the_search_keeps_its_own_bytes() {
    local name
    for name in a b; do
        rm -f tape.img src/a src/b src/c
        new_tape tape.img
        echo old >src/a
        ln src/a src/b
        ln src/a src/c
        pause_after_the_search
        echo new >new
        mv new "src/$name"
        resume 0
        assert_equal "$(stored src/a src/b src/c)" "$(cat src/a src/b src/c | paste -sd ' ')"
    done
}

test_a_file_that_changes_between_its_names_is_read_again() {
    echo between >src/m
    ln src/a src/n
    put_paused pread64 src/m 1
    rewrite src/n ONE
    resume 0
    assert_equal "$(stored src/a src/n)" "one ONE"
}

test_files_that_are_linked_after_the_search_are_stored_as_links() {
    pause_after_the_search
    ln -f src/a src/z
    resume 0
    mamfs get tape.img --to out
    assert test out/src/a -ef out/src/z
}

test_links_that_became_two_files_with_one_size_and_time_are_told_apart() {
    local name
    for name in a b; do
        echo one >src/a
        ln -f src/a src/b
        mamfs put tape.img src
        detach "src/$name"
        rewrite "src/$name" ONE
        assert_status 0 mamfs put tape.img src
        assert_contains "$stderr" "src/$name: replaced"
        assert_holds tape.img src
    done
}

test_links_that_became_equal_copies_are_parted_once() {
    ln src/a src/b
    mamfs put tape.img src
    detach src/b
    assert_quiet mamfs put tape.img src
    assert_holds tape.img src
    MAMFS_TRACE=trace assert_quiet mamfs put tape.img src
    refute grep ^0a trace
}

test_new_attributes_do_not_reach_a_former_link() {
    chmod 644 src/a
    ln src/a src/b
    mamfs put tape.img src
    detach src/a
    chmod 600 src/a
    assert_quiet mamfs put tape.img src/a --to src
    mamfs get tape.img --to out
    assert_equal "$(stat -c %a out/src/a out/src/b)" $'600\n644'
}

test_two_files_that_became_links_get_the_bytes_that_they_have_now() {
    echo ONE >src/b
    touch -r src/a src/b
    mamfs put tape.img src
    ln -f src/b src/a
    assert_status 0 mamfs put tape.img src
    assert_holds tape.img src
}

test_a_new_link_shares_stored_data_only_if_that_is_its_own() {
    random_file src/large 2M
    mamfs put tape.img src
    ln src/large src/large-again
    rewrite src/a ONE
    ln src/a src/b
    mamfs put tape.img src
    assert_holds tape.img src
    assert test "$(stat -c %s tape.img)" -lt 3000000
}

test_a_folder_that_is_swapped_after_the_search_is_named() {
    mkdir other
    echo another | tee other/b >other/unseen
    pause_after_the_search --remainder rest
    mv src/sub moved
    mv other src/sub
    resume 1
    assert_contains "$stderr" "src/sub: another folder has taken its place"
    assert_contains "$(cat rest)" /./src/sub/b
}

test_the_image_is_left_out_under_a_name_that_it_takes_after_the_search() {
    pause_after_the_search --remove-source
    ln -f tape.img src/a
    resume 1
    assert_contains "$stderr" "src/a: this is the cartridge's own image"
    assert_equal "$(files_in src)" a
}

test_put_says_what_it_replaces_and_where_that_stays() {
    mamfs put tape.img src
    echo "another shoot" >src/a
    touch -d 2020-01-01 src/a
    assert_status 0 mamfs put tape.img src
    assert_equal "$stderr" \
        "mamfs: src/a: replaced a different file of that name; the old one stays in generation 2"
    mamfs get tape.img src/a --generation 2 --to old
    assert_equal "$(cat old/src/a)" one
}

test_only_other_content_counts_as_a_replacement() {
    ln -s a src/symlink
    mamfs put tape.img src
    touch -h -d 2020-01-01 src/a src/symlink
    assert_quiet mamfs put tape.img src
    assert_quiet mamfs put tape.img src --overwrite
    rewrite src/a ONE
    assert_status 0 mamfs put tape.img src --overwrite
    assert_contains "$stderr" "src/a: replaced a different file"
}

test_many_updates_are_counted_and_hide_no_older_file() {
    touch -d 2020-01-01 src/n{1..50}
    mamfs put tape.img src
    echo update | tee src/n{1..50} src/z >/dev/null
    touch -d 2020-01-01 src/z
    assert_status 0 mamfs put tape.img src
    assert_equal "$(wc -l <<<"$stderr")" 22
    assert_contains "$stderr" "src/z: replaced"
    assert_contains "$stderr" "replaced 30 more, 51 files in all"
}

test_sparse_files_get_a_checksum_from_put_and_from_a_compact_copy() {
    need xxh128sum
    local file sum
    printf middle | dd of=src/holes bs=1M seek=1100 status=none
    truncate -s 2200M src/holes
    truncate -s 1100M src/hole
    mamfs put tape.img src
    mamfs copy tape.img copy.img --compact --emulate lto8 --label Copy
    for file in holes hole; do
        sum=$(xxh128sum "src/$file" 2>/dev/null | cut -d' ' -f1)
        assert_status 0 mamfs find --checksum "$sum"
        assert_equal "$(grep -c "src/$file" <<<"$stdout")" 2
    done
}

test_ctrl_c_stops_the_hashing_of_a_hole() {
    echo start >src/sparse
    truncate -s 255G src/sparse
    put_paused pread64 src/sparse 1
    kill -INT "$held"
    resume 1
    assert_contains "$stderr" interrupted
    assert_equal "$(files_on tape.img)" "src/0 src/a"
}

test_verify_reads_the_tape_in_one_pass_and_removes_nothing() {
    need jq
    local i opening
    for i in 5 3 1 4 2; do
        random_file "src/part$i" 6M
        mamfs put tape.img src
    done
    describe src >before
    # Opening the volume has its own motion, which verifying the first file on tape shows.
    mamfs emu tape.img --reset-counters
    MAMFS_TRACE=opening mamfs put tape.img src/0 --to src --verify
    opening=$(counter backward_seeks)
    mamfs emu tape.img --reset-counters
    MAMFS_TRACE=trace assert_quiet mamfs put tape.img src --verify
    assert test "$(grep -c ^08 trace)" -gt "$(grep -c ^08 opening)"
    assert test "$(counter bytes_read)" -gt $((30 << 20))
    assert test "$(counter backward_seeks)" -le "$opening"
    assert_equal "$(describe src)" "$(cat before)"
}

test_verify_finds_what_the_drive_cannot_read_back() {
    need jq
    local fault
    random_file src/large 20M
    ln src/large src/large-again
    for fault in --flip --unreadable; do
        rm tape.img
        new_tape tape.img
        pause_before_the_read_back --verify --remainder rest
        mamfs emu tape.img "$fault" "$(middle_block)"
        resume 1
        assert_contains "$stderr" "src/large: not verified: its data on the cartridge is damaged"
        assert_contains "$stderr" "src/large-again: not verified: it is another name of src/large"
        assert_equal "$(paste -sd ' ' rest)" "$SCRATCH/./src/large $SCRATCH/./src/large-again"
    done
}

test_a_damaged_file_that_was_skipped_stays_until_it_is_stored_again() {
    need jq
    random_file src/large 20M
    mamfs put tape.img src
    mamfs emu tape.img --flip "$(middle_block)"
    assert_fails "src/large: not verified" mamfs put tape.img src --remove-source
    assert_equal "$(find src | paste -sd ' ')" "src src/large"
    assert_quiet mamfs put tape.img --from-list mamfs-remainder.txt --overwrite --remove-source
    assert_equal "$(files_in src)" ""
}

test_a_skipped_file_with_other_content_is_named_and_kept() {
    mamfs put tape.img src
    rewrite src/a ONE
    assert_fails "src/a: not verified: the copy on the cartridge differs in its content" \
        mamfs put tape.img src --remove-source --remainder rest
    assert_equal "$(files_in src) $(cat src/a rest)" $'a ONE\n'"$SCRATCH/./src/a"
}

test_verify_compares_the_holes_of_either_side() {
    truncate -s 1T src/{filled,zeroed,vast}
    echo data | tee src/punched | dd of=src/vast bs=1G seek=500 conv=notrunc status=none
    touch -d 2020-01-01 src/{filled,zeroed,punched}
    mamfs put tape.img src
    echo data | dd of=src/filled bs=1G seek=700 conv=notrunc status=none
    dd if=/dev/zero of=src/zeroed bs=1M seek=9 count=1 conv=notrunc status=none
    truncate -s 0 src/punched
    truncate -s 5 src/punched
    touch -d 2020-01-01 src/{filled,zeroed,punched}
    assert_status 1 mamfs put tape.img src --remove-source
    assert_equal "$(files_in src)" "filled punched"
}

test_verify_compares_attributes_and_targets_with_the_cartridge() {
    need setfattr
    ln -s a src/symlink
    setfattr -n user.note -v 1 src/a
    pause_before_the_read_back --remove-source
    mount_tape tape.img mnt
    chmod 600 mnt/src/0
    setfattr -n user.note -v 2 mnt/src/a
    setfattr -n user.more -v 1 mnt/src/sub/empty
    ln -sfn z mnt/src/symlink
    touch -h -r src/symlink mnt/src/symlink
    touch -d 2020-01-01 mnt/src/sub/b
    rm mnt/src/z
    unmount_tape mnt
    resume 1
    assert_matches "$stderr" "src/0: not verified: .* its mode"
    assert_matches "$stderr" "src/a: not verified: .* its xattrs"
    assert_matches "$stderr" "src/sub/empty: not verified: .* its xattrs"
    assert_matches "$stderr" "src/symlink: not verified: .* its target"
    assert_matches "$stderr" "src/sub/b: not verified: .* its modification time"
    assert_contains "$stderr" "src/z: not verified: the cartridge does not have it"
    assert_equal "$(files_in src)" "0 a sub/b symlink z"
}

test_verify_names_what_changed_or_appeared_after_it_was_archived() {
    pause_before_the_read_back --verify
    echo more >>src/a
    echo new >src/sub/new
    resume 1
    assert_contains "$stderr" "src/a: not verified: it has changed since"
    assert_contains "$stderr" "src/sub: not verified: it has changed since"
}

test_verify_takes_the_index_from_the_tape() {
    need jq
    pause_before_the_read_back --remove-source
    mamfs emu tape.img --unreadable $(($(counter blocks) + $(counter filemarks) - 2))
    resume 1
    assert_contains "$stderr" "no source was removed"
    assert_equal "$(files_in src)" "0 a sub/b z"
}

test_verify_refuses_another_cartridge() {
    new_tape other.img
    mamfs put other.img src
    pause_before_the_read_back --remove-source
    mv other.img tape.img
    resume 1
    assert_contains "$stderr" "no longer the cartridge that was written"
    assert_equal "$(files_in src) $(grep -c '/src/[0az]$' mamfs-remainder.txt)" "0 a sub/b z 3"
}

test_remove_source_moves_every_kind_of_file() {
    need setfattr
    random_file src/large 3000001
    : >src/nothing
    ln src/a src/sub/a-again
    ln src/a src/sub/a-once-more
    mkdir outside
    echo safe >outside/file
    ln -s ../outside src/door
    ln -P src/door src/door-again
    mkfifo src/fifo
    setfattr -n user.note -v 1 src/a src/sub
    cp -a src copy
    assert_quiet mamfs put tape.img src/ --to x/y --remove-source
    assert test ! -e src
    assert_equal "$(cat outside/file)" safe
    mamfs get tape.img --to out
    assert_same_tree copy out/x/y/src
}

test_remove_source_leaves_the_folders_that_were_not_chosen() {
    mkdir -p contents/sub way/there real/sub listed
    touch contents/sub/file way/there/file real/sub/file listed/file
    ln -s real link
    printf '%s\n' way/there listed/. >list
    assert_quiet mamfs put tape.img contents/. link/ src/sub --from-list list --remove-source
    assert_equal "$(find contents way link real listed src | LC_ALL=C sort | paste -sd ' ')" \
        "contents link listed real src src/0 src/a src/z way"
}

test_sources_that_overlap_or_are_links_with_one_name_are_all_removed() {
    mkdir one two
    echo same >one/file
    ln one/file two/file
    assert_quiet mamfs put tape.img src src/sub src/a one/file two/file --remove-source
    assert test ! -e src
    assert_equal "$(find one two | paste -sd ' ')" "one two"
}

test_a_source_that_changes_after_the_read_back_is_not_removed() {
    ln src/a src/linked
    pause_before_the_removal --remove-source --remainder rest
    rewrite src/a ONE
    detach src/0
    echo new >src/sub/empty/new
    resume 1
    assert_contains "$stderr" "src/0: not removed: it has changed since"
    assert_contains "$stderr" "src/linked: not removed: it has changed since"
    assert_contains "$stderr" "src/sub/empty: not removed: it holds something"
    assert_equal "$(files_in src)" "0 a linked sub/empty/new"
    assert_contains "$(cat rest)" /./src/a
}

test_nothing_is_removed_through_a_folder_that_became_a_symlink() {
    pause_before_the_removal --remove-source
    mv src/sub moved
    ln -s ../moved src/sub
    resume 1
    assert_contains "$stderr" "src/sub/b: not removed"
    assert test -f moved/b -a -d moved/empty -a -L src/sub
}

test_the_image_and_the_key_are_never_removed() {
    random_file src/key 32
    new_tape src/secret.img lto8 --key-file src/key
    assert_fails "src/key: not removed: it is the key" \
        mamfs put src/secret.img src --key-file src/key --remove-source
    assert_equal "$(files_in src)" "key secret.img"
}

test_nothing_is_removed_after_a_write_error() {
    mamfs put tape.img src
    random_file src/large 3M
    mamfs emu tape.img --write-error-byte 1M --write-error-lag 100
    assert_fails "no source was removed" mamfs put tape.img src --remove-source --remainder rest
    assert_equal "$(files_in src)" "0 a large sub/b z"
    assert_equal "$(grep -cE '/src/(0|a|large|sub/b|z)$' rest)" 5
}

test_a_full_cartridge_removes_what_it_holds_and_lists_the_rest() {
    local i
    for i in 1 2; do new_tape "$i.img" lto8 --capacity 32M; done
    mamfs put 1.img src/z --to src
    for i in {1..7}; do random_file "src/big/$i" 5M; done
    cp -a src copy
    assert_fails "the cartridge is full" mamfs put 1.img src --remove-source --remainder rest
    assert_lacks "$stderr" "not removed"
    assert test ! -e src/big/1 -a ! -e src/z -a -e src/big/7
    assert_equal "$(find "$SCRATCH/./src" -type f -o -name empty | sort)" "$(sort rest)"
    assert_quiet mamfs put 2.img --from-list rest --remainder rest --remove-source
    assert_equal "$(files_in src)" ""
    for i in 1 2; do mamfs get "$i.img" --to out; done
    assert diff -r copy out/src
}

test_ctrl_c_during_the_read_back_removes_nothing() {
    put_paused pread64 src/a 2 --remove-source
    kill -INT "$held"
    resume 1
    assert_contains "$stderr" "2 files were not verified"
    assert_equal "$(files_in src)" "0 a sub/b z"
    assert_quiet mamfs put tape.img src --remove-source
    assert test ! -e src
}

test_ctrl_c_stops_the_removal() {
    put_paused unlinkat src 1 --remove-source
    kill -TERM "$held"
    resume 1
    assert_contains "$stderr" "running the same command again removes the rest"
    assert_equal "$(files_in src)" "a sub/b z"
}

test_remove_source_leaves_a_file_that_is_open_for_writing() {
    rm -rf moving && mkdir moving
    new_tape open.img
    echo closed >moving/closed
    exec 3>moving/log
    echo begun >&3
    assert_fails "moving/log: not removed: a program has it open for writing" \
        mamfs put open.img moving --remove-source 3>&-
    assert_equal "$(files_in moving)" log
}

run_tests "$@"
