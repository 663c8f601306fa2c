# shellcheck shell=bash
# Volumes that span the cartridges of an emulated library, which is always ./lib.

SPAN_FILES=${SPAN_FILES:-5000000}

spanning_heading() {
    heading "Volumes that span cartridges, on an emulated library of \`lto8\` unless another is named:" \
        Work mamfs Goal Result
}

# new_library MODEL SLOTS [OPTION...]
new_library() {
    rm -rf lib/* "${MAMFS_CATALOG:?}"/*
    mamfs library lib create --emulate "$1" --slots "$2" "${@:3}"
}

# library FILTER: a jq filter over the library's report, which counts from library_mark.
library() {
    mamfs emu lib --json | jq -r "$1"
}

library_mark() {
    mamfs emu lib --reset-counters
}

# barcode NUMBER and image NUMBER: of the cartridge that starts in that slot.
barcode() {
    basename "$(image "$1")" .img
}

image() {
    local images=(lib/*.img)
    echo "${images[$1 - 1]}"
}

# volume_place DEVICE: that of its newest cartridge.
volume_place() {
    mamfs info "$1" --json | jq '.volume.place // 1'
}

# use_disk GIB: makes the library and the catalog lie on a disk.
use_disk() {
    [ "$(df --output=avail -B 1G "$BENCH_DISK" | tail -n 1)" -gt "$1" ] ||
        skip "needs $1 GiB free in BENCH_DISK"
    mkdir "$BENCH_DISK"/{lib,catalog}
    ln -s "$BENCH_DISK/lib" .
    MAMFS_CATALOG=$BENCH_DISK/catalog
}

# fill_until NUMBER BYTES: leaves that much of the cartridge. A volume keeps 256 MiB of it in hand.
fill_until() {
    mamfs library lib unload
    mamfs emu "$(image "$1")" --fill "$(mamfs emu "$(image "$1")" --json | jq ".capacity - .bytes - ($2)")"
}

# load NUMBER: until the drive is ready.
load() {
    mamfs library lib load "$1" >/dev/null
    mamfs tape lib/drive0 rewind
}

# change_seconds FROM TO: the bare change, from the end of one's data until the other is ready.
change_seconds() {
    mamfs library lib unload
    load "$1"
    mamfs tape lib/drive0 eod
    library_mark
    mamfs library lib unload
    load "$2"
    library .clock_seconds
}

# The bytes of the newest index and of the one that it builds on, from the host's copies.
index_bytes() {
    find "$MAMFS_CATALOG/indexes" -name '*.lz4' -printf '%s\n' | awk '{ n += $1 } END { printf "%.0f", n }'
}

# motion_seconds FROM TO: each is an operation of `mamfs tape`.
motion_seconds() {
    mamfs tape lib/drive0 "$1"
    library_mark
    mamfs tape lib/drive0 "$2"
    library .clock_seconds
}

# The next two write the tree, and print the simulated time from the end of the data until all is on
# the medium.

# The seek with which `put` starts and the rewind with which it ends are taken off.
put_seconds() {
    local seek whole
    seek=$(motion_seconds rewind eod)
    mamfs tape lib/drive0 rewind
    library_mark
    mamfs put --span lib:Row "$BENCH_DISK/tree"
    mamfs tape lib/drive0 rewind
    whole=$(library .clock_seconds)
    calc %f "$whole - $seek - $(motion_seconds eod rewind)"
}

cp_seconds() {
    mount_tape lib:Row mnt -o span >&2
    daemon_find
    touch mnt/start
    mamfs sync mnt
    library_mark
    cp -a "$BENCH_DISK/tree" mnt
    mamfs sync mnt
    library .clock_seconds
    unmount_tape mnt
    daemon_wait
}

# write_tree MODEL put|cp CARTRIDGES: onto one cartridge, or from 2 GB before the end of the first.
write_tree() {
    new_library "$1" 3
    load 2
    mamfs library lib unload
    mamfs format "lib:$(barcode 1)" --label Row
    if [ "$3" = 2 ]; then fill_until 1 2.3e9; fi
    mamfs put lib:Row first
    note "$1.$2.$3" "$("$2_seconds")"
    assert_equal "$(volume_place lib:Row)" "$3"
    mount_tape lib:Row mnt -o ro
    daemon_find
    workload check mnt/tree 4 1GB -z
    unmount_tape mnt
    daemon_wait
}

bench_join() {
    local model way fresh change lost
    declare -A words=([put]="put --span" [cp]="cp -a")
    echo first >first
    workload write "$BENCH_DISK/tree" 4 1GB -z
    for model in lto8 lto9; do
        for way in put cp; do
            write_tree $model $way 1
            write_tree $model $way 2
        done
        fresh=$(change_seconds 1 3) change=$(change_seconds 1 3)
        for way in put cp; do
            lost=$(calc %.1f "$(figure $model.$way.2) - $(figure $model.$way.1)")
            row "\`${words[$way]}\` of 4 GB across a join (\`$model\`), simulated" \
                "$lost s more than with no join, which is $(calc %.1f "$lost - $change") s more than the bare change" \
                "The change, $(calc %.1f "$change") s, and 10 s" "$(verdict "$lost <= $change + 10")"
        done
    done
    row "Calibrating a new \`lto9\` cartridge, simulated" "$(calc %.0f "$fresh - $change") s more, at its first load" "" ""
}

# loads_row WORK: since the mark.
loads_row() {
    local most
    most=$(library '[.elements[].loads] | max')
    row "$1" "loads: $(library .loads); of any one cartridge: $most" "Each once" "$(verdict "$most == 1")"
}

unload_and_mark() {
    mamfs library lib unload
    library_mark
}

# get_scattered DEVICE WORK
get_scattered() {
    unload_and_mark
    mamfs get "$1" --from-list list --to got
    loads_row "$2"
    sums got list | cmp - expected
    rm -r got
}

# A reader for each file in the list. Each first waits for the end of one pipe, so all start at once.
read_at_once() {
    sleep 3 | (cd mnt && xargs -a "$SCRATCH/list" -n 1 -P 0 cksum -) | grep -v ' -$'
}

# read_scattered DEVICE WORK
read_scattered() {
    mamfs library lib unload
    mount_tape "$1" mnt -o ro
    daemon_find
    library_mark
    read_at_once | sort | cmp - <(sort expected)
    loads_row "$2"
    unmount_tape mnt
    daemon_wait
}

bench_loads() {
    local slot
    mkdir source
    workload write source/tree 2000 100000 -f 100
    scattered_list source 200 >list
    sums source list >expected
    new_library lto8 24 --capacity 11500kB
    mamfs format "lib:$(barcode 1)" --label Row
    mamfs put --span lib:Row source/tree
    assert_equal "$(volume_place lib:Row)" 20
    get_scattered lib:Row "\`mamfs get\` of 200 files in random order, from a volume of 20 cartridges"
    read_scattered lib:Row "200 readers at once, on a mount of that volume"

    new_library lto8 20 --capacity 20MB
    for slot in $(seq 20); do
        mamfs format "lib:$(barcode "$slot")" --label "Tape$slot"
        mamfs put "lib:Tape$slot" "source/tree/folder-$(printf %04d $((slot - 1)))" --to tree
    done
    awk -F '[-/]' '{ print "Tape" $3 + 1 "/" $0 }' list >shelved
    for slot in $(seq 20); do ln -s . "source/Tape$slot"; done
    mv shelved list
    sums source list >expected
    get_scattered lib "\`mamfs get\` of the same, from 20 separate volumes"
    read_scattered lib "200 readers at once, on a mount of that library"
}

populate() {
    "$BUILD/bench/populate" "$@"
}

# Every cartridge starts with a full index, so an even share for each would take too long to write.
# The last four hold all but a fiftieth of the files.
build_hundred() {
    local place count files=0 few=$((SPAN_FILES / 50 / 96))
    new_library lto8 102
    mamfs format "lib:$(barcode 1)" --label Row
    for place in $(seq 100); do
        count=$((place <= 96 ? few : (SPAN_FILES - files) / (101 - place)))
        mamfs library lib unload
        populate files "$(image "$place")" $files $count
        files=$((files + count))
        [ "$place" != 100 ] || break
        fill_until "$place" 200e6
        echo "$place" >"after-$place"
        mamfs put --span lib:Row "after-$place"
    done
}

# check_files NUMBER...
check_files() {
    local number path
    for number; do
        path=$(populate show "$number" | sed -n 1p)
        { echo "$path" && cat "mnt/$path"; } | cmp - <(populate show "$number")
    done
}

# The catalog is written in the background.
catalog_has() {
    mamfs find "$(populate show "$1" | sed -n '1s|.*/||p')" >/dev/null 2>&1
}

