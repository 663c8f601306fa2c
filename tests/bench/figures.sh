# shellcheck shell=bash
# Timing, arithmetic and table rows. Rows go to descriptor 3.

# calc FORMAT EXPRESSION
calc() {
    awk "BEGIN { printf \"$1\", ($2) }"
}

# note NAME VALUE, then figure NAME: the median of what was noted, or nothing.
note() {
    echo "$2" >>"$TEST_HOME/figure.$1"
}

figure() {
    [ -e "$TEST_HOME/figure.$1" ] || return 0
    sort -g "$TEST_HOME/figure.$1" | awk '{ all[NR] = $0 } END { print all[int(NR / 2) + 1] }'
}

# timed NAME COMMAND...: notes the seconds that it takes.
timed() {
    local start=$EPOCHREALTIME
    "${@:2}"
    note "$1" "$(calc %.6f "$EPOCHREALTIME - $start")"
}

# show seconds|memory|bytes VALUE: with its unit, or nothing for no value.
show() {
    [ -n "$2" ] || return 0
    awk -v kind="$1" -v value="$2" '
        function put(n, unit) { printf n < 10 ? "%.2f %s" : n < 100 ? "%.1f %s" : "%.0f %s", n, unit }
        BEGIN {
            if (kind == "memory") put(value / 2^20, "MiB")
            else if (kind == "seconds" && value < 0.1) put(value * 1e3, "ms")
            else if (kind == "seconds") put(value, "s")
            else if (value < 1e6) put(value / 1e3, "kB")
            else if (value < 1e9) put(value / 1e6, "MB")
            else if (value < 1e12) put(value / 1e9, "GB")
            else put(value / 1e12, "TB")
        }'
}

# verdict CONDITION
verdict() {
    if [ "$(calc %d "$1")" = 1 ]; then echo met; else echo '**missed**'; fi
}

row() {
    printf '| %s ' "$@" >&3
    echo '|' >&3
}

# heading TITLE COLUMN...
heading() {
    printf '\n%s\n\n' "$1" >&3
    row "${@:2}"
    printf '|---%.0s' "${@:2}" >&3
    echo '|' >&3
}
