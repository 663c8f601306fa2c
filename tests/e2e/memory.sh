#!/bin/bash
# The daemon's size. `make bench ONLY=memory` has the full sizes.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/bench/probes.sh
. "$ROOT/tests/bench/probes.sh"

# The peak resident size of the test's daemon, in MiB.
daemon_peak() {
    local pid
    for pid in $(harness_processes || true); do
        if [ "/proc/$pid/exe" -ef "$MAMFS" ]; then
            awk '$1 == "VmHWM:" { print int($2 / 1024) }' "/proc/$pid/status"
        fi
    done
}

test_files_of_changing_sizes_take_the_buffer_and_the_cache_and_little_more() {
    local load peak loads=("1000 100K" "1 200M" "30 5M" "1 150M")
    if sanitized; then skip "a sanitizer has its own allocator"; fi
    new_tape tape.img
    "$MAMFS" emu tape.img --write-delay 2
    mount_tape tape.img mnt -o buffer=96M,cache=32M
    for load in "${loads[@]}"; do workload write "mnt/$load" "${load% *}" "${load#* }" -z; done
    "$MAMFS" sync mnt
    for load in "${loads[@]}"; do workload check "mnt/$load" "${load% *}" "${load#* }" -z; done
    peak=$(daemon_peak)
    [ "$peak" -gt 96 ] || fail "the buffer never filled: the peak was $peak MiB"
    [ "$peak" -le $((96 + 32 + 32)) ] || fail "the peak was $peak MiB"
}

run_tests "$@"
