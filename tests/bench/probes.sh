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
