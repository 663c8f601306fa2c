#!/bin/bash
# The README's examples work, and the docs point at things that exist.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

# Its `sh` blocks run in order. Each prints the `text` block after it, or nothing.
test_the_examples_print_what_is_shown() {
    need_fuse
    local example
    awk '/^```/ { kind = substr($0, 4); n += kind == "sh"; next }
         kind { print >(sprintf("%02d.%s", n, kind)) }' "$ROOT/README.md"
    export HOME=$SCRATCH/home
    mkdir -p ~/photos
    head -c 5M /dev/urandom >~/photos/beach.jpg
    head -c 3M /dev/urandom >~/photos/harbour.jpg
    touch -d '2026-06-14 09:30' ~/photos/* ~/photos
    for example in *.sh; do
        refute grep -E '(^| )(/|sudo |make )' "$example"
        assert_status 0 bash -e "$example"
        touch "${example%.sh}.text"
        assert_equal "$stdout$stderr" "$(cat "${example%.sh}.text")"
    done
    cmp ~/photos/beach.jpg restored/photos/beach.jpg
    mount_tape spare.img tape
    diff -r ~/photos tape/photos
}

test_every_make_target_in_the_docs_exists() {
    local targets target
    targets=$(make -C "$ROOT" -pq .DEFAULT 2>/dev/null | sed -n 's/^\.PHONY://p' || true)
    grep -ohP '(^    (sudo )?|`)make( -\w+)?\K( [a-z][a-z-]*+(?!/))+' "$ROOT"/{README,docs/*}.md |
        xargs -n 1 | while read -r target; do
        assert_contains "$targets " " $target "
    done
}

test_links_lead_somewhere_and_the_readme_lists_every_page() {
    local page link
    cd "$ROOT"
    for page in README.md docs/*.md; do
        while read -r link; do
            assert test -e "$(dirname "$page")/$link"
        done < <(grep -oP '\]\(\K[^):#]+(?=[)#])' "$page")
        [ "$page" = README.md ] || assert_contains "$(grep '^|' README.md)" "($page)"
    done
}

test_the_contributors_page_names_real_files_and_functions() {
    local name
    cd "$ROOT"
    grep -oP '\x60\K\w+/[\w/.-]*(?=\x60)' docs/contributing.md | while read -r name; do
        assert test -e "$name"
    done
    grep -oP '\w+(?=\(\))' docs/contributing.md | while read -r name; do
        assert grep -rqw --include='*.h' "$name" fs mam tape
    done
}

run_tests "$@"
