#!/bin/bash
# mamfs ls on a device: from the memory chip, and from the catalog or the tape when that falls short.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

setup() {
    need jq
    mkdir -p src/photos/2026
    echo hello >src/photos/2026/a.jpg
    echo notes >src/notes.txt
    ln -s notes.txt src/link
    chmod 640 src/notes.txt
    touch -d '2020-02-03 04:05:06 UTC' src/notes.txt
}

# write_tape MODEL [FORMAT_OPTION...]: tape.img, holding what is in src.
write_tape() {
    new_tape tape.img "$@"
    mount_tape tape.img mnt
    cp -a src/. mnt/
    unmount_tape mnt
}

add_many_files() {
    mkdir src/many
    (cd src/many && for i in {1..40}; do echo "$i" | sha256sum; done |
        while read -r sum _; do echo "$sum"-{1..10}-"$RANDOM$RANDOM"; done | xargs touch)
}

source_paths() {
    find src -mindepth 1 -printf '%P\n' | sort
}

# The commands in ./trace other than READ ATTRIBUTE and those that ask what the drive is: INQUIRY,
# TEST UNIT READY, READ BLOCK LIMITS and MODE SENSE.
other_commands() {
    grep -vE '^(8c|12|00|05|1a)' trace || true
}

test_ls_reads_the_memory_chip_alone() {
    write_tape lto8
    rm -r "$MAMFS_CATALOG"
    MAMFS_TRACE=trace assert_status 0 mamfs ls -R tape.img
    assert_equal "$stderr" ""
    assert_equal "$(sort <<<"$stdout")" "$(source_paths)"
    assert grep -q '^8c' trace
    assert_equal "$(other_commands)" ""
}

test_long_listing_shows_owners_only_where_they_are_known() {
    write_tape lto8
    export TZ=UTC
    assert_matches "$(mamfs ls -l tape.img)" '^-rw-r----- +6 2020-02-03 04:05 notes.txt$'
    assert_status 0 mamfs ls -l --full tape.img
    assert_matches "$stdout" "^-rw-r----- +1 $(id -un) +$(id -gn) +6 2020-02-03 04:05 notes.txt$"
    assert_matches "$stdout" '^l.* link -> notes.txt$'
    assert_equal "$(mamfs ls --json tape.img | jq '[.entries[] | has("uid")] | any')" false
}

test_a_path_names_a_folder_or_a_file() {
    write_tape lto8
    assert_equal "$(mamfs ls tape.img /photos/)" 2026
    assert_equal "$(mamfs ls tape.img ./photos/../photos//2026/a.jpg)" photos/2026/a.jpg
    assert_fails "no such file or folder" mamfs ls tape.img photos/2027
    assert_fails "not a folder" mamfs ls tape.img notes.txt/x
}

test_a_partial_listing_says_so_and_gives_totals() {
    add_many_files
    write_tape lto4
    assert_status 0 mamfs ls -l tape.img
    assert_matches "$stdout" '^d.* many  \(400 files, 0 B; not all listed\)$'
    assert_contains "$stderr" "listing is partial"
    assert_equal "$(mamfs ls tape.img)" "$(ls src)"
    assert_equal "$(mamfs ls --json tape.img |
        jq -c '[.partial, (.entries[] | select(.name == "many") | .files, .partial)]')" \
        '[true,400,true]'
    assert_fails "--full" mamfs ls tape.img many/unlisted
}