# mount_hundred DEVICE WORK
mount_hundred() {
    local cpu peak
    unload_and_mark
    mount_tape "$1" mnt -o span
    daemon_find
    cpu=$(daemon_cpu)
    until catalog_has $((SPAN_FILES - 1)); do sleep 1; done
    peak=$(daemon_memory VmHWM)
    row "$2" "loads: $(library .loads); $(show memory "$peak") at the peak; $(show seconds "$cpu") of CPU" \
        "One load; 2 GiB" "$(verdict "$(library .loads) == 1 && $peak <= 2^31")"
}

# Fills the cache, and then keeps the buffer full.
use_buffers() {
    local peak
    workload write mnt/large 1 1GB -z
    mamfs sync mnt
    workload check mnt/large 1 1GB -z
    workload write mnt/more 1 1GB -z
    peak=$(daemon_memory VmHWM)
    row "The same while 1 GB is read, and 2 GB go to a slowed drive" "$(show memory "$peak") at the peak" "2 GiB" \
        "$(verdict "$peak <= 2^31")"
}

# With 1 GB left on the cartridge, 2 GB are written across the join, and then again beyond it.
join_hundred() {
    local name start cpu change lost
    fill_until 100 "1.3e9 + 1.25 * $(index_bytes)"
    mount_tape lib:Row mnt -o span
    daemon_find
    touch mnt/start
    mamfs sync mnt
    daemon_settle
    assert_equal "$(volume_place mnt)" 100
    for name in across beyond; do
        library_mark
        start=$(daemon_cpu)
        workload write "mnt/$name" 1 2GB -z -s
        note "cpu.$name" "$(calc %f "$(daemon_cpu) - $start")"
        note "clock.$name" "$(library .clock_seconds)"
        daemon_settle
    done
    assert_equal "$(volume_place mnt)" 101
    note peak "$(daemon_memory VmHWM)"
    workload check mnt/beyond 1 2GB -z
    workload check mnt/across 1 2GB -z
    fs_unmount
    daemon_wait
    change=$(change_seconds 100 102)
    lost=$(calc %.1f "$(figure clock.across) - $(figure clock.beyond) - $change")
    cpu=$(calc %.1f "$(figure cpu.across) - $(figure cpu.beyond)")
    row "A join at that size" \
        "$lost s more than the bare change, simulated, and $cpu s of CPU; $(show memory "$(figure peak)") at the peak" \
        "10 s for both" "$(verdict "$lost + $cpu <= 10")"
}

