#!/bin/bash
# contrib/mamfs-rescue, on volumes that mamfs wrote and on records made here from docs/format.md.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

readonly STAMP=1234567890123e45 TIMES='1.000000001 2.000000002 3.000000003'
OWNER="$(id -u) $(id -g)"

# The script gets only what it may use: coreutils, lz4 and an awk, and the two optional programs.
setup() {
    need dash mawk gawk lz4 xxhsum setfattr getfattr
    local program
    mkdir tools
    for program in base64 cat chmod chown dd id ln ls mkdir mkfifo mknod mktemp mv rm rmdir sort \
        stat touch tr truncate wc lz4 xxhsum setfattr; do
        ln -s "$(command -v "$program")" tools/
    done
    ln -s "$(command -v dash)" tools/sh
    use_awk mawk
}

use_awk() {
    ln -sf "$(command -v "$1")" tools/awk
}

rescue() {
    PATH=$SCRATCH/tools "$SCRATCH/tools/sh" "$ROOT/contrib/mamfs-rescue" "$@"
}

# ---- Records made by hand. They hold what a reader needs, and no real tar headers.

checksum() {
    xxhsum -H3 | sed 's/.* = //'
}

# member RECORD KIND PART DATA [STATEMENT...]
member() {
    local file offset note
    mkdir -p records
    printf -v file records/%08d.tar "$1"
    touch "$file"
    offset=$(stat -c %s "$file")
    note=$(printf '%s\n' "$STAMP 4096 $1 0 $offset 0004096 0 0 0" \
        "$2 $3 ${#4} ${#4} $(printf %s "$4" | checksum)" "${@:5}")
    note=" comment=mamfs 1 $(checksum <<<"$note") $note"$'\n\n'
    truncate -s +512 "$file"
    printf %04d%s $((${#note} + 4)) "$note" >>"$file"
    truncate -s $((offset + 4096)) "$file"
    printf %s "$4" >>"$file"
    truncate -s %512 "$file"
}

# label [VERSION [FEATURES]]
label() {
    member 0 label 0 "mamfs ${1:-1}"$'\n'"stamp $STAMP"$'\n'"features ${2:-0 0 0}"$'\n'
    change '' "$(node 1 40755)"
}

change() {
    member 1 change 0 "$@"
}

# node NUMBER MODE [STEPS]
node() {
    echo "n $1 $2 $OWNER $TIMES ${3:-0}"
}

# file NUMBER FOLDER NAME DATA
file() {
    change "$4" "$(node "$1" 100644)" "l $2 $3" 'd 0' 'p 0' "s ${#4}"
}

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

run_tests "$@"
