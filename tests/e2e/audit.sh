#!/bin/bash
# A seeded part of the audits in `make sweep`, and proof that each check had something to check.
# tests/sweep/audit.h gives the rule.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
TEST_TIMEOUT=300

readonly READERS=(get verify find copy of-copy compact of-compact rescue)

setup() {
    need lz4 xxhsum
    export RESCUE=${RESCUE:-$ROOT/contrib/mamfs-rescue}
}

# audit SWEEP_ARGUMENT...: adds its totals to the file "totals".
audit() {
    assert_status 0 "$BUILD/sweep" "$@"
    echo "$stdout" >>totals
}

# assert_seen OUTCOME LINE...: in each of these lines of the totals, the outcome is not always 0.
assert_seen() {
    local line
    for line in "${@:2}"; do
        assert_matches "$(<totals)" "^    $line:.* [1-9][0-9]* $1"
    done
}

test_commands_after_each_kind_of_fault() {
    audit --audit power lto8 41 41 1
    audit --audit kill lto6 20 20 1
    audit --audit write-error lto8 44 44 1
    # A sanitizer more than doubles the cost of an audit.
    if ! sanitized; then
        audit --audit restart lto8 35 35 1
        audit --audit no-reply dlt1 26 26 1
        audit --audit reset viper200 38 38 1
        audit --audit rewind lto8 29 29 1
        audit --audit swap lto4 32 32 1
    fi
    assert_seen passed "${READERS[@]}"
    assert_seen caught "${READERS[@]}" target
}

test_commands_with_an_unreadable_block() {
    audit --killed unreadable lto8 2 2 4
    audit unreadable dlt4000 14 14 2
    assert_seen caught "${READERS[@]}" target
}

test_commands_on_a_tape_that_was_cut_short() {
    audit erase lto8 11 11 3
    audit filemark lto6 14 14 3
    audit truncate lto8 2 2 3
    assert_seen caught "${READERS[@]}" target
    assert_seen mam cuts
    assert_seen catalog cuts
    assert_seen both cuts
}

# The first trial strikes before any write. In the second, the only data block becomes unreadable.
test_a_copy_erases_only_a_volume_that_was_never_written_to() {
    audit --show --audit kill lto8 2 1
    assert_seen passed target
    audit --show --audit kill lto8 17 37
    assert_seen caught target
}

run_tests "$@"
