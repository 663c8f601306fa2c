#!/bin/bash
# Random system calls on a mount and in a plain folder, compared at each step and each remount.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/mounts.sh
. "$ROOT/tests/e2e/lib/mounts.sh"

# A longer run: MODEL_SEED=7000 MODEL_ROUNDS=200 TEST_TIMEOUT=3600 bash tests/e2e/model.sh
ROUNDS=${MODEL_ROUNDS:-3}
STEPS=1000

# Times that the steps did not set are those of the moment, and differ.
comparable() {
    tree_listing "$1" | LC_ALL=C sed -E 's/ [0-9]{10}\.[0-9]{10} / recently /'
    tree_checksums "$1"
}

# compare_for_rounds FIRST_SEED [MOUNT_OPTION...]
compare_for_rounds() {
    need getfattr
    local first=$(($1 + ${MODEL_SEED:-0})) seed succeeded
    mkdir plain
    fresh_mount "${@:2}"
    for ((seed = first; seed < first + ROUNDS; seed++)); do
        succeeded=$("$BUILD/tools/model" "$seed" "$STEPS" plain mnt)
        assert [ "$succeeded" -gt $((STEPS / 5)) ]
        tree_listing mnt '%i %C@' >before
        if ((seed % 2)); then
            cold_remount "${@:2}"
        else
            remount_tape tape.img mnt "${@:2}"
        fi
        tree_listing mnt '%i %C@' >after
        diff -a before after || fail "seed $seed: the remount changed the tree"
        diff -a <(comparable plain) <(comparable mnt) || fail "seed $seed: the trees differ"
    done
    unmount_tape mnt
}

test_a_mount_behaves_as_a_plain_folder() {
    compare_for_rounds 1000
}

test_a_mount_with_lz4_behaves_as_a_plain_folder() {
    compare_for_rounds 2000 -o compress=lz4
}

test_a_mount_with_the_least_memory_behaves_as_a_plain_folder() {
    compare_for_rounds 3000 -o buffer=1M,cache=1M,commit=1
}

test_a_mount_with_lz4_and_the_least_memory_behaves_as_a_plain_folder() {
    compare_for_rounds 4000 -o buffer=1M,cache=1M,compress=lz4
}

run_tests "$@"
