#!/bin/bash
# Many threads on one volume. `make test-threads` runs these under ThreadSanitizer.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
TEST_TIMEOUT=180

test_a_crowd_of_threads_keeps_its_bytes() {
    new_tape plain.img lto8
    assert_quiet "$BUILD/tools/crowd" plain.img 40
    new_tape packed.img dlt4000 --compress lz4
    assert_quiet "$BUILD/tools/crowd" packed.img 40
}

copy_and_compare() {
    cp -a source "mnt/$1.new"
    sync "mnt/$1.new/large"
    mv "mnt/$1.new" "mnt/$1"
    diff -r source "mnt/$1"
}

watch_mount() {
    for _ in 1 2 3 4; do
        ls -lR mnt >/dev/null 2>&1 || true # names come and go
        df mnt >/dev/null
        mamfs info mnt >/dev/null
        mamfs ls mnt >/dev/null
        mamfs sync mnt
    done
}

test_copies_reads_and_commands_share_a_mount() {
    local name jobs=()
    mkdir source
    head -c 3000000 /dev/urandom >source/large
    head -c 100000 source/large | split -b 2500 - source/small-
    new_tape tape.img
    mount_foreground tape.img mnt -o buffer=1M,cache=1M,commit=1
    for name in a b c d; do
        copy_and_compare $name &
        jobs+=($!)
    done
    watch_mount
    for name in "${jobs[@]}"; do wait "$name"; done
    unmount_tape mnt
    wait "$daemon"

    mount_foreground tape.img mnt -o cache=1M
    jobs=()
    for name in a b c d; do
        diff -r source mnt/$name &
        jobs+=($!)
    done
    for name in "${jobs[@]}"; do wait "$name"; done
    kill -TERM "$daemon"
    wait "$daemon"
}

test_put_get_verify_and_copy_keep_their_bytes() {
    mkdir source
    head -c 3000000 /dev/urandom >source/large
    head -c 100000 source/large | split -b 2500 - source/small-
    new_tape tape.img
    new_tape second.img
    mamfs put tape.img source
    mamfs verify tape.img
    mamfs copy tape.img second.img --force
    mamfs get second.img --to back
    diff -r source back/source
}

run_tests "$@"