test_sixty_unlike_files_fit_whole() {
    rm -r src/*
    RANDOM=1
    for i in {1..60}; do
        name=$(echo "$i" | sha256sum | head -c 42 | tr a-f A-F | basenc -d --base16 |
            base64 | tr / _)
        head -c $((RANDOM + 1)) /dev/zero >"src/$name"
        touch -d "@$((1000000000 + RANDOM * RANDOM))" "src/$name"
    done
    for model in lto6 lto8; do
        rm -f tape.img
        write_tape "$model" --label "Photos 2026" --barcode PHO001L8
        assert_status 0 mamfs ls --json tape.img
        assert_equal "$(jq -r '"\(.source) \(.partial)"' <<<"$stdout")$stderr" "mam false"
        assert_equal "$(jq -r '.entries[] | "\(.name) \(.size) \(.mtime | fromdate)"' <<<"$stdout")" \
            "$(cd src && stat -c '%n %s %Y' -- *)"
    done
}

test_a_hundred_thousand_files_show_as_top_folders_with_totals() {
    mkdir -p big/day{00..19}
    (cd big && printf '%s\n' day{00..19}/frame{0001..0250} | xargs touch)
    head -c 5000 /dev/zero >big/day07/frame0001
    new_tape tape.img lto8
    for year in {2001..2020}; do
        mamfs put tape.img big --to "$year"
    done
    MAMFS_TRACE=trace assert_status 0 mamfs ls -l tape.img
    assert_equal "$(grep -cE '^d.* 20[0-9]{2}  \(5000 files, 5(\.0+)? kB; not all listed\)$' \
        <<<"$stdout")" 20
    assert_matches "$stderr" 'listing is partial.* 100000 files'
    assert_equal "$(other_commands)" ""
    assert_equal "$(mamfs ls -R --full tape.img | grep -c frame)" 100000
}

test_full_uses_the_catalog_only_for_the_very_generation() {
    add_many_files
    write_tape lto4
    MAMFS_TRACE=trace assert_status 0 mamfs ls -R --full tape.img
    assert_equal "$(sort <<<"$stdout")$stderr" "$(source_paths)"
    assert_equal "$(other_commands)" ""

    MAMFS_CATALOG=$SCRATCH/elsewhere mount_tape tape.img mnt
    touch mnt/later src/later
    unmount_tape mnt
    assert_status 0 mamfs ls -R --full --json tape.img
    assert_equal "$(jq -r .source <<<"$stdout")" tape
    assert_equal "$(jq -r '.entries[].path' <<<"$stdout" | sort)" "$(source_paths)"
    assert_equal "$(mamfs ls --full --json tape.img | jq -r .source)" catalog
}

test_every_model_lists() {
    for model in dlt4000 dlt1 viper200 lto4 lto5 lto6 lto7 lto8 lto9 lto10; do
        rm -f tape.img
        write_tape "$model"
        assert_status 0 mamfs ls -R tape.img
        assert_equal "$(sort <<<"$stdout")" "$(source_paths)"
        [[ $model == lto* ]] || assert_contains "$stderr" "read from the tape"
    done
}

test_an_unusable_memory_chip_falls_back_to_the_tape() {
    write_tape lto8
    mv tape.img good.img
    for state in absent blank torn garbled; do
        cp good.img tape.img
        mamfs emu tape.img --mam "$state"
        assert_status 0 mamfs ls -R tape.img
        assert_equal "$(sort <<<"$stdout")" "$(source_paths)"
        assert_contains "$stderr" "read from the tape"
    done
}

test_a_cartridge_that_was_not_unmounted_says_so() {
    write_tape lto8
    mount_foreground tape.img mnt
    dd of=mnt/synced conv=fsync status=none <<<data
    kill -9 "$daemon"
    wait "$daemon" || true
    detach_mount mnt
    assert_status 0 mamfs ls tape.img
    assert_contains "$stderr" "was not unmounted"
    assert_contains "$(mamfs ls --full tape.img)" synced
}

test_writing_by_other_software_is_noticed() {
    write_tape lto8
    mamfs tape tape.img raw 110300000000 # SPACE to the end of data
    mamfs tape tape.img raw 100000000100 # WRITE FILEMARKS
    assert_status 0 mamfs ls --json tape.img
    assert_contains "$stderr" "other software has written the tape"
    assert_equal "$(jq .stale <<<"$stdout")" true
}

test_an_encrypted_cartridge_lists_with_its_key() {
    head -c 32 /dev/urandom >key
    new_tape tape.img lto8 --key-file key
    mount_tape tape.img mnt -o key-file=key
    cp -a src/. mnt/
    unmount_tape mnt
    rm -r "$MAMFS_CATALOG"
    assert_status 0 mamfs ls tape.img
    assert_equal "$stdout" ""
    assert_contains "$stderr" "encrypted"
    assert_fails "key" mamfs ls --full tape.img
    assert_equal "$(mamfs ls --key-file key tape.img)" "$(ls src)"
    head -c 32 /dev/urandom >wrong
    assert_fails "key" mamfs ls --key-file wrong tape.img
    assert_fails "key" mamfs ls --full --key-file wrong tape.img
}

test_a_mount_lists_by_folder_and_by_device() {
    write_tape lto8
    mount_tape tape.img mnt
    touch mnt/photos/new src/photos/new
    assert_equal "$(mamfs ls -R mnt | sort)" "$(source_paths)"
    assert_equal "$(mamfs ls tape.img photos)" "$(ls src/photos)"
    assert_fails "give the mount point" mamfs ls mnt/photos
}

test_a_listing_that_waits_in_a_pager_does_not_keep_the_mount_busy() {
    (cd src/photos/2026 && touch a-name-that-is-long-enough-to-fill-a-pipe-{1..4000})
    write_tape lto8
    mount_tape tape.img mnt
    mamfs ls mnt photos/2026 | {
        read -r _
        unmount_tape mnt
        assert_equal "$(wc -l)" 4000
    }
}

test_odd_names_are_quoted_on_a_terminal_and_exact_elsewhere() {
    need script
    rm -r src/*
    touch src/$'new\nline' src/$'bad\xff' src/$'\e[31m' "src/it's" 'src/a "b"'
    write_tape lto8
    export LC_ALL=C.UTF-8
    for full in "" --full; do
        assert_equal "$(mamfs ls $full tape.img)" "$(ls src)"
        assert_equal "$(script -qec "mamfs ls $full tape.img" /dev/null </dev/null | tr -d '\r')" \
            "$(ls --quoting-style=shell-escape src)"
        assert_equal "$(mamfs ls $full --json tape.img | iconv -f UTF-8 -t UTF-8 |
            jq -r '.entries[].name_hex // empty')" 626164ff
    done
}

test_what_is_no_cartridge_gets_one_message() {
    echo text >plain
    "$BUILD/tools/blank_image" blank.img lto8
    for operand in /dev/nst99 ./tpae.img tpae.img plain src blank.img; do
        assert_fails "mamfs: $operand: " mamfs ls "$operand"
        assert_equal "$stdout$(wc -l <<<"$stderr")" 1
    done
    assert_fails "mamfs drives" mamfs ls /dev/nst99
}

run_tests "$@"
