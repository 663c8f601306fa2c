#!/bin/bash
# contrib/mamfs-rescue, on volumes that span cartridges.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/rescue.sh
. "$ROOT/tests/e2e/lib/rescue.sh"

# ---- Records made by hand, with no index

# Cartridge 1 ends with a `last` member, in the middle of the file "crossing".
two_by_hand() {
    label
    file 2 1 moved old
    file 3 1 removed old
    change first- "$(node 4 100644)" 'w 1 crossing' 'd 0' 'p 0'
    member 2 last 0 ''
    mv records 1
    local follows="follows one $STAMP 0 0 0 0 0 ONE\$(>ran)"
    STAMP=2222222222222222
    member 0 label 0 "$(printf '%s\n' 'mamfs 1' 'uuid two' 'features 0 0 1' 'volume one' 'place 2' \
        'first-record 3' "$follows")"$'\n'
    change second "$(node 4 100644 1)" 'l 1 crossing' d 'p 6' 's 12'
    change '' "$(node 2 100644 1)" 'l 1 renamed' 'x 3'
    mv records 2
}

test_notes_alone_give_the_tree_across_a_last_member() {
    two_by_hand
    local awk
    for awk in mawk gawk; do
        use_awk $awk
        assert_quiet rescue 2 1 $awk
        assert_equal "$(cd $awk && grep '' -- * | xargs)" "crossing:first-second renamed:old"
    done
    assert_fails "the volume goes on after cartridge 1: cartridge 2 and" rescue 1 first
    assert_contains "$stderr" "./crossing: goes on in cartridge 2, so left out"
    assert_equal "$(cd first && echo *)" "moved removed"
    assert_fails "cartridge 1 (barcode ONE\$(>ran), UUID one) is missing" rescue 2 second
    assert_equal "$(cd second && echo * | sed 's/\..*//')" mamfs-rescue
    assert_equal "$(find . -name ran)" ""
}

run_tests "$@"
