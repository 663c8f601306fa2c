#!/bin/bash
# The harness and the checks must themselves be able to fail.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

# Makes inner.sh, a test file whose tests are on standard input.
write_inner() {
    { echo ". '$ROOT/tests/e2e/lib.sh'" && cat && echo 'run_tests "$@"'; } >inner.sh
}

test_each_way_of_ending_gets_its_verdict() {
    write_inner <<'END'
test_passes() { true; }
test_command() { false; true; }
test_pipeline() { false | true; }
test_subshell() { echo "$(assert_equal a b)"; }
test_skips() { need no-such-program; }
test_status_77() { exit 77; }
END
    assert_status 1 bash inner.sh
    assert_equal "$(grep '^[A-Z]' <<<"$stdout")" "PASS inner: passes
FAIL inner: command
FAIL inner: pipeline
FAIL inner: subshell
SKIP inner: skips (no-such-program is not installed)
FAIL inner: status_77"
    assert_status 0 bash inner.sh passes
}

test_a_hung_daemon_is_ended_and_unmounted() {
    need_fuse
    new_tape tape.img
    write_inner <<END
TEST_TIMEOUT=3
test_hangs() {
    mount_foreground '$SCRATCH/tape.img' mnt
    echo "\$daemon \$SCRATCH" >'$SCRATCH/started'
    kill -STOP "\$daemon"
    ls mnt/anything
}
END
    assert_status 1 bash inner.sh
    assert_contains "$stdout" "FAIL inner: hangs (timed out"
    local pid folder
    read -r pid folder <started
    refute grep -F "$folder" /proc/self/mountinfo
    refute test -e "$folder"
    wait_until test ! -e "/proc/$pid/fd/0"
}

test_a_sanitizer_report_from_a_daemon_fails_the_test() {
    cat >faulty.c <<'END'
#include <stdlib.h>
#include <unistd.h>
int main(int argc, char **argv)
{
    if (daemon(1, 0) != 0 || usleep(100000) != 0)
        return 1;
    char *volatile bytes = malloc(1);
    return argv[1][0] == 'a' ? bytes[argc] : 0x7fffffff + argc;
}
END
    cc -fsanitize=address,undefined -fno-sanitize-recover=all faulty.c -o faulty ||
        skip "the compiler has no sanitizers"
    write_inner <<END
test_address() { '$SCRATCH/faulty' address; }
test_undefined() { '$SCRATCH/faulty' undefined; }
END
    assert_status 1 bash inner.sh
    assert_contains "$stdout" "FAIL inner: address (sanitizer report)"
    assert_contains "$stdout" "FAIL inner: undefined (sanitizer report)"
}

test_the_sweep_finds_pieces_that_are_on_tape_twice() {
    assert_status 1 "$BUILD/sweep" --rigged early kill lto8 1 1 1
    assert_contains "$stdout" "its pieces overlap at byte 0"
}

# lint_line FOLDER LINE: lints a header in that folder which has just that line.
lint_line() {
    mkdir -p tests fs mam tape "$1"
    cp "$ROOT/tests/lint" tests/
    echo "$2" >"$1/file.h"
    tests/lint "$1/file.h"
}

test_an_include_against_the_layers_fails_lint() {
    local pair
    for pair in 'mam:"tape/drive/drive.h"' 'fs/volume/load:"fs/volume/write/commit.h"' \
        'fs/transfer/put:"fs/volume/files.h"' 'fs/fuse:<fuse_lowlevel.h>'; do
        run lint_line "${pair%:*}" "#include ${pair#*:}"
        assert_contains "$stdout" "includes: clean"
    done
    for pair in 'tape:"mam/mam.h"' 'mam:<fs/volume/volume.h>' 'fs/volume:"tape/emu/emu.h"' \
        'fs/volume:<fuse.h>' 'tape:"../mam/mam.h"' 'fs/new:"tape/drive/drive.h"' \
        'tape/scsi:"tape/drive/drive.h"' 'tape/drive:"tape/emu/emu.h"' 'mam:"tape/drive/core.h"' \
        'fs/tree:"tape/drive/drive.h"' 'fs/tree:"fs/volume/volume.h"' 'fs/view:"fs/tree/node.h"' \
        'fs/daemon:"fs/cli/cli.h"' 'fs/fuse:"fs/catalog/catalog.h"' 'fs/fuse:"fs/volume/state.h"' \
        'fs/volume/write:"fs/volume/load/load.h"' 'fs/cli/commands:"fs/transfer/put/store.h"' \
        'fs/cli/commands:"tape/emu/emu.h"' 'fs/tree:"fs/tree/../volume/state.h"'; do
        assert_status 1 lint_line "${pair%:*}" "#include ${pair#*:}"
        assert_contains "$stdout" "includes: FAILED"
    done
}

test_a_lock_in_the_tree_or_a_crowded_folder_fails_lint() {
    assert_status 1 lint_line fs/tree 'extern pthread_mutex_t lock;'
    assert_contains "$stdout" "fs/tree may not have a drive, a lock or a thread"
    touch mam/{1..20}.c
    run lint_line mam 'extern int number;'
    assert_contains "$stdout" "folders: clean"
    touch mam/21.c
    assert_status 1 lint_line mam 'extern int number;'
    assert_contains "$stdout" "mam has 21 .c files"
}

run_tests "$@"
