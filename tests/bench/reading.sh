# shellcheck shell=bash
# Tape time for programs that read at once, or in an order of their own.

# The shortest step back by the published model: 4.29 s for any seek, and 11.32 s for turning.
readonly SEEK_SECONDS=15.6

reading_heading() {
    heading "Reading, simulated on the \`lto8\` model unless another is named:" \
        Work "At the start of the tape" "Behind 3 GB of other files" "One pass" \
        "Goal: 3 passes and 2 seeks" Result
}

# reading_row WORK WRITER READER CHECKER: each is a function. The reader gets a fresh mount of a
# rewound cartridge, and the checker its output.
reading_row() {
    local place cells=() worst=0 pass goal
    for place in start behind; do
        fs_start
        if [ $place = behind ]; then workload write mnt/other 30 100MB -z; fi
        $2
        pass=$(calc %.1f "$(du -sb mnt/tree | cut -f1) / $(drive .native_rate)")
        fs_unmount
        mamfs tape tape.img rewind
        fs_again
        mark
        $3 >output
        cells+=("$(show seconds "$(since .clock_seconds)"); seeks: $(since '.seeks + .rewinds')")
        worst=$(since "[.clock_seconds, $worst] | max")
        $4 <output
        rm -rf got
        fs_discard
    done
    goal=$(calc %.1f "3 * $pass + 2 * $SEEK_SECONDS")
    row "$1" "${cells[@]}" "$pass s" "$goal s" "$(verdict "$worst <= $goal")"
}

# $shape is what `workload` takes after its folder. Every tree is ten times the memory cache or more.
write_shape() {
    workload write mnt/tree "${shape[@]}"
}

# same_in_turn READER...: the tree is sound, and one reader at a time gets the same.
same_in_turn() {
    workload check mnt/tree "${shape[@]}" </dev/null
    cmp - <("$@" </dev/null)
}

check_copy() {
    workload check got/tree "${shape[@]}"
}

bench_at_once() {
    local shape=(4 1G -z)
    reading_row "Four \`cat\`s at once, of 1 GiB each" write_shape "cat_files 4" \
        "same_in_turn cat_files 1"
    shape=(8 170MB -z)
    reading_row "Eight \`md5sum\`s at once, of 170 MB each" write_shape "md5sum_files 8" \
        "same_in_turn md5sum_files 1"
}

bench_rclone() {
    need rclone
    local copy="rclone copy --config /dev/null mnt/tree got/tree" shape=(3400 400000 -t)
    reading_row "\`rclone copy\` of 3,400 files of 400 KB" write_shape "$copy" check_copy
    shape=(40 34MB -t -z)
    reading_row "\`rclone copy\` of 40 files of 34 MB" write_shape "$copy" check_copy
}

bench_heads() {
    local shape=(450 3MB -t -z)
    reading_row "The first 16 KiB of 450 files of 3 MB, in name order" write_shape heads_by_name \
        "same_in_turn heads_by_name"
}

copy_out_with() {
    mkdir got
    copy_with "$1" mnt got
}

bench_pass() {
    local pair shape=(3400 400000 -t)
    mkdir source && workload write source/tree "${shape[@]}"
    for pair in rsync:cp rsync:tar cp:rsync cp:cp tar:tar; do
        reading_row "\`${pair%:*}\` of 3,400 files of 400 KB that \`${pair#*:}\` wrote" \
            "copy_with ${pair#*:} source mnt" "copy_out_with ${pair%:*}" check_copy
    done
}
