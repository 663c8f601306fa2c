# shellcheck shell=bash
# What the benchmarks share with tests/e2e/motion.sh. The cartridge is always ./tape.img.

workload() {
    "$BUILD/bench/workload" "$@"
}

# drive FILTER: a jq filter over the emulator's report.
drive() {
    mamfs emu tape.img --json | jq -r "$1"
}

# mark, then since FILTER: the same over how much each number has grown.
mark() {
    mamfs emu tape.img --json >marked.json
}

since() {
    mamfs emu tape.img --json | jq -r --slurpfile old marked.json \
        "with_entries(select(.value | numbers) | .value -= \$old[0][.key]) | $1"
}

# How often the tape has gone back since the mark.
turns() {
    since '.backward_seeks + .rewinds'
}

# The same without the rewind with which a command gives the drive back.
turns_before_parking() {
    since '.backward_seeks + ([.rewinds - 1, 0] | max)'
}

forget_catalog() {
    rm -rf "$MAMFS_CATALOG"
}

# Prints the most unbroken stretches of tape that any file lies in, as tar sees the records.
most_runs() {
    local record
    mamfs tape tape.img dump records >&2
    for record in records/*; do tar tf "$record"; done |
        sed -n 's/\.piece-[0-9]*$//p' | uniq | sort | uniq -c | sort -n | awk 'END { print $1 }'
    rm -r records
}

# copy_with cp|tar|rsync FROM TO: copies the folder FROM/tree to TO/tree.
copy_with() {
    case $1 in
    cp) cp -r "$2/tree" "$3" ;;
    tar) tar c -C "$2" tree | tar x -C "$3" ;;
    rsync) rsync -a "$2/tree" "$3" ;;
    esac
}

# scattered_list DIR COUNT: that many of the files below DIR, in a shuffled order that repeats.
scattered_list() {
    (cd "$1" && find . -type f -printf '%P\n') | sort |
        awk 'BEGIN { srand(1) } { print rand(), $0 }' | sort | awk -v n="$2" 'NR <= n { print $2 }'
}

# sums DIR LIST: the checksums of the listed files, read in the order listed.
sums() {
    (cd "$1" && xargs cksum) <"$2"
}

# far_cartridge COUNT SIZE: an lto9 with such files in `near`, and in `far` at its end. The 17.95 TB
# between them are zeros, which the image does not store.
far_cartridge() {
    local folder
    new_tape tape.img lto9
    for folder in near far; do
        if [ $folder = far ]; then mamfs emu tape.img --fill 17.95TB; fi
        mount_tape tape.img mnt
        workload write "mnt/$folder" "$@"
        unmount_tape mnt
    done
}

# These three read every file below mnt/tree, and print what they got, whatever the order.

# cat_files COUNT: that many at once.
cat_files() {
    # shellcheck disable=SC2016 # the inner shell expands it
    find mnt/tree -type f -print0 | xargs -0 -n 1 -P "$1" sh -c 'echo "$(cat "$0" | cksum) $0"' | sort
}

md5sum_files() {
    find mnt/tree -type f -print0 | xargs -0 -n 1 -P "$1" md5sum | sort
}

heads_by_name() {
    find mnt/tree -type f | sort | xargs head -q -c 16K | cksum
}

# spread_cartridge MODEL COUNT SIZE: that many files of 1 MiB, `file-N`, at seeded places in SIZE
# bytes of filler. The same files are in ./source. The cartridge has just been loaded.
spread_cartridge() {
    local gap number=0
    new_tape tape.img "$1" 2>/dev/null
    mkdir source
    awk -v count="$2" -v size="$3" 'BEGIN {
        for (srand(1); i < count; i++) sum += gap[i + 0] = -log(1 - rand())
        for (i = 0; i < count; i++) printf "%.0f\n", 1 + gap[i] / sum * size }' >gaps
    while read -r gap; do
        number=$((number + 1))
        head -c 1M /dev/urandom >"source/file-$number"
        mamfs emu tape.img --fill "$gap"
        mamfs put tape.img "source/file-$number" 2>put.log || fail "$(cat put.log)"
    done <gaps
    reload_cartridge
}

# A drive learns where the wraps end when it loads a cartridge.
reload_cartridge() {
    mamfs tape tape.img eject
    mamfs tape tape.img load
}

# get_seconds DEVICE: restores all of a spread cartridge, and prints the simulated time.
get_seconds() {
    mark
    mamfs get "$1" --to got
    since '.clock_seconds | round'
    diff -r source got >&2
    rm -r got
}
