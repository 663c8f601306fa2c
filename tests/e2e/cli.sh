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
