#!/bin/bash
# `make bench-find`: times `mamfs find` over a made-up catalog.
# CARTRIDGES, FILES (on each) and RUNS change the size. It needs about 70 bytes a file in $TMPDIR.
set -euo pipefail
build=${BUILD:-build} cartridges=${CARTRIDGES:-100} files=${FILES:-100000} runs=${RUNS:-5}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export MAMFS_CATALOG=$work/catalog LC_ALL=C.UTF-8
TIMEFORMAT='%R %U %S'

# measure ARGUMENT...: prints the run with the median elapsed time.
measure() {
    local run
    for ((run = 0; run < runs; run++)); do
        [ -z "${cold:-}" ] || dd if="$MAMFS_CATALOG/catalog.db" iflag=nocache count=0 status=none
        { time "$build/mamfs" find "$@" >"$work/found" 2>"$work/said" || true; } 2>&1
    done | sort -n | awk -v middle=$((runs / 2 + 1)) \
        'NR == middle { printf "%7.2f s %7.2f s", $1, $2 + $3 }'
    printf ' %8d  %s\n' "$(wc -l <"$work/found")" "$*"
    [ -s "$work/found" ] || { cat "$work/said" >&2 && exit 1; }
}

"$build/bench/find-catalog" "$cartridges" "$files"
last=$(((cartridges - 1) * files))
number=$(printf %08d "$last")
echo "$cartridges cartridges of $files files: $(du -sm "$MAMFS_CATALOG" | cut -f1) MiB"
echo "  elapsed       CPU  matches  mamfs find"
measure "Holiday_first_$number.jpg"
measure -i "HOLIDAY_FIRST_$number.JPG"
measure '*first*'
measure -i '*FIRST*'
measure '*777.*'
measure -i 'été_*777.*'
measure '*_[e-g][h-j]*'
measure 'project-0000007/*'
measure --checksum "$(printf %032x "$last")"
measure --min-size 104850000
echo "With the catalog dropped from the page cache before each run:"
cold=1 measure "Holiday_first_$number.jpg"
