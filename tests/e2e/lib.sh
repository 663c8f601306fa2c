# shellcheck shell=bash
# The harness for end-to-end tests. A test file looks like this:
#
#     #!/bin/bash
#     # shellcheck source=tests/e2e/lib.sh
#     . "$(dirname "$0")/lib.sh"
#
#     test_a_file_survives_a_remount() {
#         new_tape tape.img
#         mount_tape tape.img mnt
#         echo hello >mnt/file
#         remount_tape tape.img mnt
#         assert_equal "$(cat mnt/file)" hello
#     }
#
#     run_tests "$@"
#
# `bash tests/e2e/FILE.sh` runs its tests, and `bash tests/e2e/FILE.sh WORD...` those whose names
# hold a WORD. VERBOSE=1 shows the output of passing tests; KEEP=1 keeps the scratch folders.
#
# Each test runs in a process of its own under `set -euo pipefail`, so any failing command fails it
# (except after `!`: use `refute`). It starts in an empty folder, $SCRATCH, and has its own
# MAMFS_CATALOG. $ROOT is the source tree, $BUILD the build folder, and $MAMFS the program, which
# is also `mamfs` on the PATH. A function called `setup` runs before each test.
#
# A test has TEST_TIMEOUT seconds: 120, unless the file sets it. Afterwards, whatever it left mounted
# under $SCRATCH is unmounted and whatever it left running is ended. A sanitizer's report fails the
# test, even from a daemon in the background.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
BUILD=$(cd "$ROOT" && realpath -m "${BUILD:-build}")
MAMFS=$(realpath -ms "${MAMFS:-$BUILD/mamfs}")
export ROOT BUILD MAMFS
readonly SKIP_STATUS=77

# fail MESSAGE: ends the test as failed, even from a subshell.
fail() {
    echo "$*" >&2
    touch "$TEST_HOME/failed"
    exit 1
}

# skip REASON: ends the test as skipped.
skip() {
    echo "$*" >"$TEST_HOME/skipped"
    exit "$SKIP_STATUS"
}

# need PROGRAM...: skips the test unless all are installed.
need() {
    local program
    for program; do
        command -v "$program" >/dev/null || skip "$program is not installed"
    done
}

need_root() {
    [ "$(id -u)" = 0 ] || skip "needs root"
}

need_fuse() {
    [ -w /dev/fuse ] || skip "/dev/fuse is missing or closed to this user"
}

# Whether the program under test was built with a sanitizer.
sanitized() {
    grep -qaE '__(asan|tsan)_init' "$MAMFS"
}

# run COMMAND...: runs it, whether or not it fails, and sets $status, $stdout and $stderr.
run() {
    status=0
    "$@" >"$TEST_HOME/stdout" 2>"$TEST_HOME/stderr" || status=$?
    stdout=$(tr -d '\0' <"$TEST_HOME/stdout")
    stderr=$(tr -d '\0' <"$TEST_HOME/stderr")
}

# assert_status STATUS COMMAND...: as `run`, and the command must exit with STATUS.
assert_status() {
    run "${@:2}"
    [ "$status" = "$1" ] ||
        fail "'${*:2}' exited with $status, not $1"$'\n'"$stdout"$'\n'"$stderr"
}

# assert_fails TEXT COMMAND...: it must exit with 1, and say TEXT on standard error.
assert_fails() {
    assert_status 1 "${@:2}"
    assert_contains "$stderr" "$1"
}

# assert_quiet COMMAND...: it must succeed and print nothing.
assert_quiet() {
    assert_status 0 "$@"
    assert_equal "$stdout$stderr" ""
}

# assert COMMAND... and refute COMMAND...: it must succeed; it must fail.
assert() {
    "$@" || fail "'$*' failed"
}

refute() {
    if "$@"; then fail "'$*' succeeded"; fi
}

# assert_equal ACTUAL EXPECTED
assert_equal() {
    [ "$1" = "$2" ] || fail "expected: $2"$'\n'"     got: $1"
}

# assert_at_most ACTUAL LIMIT WHAT
assert_at_most() {
    [ "$1" -le "$2" ] || fail "$3: $1, which is more than $2"
}

# assert_contains TEXT PART, assert_lacks TEXT PART, assert_matches TEXT EXTENDED_REGEX
assert_contains() {
    [[ $1 == *"$2"* ]] || fail "'$2' is not in: $1"
}

assert_lacks() {
    [[ $1 != *"$2"* ]] || fail "'$2' is in: $1"
}

assert_matches() {
    grep -qE -- "$2" <<<"$1" || fail "no line matches '$2' in: $1"
}

# wait_until COMMAND...: repeats it until it succeeds, or the test's time runs out.
wait_until() {
    until "$@"; do sleep 0.02; done
}

# new_tape IMAGE [MODEL [FORMAT_OPTION...]]: a formatted cartridge; lto8 unless MODEL is given.
new_tape() {
    "$MAMFS" format "$1" --emulate "${2:-lto8}" "${@:3}"
}

# is_mounted DIR: does not touch DIR, so it is safe with a dead or busy daemon.
is_mounted() {
    local path
    path=$(realpath "$(dirname "$1")")/$(basename "$1")
    mounts_below "$path" | grep -xF -- "$path" >/dev/null
}

# mount_tape DEVICE DIR [MOUNT_OPTION...]: makes DIR and mounts there.
mount_tape() {
    need_fuse
    mkdir -p "$2"
    "$MAMFS" mount "$@"
}

# mount_foreground DEVICE DIR [MOUNT_OPTION...]: the same with -f, as a job whose id is $daemon.
# Its messages go to DIR.log.
mount_foreground() {
    need_fuse
    mkdir -p "$2"
    "$MAMFS" mount -f "$@" 2>>"$2.log" &
    daemon=$!
    until is_mounted "$2"; do
        kill -0 "$daemon" 2>/dev/null || fail "the mount ended: $(cat "$2.log")"
        sleep 0.02
    done
}

# unmount_tape DIR
unmount_tape() {
    "$MAMFS" umount "$@"
}

# remount_tape DEVICE DIR [MOUNT_OPTION...]
remount_tape() {
    unmount_tape "$2"
    mount_tape "$@"
}

# detach_mount DIR: takes away a mount whose daemon is dead, without waiting for anything.
detach_mount() {
    umount --internal-only --no-canonicalize --lazy "$(realpath -ms "$1")" 2>/dev/null ||
        fusermount3 -uz "$1"
}

# shellcheck source=tests/e2e/lib/runner.sh
. "$ROOT/tests/e2e/lib/runner.sh"
