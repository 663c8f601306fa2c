# shellcheck shell=bash
# The order in which `mamfs get` visits files that lie far apart.

routes_heading() {
    heading "Restoring scattered files, simulated unless marked:" Work mamfs Goal Result
}

bench_scatter() {
    local sorted asked back rate
    fs_start
    rate=$(drive .native_rate)
    workload write mnt/tree 20000 100000
    scattered_list mnt 1000 >list
    fs_unmount
    mamfs tape tape.img rewind
    mark
    mamfs get tape.img --from-list list --to got
    sorted=$(since .clock_seconds) back=$(turns_before_parking)
    mamfs tape tape.img rewind
    mark
    fs_again
    sums mnt list >asked.sums
    asked=$(since .clock_seconds)
    sums got list | cmp - asked.sums
    workload check mnt/tree 20000 100000
    fs_discard
    row "1,000 files of 100 KB scattered over 2 GB" \
        "\`mamfs get\`: $(show seconds "$sorted"), backward seeks: $back; in the order asked, on a mount: $(show seconds "$asked")" \
        "No backward seek; 3 passes and 2 seeks" \
        "$(verdict "$back == 0 && $asked <= 3 * 2e9 / $rate + 2 * $SEEK_SECONDS")"
}

# The last block of each wrap, from the drive's own table.
wrap_ends() {
    mamfs tape tape.img raw a31f45020000000020000000 --in 8192 --binary | od -An -v -tu1 -w12 -j4 |
        awk 'NF == 12 { for (end = i = 0; i < 6; i++) end = end * 256 + $(7 + i); print end }'
}

# greedy_seconds WRAPS: the time of the seeks in CERN's order by CERN's model, from the start of a
# tape with that many wraps. It shares nothing with the planner or the emulator.
greedy_seconds() {
    wrap_ends >ends
    mount_tape tape.img mnt -o ro
    getfattr --absolute-names -n user.mamfs.position mnt/* | awk '/=/ { print $2 }' >blocks
    unmount_tape mnt
    awk -v wraps="$1" '
        function abs(x) { return x < 0 ? -x : x }
        function seek(a, b,   turn) {
            turn = wrap[a] % 2 != wrap[b] % 2
            return 4.29 + 6.69 * (wrap[a] != wrap[b]) + 5.22 * turn + 104 * abs(x[a] - x[b]) \
                + 3.2 * (int(4 * wrap[a] / wraps) != int(4 * wrap[b] / wraps)) \
                + 11.32 * (wrap[a] == wrap[b] && block[b] < block[a]) \
                - 6.04 * ((x[a] < 0.5) != (x[b] < 0.5))
        }
        FILENAME == "ends" { start[FNR] = $1 + 1; last = FNR - 1; next }
        {
            for (w = 0; w < last && $1 >= start[w + 1];) w++
            along = ($1 - start[w]) / (w < last ? start[w + 1] - start[w] : start[last] / last)
            block[++stops] = $1; wrap[stops] = w; x[stops] = w % 2 ? 1 - along : along
        }
        END {
            for (at = 0; visits++ < stops; done[at = best] = 1) {
                for (best = i = 0; ++i <= stops;)
                    if (!done[i] && (!best || seek(at, i) < seek(at, best))) best = i
                total += seek(at, best)
            }
            printf "%.0f", total
        }' ends blocks
}

# spread_row WORK SECONDS: against $greedy and $in_block_order.
spread_row() {
    row "$1" "$2 s, against $greedy s in CERN's order and $in_block_order s in block order" \
        "1.05x CERN's; half of block order" \
        "$(calc %.2fx "$2 / $greedy"), $(calc %.2fx "$2 / $in_block_order"): $(
            verdict "$2 <= 1.05 * $greedy && 2 * $2 < $in_block_order")"
}

# measure_others WRAPS: a drive whose answers make no sense gets block order.
measure_others() {
    greedy=$(greedy_seconds "$1")
    mamfs emu tape.img --quirk bad-wraps
    reload_cartridge
    in_block_order=$(get_seconds tape.img)
    mamfs emu tape.img --clear
    reload_cartridge
}

bench_spread() {
    local greedy in_block_order
    spread_cartridge lto8 120 11.99e12
    measure_others 208
    spread_row "\`mamfs get\` of 120 files all over a full \`lto8\`" "$(get_seconds tape.img)"
    reload_cartridge
    mount_tape tape.img mnt
    spread_row "The same through a mount" "$(get_seconds mnt)"
    unmount_tape mnt
    rm -r tape.img source
    spread_cartridge lto9 120 17.99e12
    measure_others 280
    spread_row "The same on a full \`lto9\`, which recommends an order" "$(get_seconds tape.img)"
}

bench_plan() {
    local kind seconds
    for _ in $(seq "$RUNS"); do
        "$BUILD/bench/route" 100000 | while read -r kind seconds; do note "$kind" "$seconds"; done
    done
    row "Planning 100,000 stops (real time)" \
        "$(show seconds "$(figure spread)") spread out, $(show seconds "$(figure clustered)") in clusters" \
        "1 s" "$(verdict "$(figure spread) < 1 && $(figure clustered) < 1")"
}
