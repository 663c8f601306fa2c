# shellcheck shell=bash
# The half of the harness that tests do not call: it starts each one, and clears up after it.

# mounts_below DIR: the mount points at or below DIR, deepest first.
mounts_below() {
    local point
    while read -r _ _ _ _ point _; do
        printf -v point %b "${point//\\/\\0}"
        if [[ $point == "$1" || $point == "$1"/* ]]; then echo "$point"; fi
    done </proc/self/mountinfo | sort -r
}

# The processes that the test started, known by the mark in their environment.
harness_processes() {
    grep -lsxzF "MAMFS_TEST_HOME=$TEST_HOME" /proc/[0-9]*/environ | cut -d/ -f3
}

# Daemons get time to finish, since a leak is reported only at exit. Killing a hung one ends its
# FUSE connection, which frees whatever was waiting on it.
harness_clear_up() {
    local pid tries=$1
    harness_detach_mounts
    while [ -n "$(harness_processes)" ] && ((tries-- > 0)); do sleep 0.05; done
    for pid in $(harness_processes); do kill -KILL "$pid" 2>/dev/null; done
    # A daemon that held unsaved data has mounted itself again.
    harness_detach_mounts
}

harness_detach_mounts() {
    local point
    while read -r point; do
        detach_mount "$point"
    done < <(mounts_below "$TEST_HOME")
}

harness_remove_home() {
    if [ -n "${KEEP:-}" ]; then
        echo "    kept $TEST_HOME"
    elif ! rm -rf --one-file-system "$TEST_HOME" 2>/dev/null; then
        chmod -R u+rwX "$TEST_HOME" && rm -rf --one-file-system "$TEST_HOME"
    fi
}

# In the test's own process.
harness_body() {
    TEST_HOME=$MAMFS_TEST_HOME
    local log="log_path=$TEST_HOME/reports/sanitizer"
    export SCRATCH=$TEST_HOME/work MAMFS_CATALOG=$TEST_HOME/catalog
    export PATH=$TEST_HOME/bin:$PATH:/usr/sbin:/sbin LC_ALL=C.UTF-8 TZ=UTC
    export ASAN_OPTIONS=${ASAN_OPTIONS:+$ASAN_OPTIONS:}$log:handle_abort=1:handle_sigill=1
    # Beside ASan, gcc's UBSan ignores log_path. Its abort makes ASan write a report instead.
    export UBSAN_OPTIONS=${UBSAN_OPTIONS:+$UBSAN_OPTIONS:}$log:print_stacktrace=1:abort_on_error=1
    export TSAN_OPTIONS=${TSAN_OPTIONS:+$TSAN_OPTIONS:}$log
    unset MAMFS_TRACE
    umask 022
    set -Eeuo pipefail
    trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: status $? from: $BASH_COMMAND" >&2' ERR
    cd "$SCRATCH"
    if declare -F setup >/dev/null; then setup; fi
    "$1"
}

# Prints PASS, FAIL or SKIP with the test's name, and fails if the test did.
harness_run() {
    local name=$1 limit=${TEST_TIMEOUT:-120} status=0 patience=100 verdict=FAIL note=
    TEST_HOME=$(realpath "$(mktemp -d "${TMPDIR:-/tmp}/mamfs-test.XXXXXX")") || exit 1
    mkdir "$TEST_HOME"/{work,bin} && mkdir -m 1777 "$TEST_HOME/reports"
    chmod 755 "$TEST_HOME"
    ln -s "$MAMFS" "$TEST_HOME/bin/mamfs"

    # timeout watches `wait` in a subshell, which can be ended even while the test is stuck in FUSE.
    # shellcheck disable=SC2016
    MAMFS_TEST_HOME=$TEST_HOME timeout "$limit" \
        bash -c '(trap - INT QUIT; exec bash "$@") & wait $!' - "$0" --body "$name" \
        </dev/null >"$TEST_HOME/output" 2>&1 &
    wait $! || status=$?
    if [ "$status" = 124 ]; then note=" (timed out after $limit s)" patience=0; fi
    harness_clear_up "$patience"

    if compgen -G "$TEST_HOME/reports/*" >/dev/null; then
        note=" (sanitizer report)"
        cat "$TEST_HOME"/reports/* >>"$TEST_HOME/output"
    elif [ "$status" = "$SKIP_STATUS" ] && [ -e "$TEST_HOME/skipped" ]; then
        verdict=SKIP note=" ($(cat "$TEST_HOME/skipped"))"
    elif [ "$status" = 0 ] && [ ! -e "$TEST_HOME/failed" ]; then
        verdict=PASS
    fi
    echo "$verdict $(basename "$0" .sh): ${name#test_}$note"
    if [ "$verdict" = FAIL ] || [ -n "${VERBOSE:-}" ]; then
        tail -n 200 "$TEST_HOME/output" | awk '{ print "    " $0 }'
    fi
    harness_remove_home
    [ "$verdict" != FAIL ]
}

# The file's tests in the order written; with WORDs, those whose names hold one.
harness_select() {
    local name word
    for name in $(compgen -A function test_); do
        (shopt -s extdebug && declare -F "$name")
    done | sort -s -n -k 2,2 | while read -r name _; do
        for word in "${@:-test_}"; do
            if [[ $name == *"$word"* ]]; then echo "$name" && break; fi
        done
    done
}

run_tests() {
    if [ "${1:-}" = --body ]; then
        harness_body "$2"
        return
    fi
    set +eu +o pipefail
    local name names failed=0
    names=$(harness_select "$@")
    [ -n "$names" ] || { echo "$0: no test matches '$*'" >&2 && exit 2; }
    trap 'harness_clear_up 0; harness_remove_home; exit 130' INT TERM
    for name in $names; do
        harness_run "$name" || failed=1
    done
    return "$failed"
}
