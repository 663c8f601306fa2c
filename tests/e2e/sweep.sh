#!/bin/bash
# A seeded part of `make sweep`, and proof that each of its checks had something to check.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
TEST_TIMEOUT=300

# sweep FAULT MODEL FIRST_SEED LAST_SEED COUNT: sets $stdout to the totals.
sweep() {
    assert_status 0 "$BUILD/sweep" "$@"
    assert_matches "$stdout" ': [1-9][0-9]* faults.* [1-9][0-9]* acknowledged.*; 0 broken'
}

test_power_cuts_with_memory() {
    sweep power lto8 1 2 12
    assert_matches "$stdout" ' [1-9][0-9]* more in recovery.* [1-9][0-9]* reached, [1-9][0-9]* salvaged'
}

test_power_cuts_without_memory() {
    sweep power dlt4000 3 4 12
    assert_matches "$stdout" ' [1-9][0-9]* more in recovery.* [1-9][0-9]* reached, [1-9][0-9]* salvaged'
}

test_kills() {
    sweep kill lto6 5 5 10
}

test_write_errors() {
    sweep write-error lto8 6 6 12
    assert_matches "$stdout" ' [1-9][0-9]* named'
}

test_restarts_of_the_drive_alone() {
    sweep restart lto8 10 10 10
}

test_commands_with_no_reply() {
    sweep no-reply dlt1 11 11 10
}

test_resets() {
    sweep reset viper200 7 7 10
}

test_foreign_rewinds() {
    sweep rewind lto8 8 9 6
}

test_swapped_cartridges() {
    sweep swap lto8 9 9 10
}

# sweep_join SCENE FAULT MODEL SEED COUNT
sweep_join() {
    sweep "$1" "$2" "$3" "$4" "$4" "$5"
    assert_matches "$stdout" ' [1-9][0-9]* went on; [1-9][0-9]* tiled, '
}

test_power_cuts_around_a_join_that_comes_too_soon() {
    sweep_join replace power lto8 2 2
    assert_matches "$stdout" ' [1-9][0-9]* unindexed, [1-9][0-9]* reopened'
}

test_write_errors_around_a_join_without_memory() {
    sweep_join early write-error dlt4000 1 2
}

test_resets_in_a_file_that_crosses_two_joins() {
    sweep_join long reset lto8 1 2
    assert_matches "$stdout" ' [1-9][0-9]* twice'
}

run_tests "$@"
