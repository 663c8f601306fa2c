#!/bin/bash
# What comes with the program: make deps, the demo, completion and the man pages.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

# Stand-ins for a Debian system that lacks the packages in ./missing. They log to ./calls.
mock_debian() {
    mkdir mock
    printf '#!/bin/sh\n%s\n' "echo $1" >mock/id
    # shellcheck disable=SC2016
    printf '#!/bin/sh\n%s\n' 'grep -qx "$4" "$SCRATCH/missing" || echo installed' >mock/dpkg-query
    # shellcheck disable=SC2016
    printf '#!/bin/sh\n%s\n' 'echo "${0##*/} $*" >>"$SCRATCH/calls"' | tee mock/sudo >mock/apt-get
    chmod +x mock/*
    PATH=$SCRATCH/mock:$PATH
}

test_deps_does_nothing_when_nothing_is_missing() {
    mock_debian 1000
    touch missing
    assert_quiet sh "$ROOT/contrib/deps" all
    refute test -e calls
}

test_deps_installs_only_what_is_missing_through_sudo() {
    mock_debian 1000
    printf '%s\n' liblz4-dev shellcheck >missing
    sh "$ROOT/contrib/deps" build
    assert_matches "$(tail -n 1 calls)" '^sudo .*apt-get .*--no-install-recommends liblz4-dev$'
}

test_deps_needs_no_sudo_as_root() {
    mock_debian 0
    printf '%s\n' liblz4-dev shellcheck >missing
    sh "$ROOT/contrib/deps" all
    assert_matches "$(tail -n 1 calls)" '^apt-get .*--no-install-recommends liblz4-dev shellcheck$'
}

test_a_parallel_make_compiles_only_after_deps_has_installed() {
    mock_debian 0
    echo libfuse3-dev >missing
    printf '#!/bin/sh\nsleep 0.2; touch %s/installed\n' "$SCRATCH" >mock/apt-get
    printf '#!/bin/sh\ntest -e %s/installed && exec %s "$@"\n' "$SCRATCH" \
        "$(command -v pkg-config)" >mock/pkg-config
    chmod +x mock/*
    local make=(env -u MAKEFLAGS -u CFLAGS make -C "$ROOT" -j4 BUILD="$SCRATCH/build")
    local object=$SCRATCH/build/obj/fs/fuse/acl.o
    assert_status 2 "${make[@]}" "$object"
    assert_contains "$stderr" "run 'make deps'"
    assert_status 0 "${make[@]}" deps "$object"
    assert test -s "$object"
}

test_the_demo_shows_its_commands_and_leaves_nothing() {
    need_fuse
    mkdir tmp
    TMPDIR=$SCRATCH/tmp assert_status 0 sh "$ROOT/contrib/demo" "$MAMFS"
    assert_contains "$stdout" '$ diff -r photos mnt/photos'
    assert_contains "$stdout" 'harbour.jpg'
    assert_equal "$stderr$(ls -A tmp)" ""
    refute test -e "$MAMFS_CATALOG"
}

# offers WORD...: what completion offers for the last WORD of "mamfs WORD...".
offers() {
    COMP_WORDS=(mamfs "$@") COMP_CWORD=$#
    set +e
    # shellcheck source=contrib/mamfs.bash
    . "$ROOT/contrib/mamfs.bash"
    _mamfs mamfs "${!#}"
    echo "${COMPREPLY[*]}"
}

test_completion_offers_commands_options_and_operations() {
    assert_equal "$(offers um)" umount
    assert_equal "$(offers help um)" umount
    assert_equal "$(offers --v)" --version
    assert_equal "$(offers format tape.img --la)" --label
    assert_equal "$(offers format --label --)" ""
    assert_equal "$(offers format --label = x --force --emu)" --emulate
    assert_equal "$(offers mount -o ro --fore)" --foreground
    assert_equal "$(offers tape tape.img rew)" rewind
    assert_equal "$(offers library /dev/sch0 s)" "status scan"
    assert_equal "$(offers tape tape.img bs)" "bsf bsr"
    assert_equal "$(offers tape rew)" ""
    assert_equal "$(offers format --emulate dlt)" "dlt4000 dlt1"
    assert_equal "$(offers format --compress = l)" lz4
    assert_equal "$(offers mount -o gen)" generation=
    assert_equal "$(offers mount -o uid = 0,ro,all)" 0,ro,allow_other
    assert_equal "$(offers mount -o key-file = r)" ""
    assert_equal "$(offers no-such-command --)" ""
}

test_man_pages_format_without_a_warning_and_name_every_option() {
    need man
    local page option
    for page in "$ROOT"/contrib/man/*.[18] "$BUILD/mamfs.1"; do
        MANWIDTH=100 assert_status 0 man --warnings -l "$page"
        assert_equal "$stderr" ""
    done
    for option in $(offers format --) $(offers get --); do
        assert_contains "$stdout" "$option"
    done
}

test_the_helpers_man_page_gives_their_own_usage() {
    need man
    local helper synopsis
    synopsis=$(MANWIDTH=200 man -l "$ROOT/contrib/man/mount.mamfs.8")
    for helper in mount umount fsck; do
        ln -s "$MAMFS" $helper.mamfs
        assert_status 0 ./$helper.mamfs --help
        assert_contains "$synopsis" "${stdout#Usage: }"
    done
}

run_tests "$@"