bench_hundred() {
    local index
    use_disk $((SPAN_FILES / 300000 + 1))
    build_hundred
    mamfs emu "$(image 100)" --write-delay 3
    rm -r "${MAMFS_CATALOG:?}"/*
    mount_hundred "lib:$(barcode 100)" "Mounting 100 cartridges and $(calc %g "$SPAN_FILES / 1e6") million files, by barcode, with no catalog"
    assert_equal "$(mamfs info mnt --json | jq -c '.volume | [.place, .files]')" "[100,$((SPAN_FILES + 99))]"
    fs_unmount
    daemon_wait
    index=$(index_bytes)
    note catalog "$(du -sb "$MAMFS_CATALOG" | cut -f1)"
    mount_hundred lib:Row "The same by label, with the catalog"
    use_buffers
    check_files $((SPAN_FILES - 1)) $((SPAN_FILES / 2)) $((SPAN_FILES / 100)) 0
    fs_unmount
    daemon_wait
    row "Its full index" "$(show bytes "$index"), or $(calc %.4f "100 * $index / 12e12")% of a cartridge" \
        "0.1%" "$(verdict "$index < 12e9")"
    row "Its catalog, with the host's copy of that index" "$(show bytes "$(figure catalog)")" "" ""
    mamfs library lib unload
    mamfs emu "$(image 100)" --clear
    join_hundred
}

costs_heading() {
    heading "What a volume costs as it grows, measured:" \
        "The volume holds" "Memory once mounted" "Full index" "CPU to mount"
}

# cost_note NAME DEVICE: mounts it with no catalog.
cost_note() {
    for _ in $(seq "$RUNS"); do
        rm -rf "${MAMFS_CATALOG:?}"/*
        mount_tape "$2" mnt -o ro
        daemon_find
        note "seconds.$1" "$(daemon_cpu)"
        note "memory.$1" "$(daemon_memory VmRSS)"
        note "bytes.$1" "$(index_bytes)"
        fs_unmount
        daemon_wait
    done
}

# cost_row THINGS SMALL LARGE: the figures at both sizes, and the slope between them.
cost_row() {
    local kind small large each cells=()
    for kind in memory bytes seconds; do
        small=$(figure "$kind.$2") large=$(figure "$kind.$3")
        each=$(calc "%.0f B" "($large - $small) / ($3 - $2)")
        if [ $kind = seconds ]; then each=$(calc "%.1f µs" "1e6 * ($large - $small) / ($3 - $2)"); fi
        cells+=("$(show $kind "$small") to $(show $kind "$large"): $each each")
    done
    row "$1" "${cells[@]}"
}

# cost THINGS KIND SMALL LARGE [ARGUMENT]: for a kind that `populate` makes.
cost() {
    local count
    for count in "$3" "$4"; do
        new_tape tape.img
        populate "$2" tape.img "${@:5}" "$count"
        cost_note "$count" tape.img
        rm tape.img
    done
    cost_row "$1" "$3" "$4"
}

bench_files() {
    cost "50,000 to 500,000 small files" files 50000 500000 0
}

bench_pieces() {
    cost "50,000 to 500,000 pieces" pieces 50000 500000
}

bench_records() {
    cost "20,000 to 200,000 records" records 20000 200000
}

# One file runs through cartridges of 2 MB. Each adds its own line, generations, records and pieces.
bench_cartridges() {
    local about places=()
    for about in 30 300; do
        new_library lto8 $((about * 5 / 4)) --capacity 2MB
        mamfs format "lib:$(barcode 1)" --label Row
        head -c $((about * 1400))K /dev/zero >zeros
        mamfs put --span lib:Row zeros
        places+=("$(volume_place lib:Row)")
        mamfs library lib unload
        cost_note "${places[-1]}" "$(image "${places[-1]}")"
    done
    cost_row "${places[0]} to ${places[1]} cartridges" "${places[@]}"
}
