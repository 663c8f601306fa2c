#!/bin/bash
# The command line's frame: help, usage errors and standard output.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

commands() {
    mamfs --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p'
}

test_every_command_has_help_with_an_example() {
    local command
    assert_contains "$(commands)" help
    for command in $(commands); do
        assert_status 0 mamfs "$command" --help
        assert_contains "$stdout" "Usage: mamfs $command"
        assert_contains "${stdout#*Example:}" "mamfs $command"
        assert_equal "$(mamfs help "$command")" "$stdout"
    done
}

# Runs one in a folder that has what the examples speak of, with images for their drives.
run_example() {
    local here=$PWD line=$1
    line=${line// \/dev\// $here/dev/} line=${line// \/mnt\// $here/mnt/}
    [[ ${line//" $here/"/} != *" /"* ]] || fail "no stand-in for a path in: $1"
    cp -a ../fixture/. .
    export HOME=$here MAMFS_CATALOG=$here/catalog
    case $1 in
    "mamfs format /dev/"*) cp dev/nst1 dev/nst0 ;;
    "mamfs format "*) rm tape.img ;;
    "mamfs mount "*) ;;
    *"mamfs get /dev/sch0"*)
        echo sound >song.wav
        mamfs format dev/sch0:EMU002L8 --label Music
        mamfs put dev/sch0:Music song.wav
        ;;
    *" /mnt/tape"*) mount_tape dev/nst0 mnt/tape ;;
    esac
    assert_status 0 eval "$line"
    for line in mnt/*; do
        if is_mounted "$line"; then unmount_tape "$line"; fi
    done
}

test_every_example_in_the_help_works() {
    need_fuse
    local command line n=0
    mkdir -p fixture/{dev,mnt/{tape,shelf},photos/2026}
    cd fixture
    echo thesis >thesis.pdf
    echo picture >photos/2026/Holiday.jpg
    truncate -s 1G film.mov
    touch -d 2026-06-01 film.mov
    echo photos/2026 | tee wanted.txt >rest.txt
    export MAMFS_CATALOG=$PWD/catalog
    new_tape old.img lto6 --label "Photos 2019"
    new_tape tape.img lto8 --label "Photos 2026"
    mamfs put tape.img photos
    mamfs put tape.img thesis.pdf film.mov
    cp tape.img dev/nst0
    cp tape.img dev/sg2
    "$BUILD/tools/blank_image" dev/nst1 lto8
    mamfs library dev/sch0 create --emulate lto8 --slots 2
    mamfs library library create --emulate lto8 --slots 3
    cd ..
    for command in $(commands); do
        while read -r line; do
            mkdir $((++n))
            (cd $n && run_example "$line" </dev/null)
        done < <(mamfs help "$command" | sed '1,/^Example:/d')
    done
    assert test $n -ge "$(commands | wc -l)"
}

test_version_is_printed() {
    assert_matches "$(mamfs --version)" '^mamfs [0-9]+\.[0-9]+\.[0-9]+$'
}

test_no_command_is_wrong_usage() {
    assert_status 2 mamfs
    assert_equal "$stdout" ""
    assert_contains "$stderr" "Commands:"
}

test_mistyped_commands_and_options_get_a_suggestion() {
    assert_status 2 mamfs hlep
    assert_contains "$stderr" "did you mean 'help'?"
    assert_status 2 mamfs help --hepl
    assert_contains "$stderr" "did you mean '--help'?"
    assert_status 2 mamfs --verison
    assert_contains "$stderr" "did you mean '--version'?"
    assert_status 2 mamfs $'zzz\e[2J'
    assert_equal "$stderr" "mamfs: unknown command 'zzz\\x1b[2J'; 'mamfs --help' lists the commands"
}

test_output_that_cannot_be_written_is_a_failure() {
    assert_fails "standard output: No space left" sh -c 'mamfs --help >/dev/full'
    assert_fails "standard output" sh -c 'mamfs --help >&-'
}

run_tests "$@"
