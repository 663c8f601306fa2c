# shellcheck shell=bash
# What the tests of put, get, copy and verify share.

# random_file PATH SIZE
random_file() {
    mkdir -p "$(dirname "$1")"
    head -c "$2" /dev/urandom >"$1"
}

# All that should survive of the tree at $1, but for the data and the access times.
describe() (
    cd "$1" || exit
    find . -mindepth 1 \( -type d -printf '%p d %m %U %G %T@\n' \) \
        -o -printf '%p %y %m %U %G %T@ %s %n %l\n' | LC_ALL=C sort
    if command -v getfattr >/dev/null; then
        find . -mindepth 1 -print0 | LC_ALL=C sort -z | xargs -0r getfattr -hd -m - -e hex
    fi
    find . -type f -size -100M -print0 | LC_ALL=C sort -z | xargs -0r cksum
)

assert_same_tree() {
    describe "$1" >"$TEST_HOME/expected"
    describe "$2" >"$TEST_HOME/actual"
    diff -a "$TEST_HOME/expected" "$TEST_HOME/actual" >&2 || fail "$2 differs from $1"
}

# assert_holds IMAGE FOLDER [OPTION...]: the cartridge has FOLDER, as it is now, under its root.
assert_holds() {
    local out
    out=$(mktemp -d -p "$SCRATCH")
    assert_quiet mamfs get "$1" "$2" --to "$out" "${@:3}"
    assert_same_tree "$2" "$out/$2"
}

# The paths of the files on a cartridge, on one line.
files_on() {
    local out
    out=$(mktemp -d -p "$SCRATCH")
    mamfs get "$@" --to "$out"
    files_in "$out"
}

files_in() {
    find "$1" ! -type d -printf '%P\n' | LC_ALL=C sort | paste -sd ' '
}

# damage IMAGE TEXT: changes one byte of the image, where TEXT last appears in it.
damage() {
    local at
    at=$(LC_ALL=C grep -obUaF -- "$2" "$1" | tail -n 1 | cut -d: -f1)
    printf '\1' | dd of="$1" bs=1 seek=$((at + 1)) conv=notrunc status=none
}

# signal_at SIGNAL SYSTEM_CALL N COMMAND...: the signal arrives with the main thread's Nth such call.
signal_at() {
    # LeakSanitizer does not work under a tracer.
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 \
        strace -o /dev/null -e "trace=$2" -e "inject=$2:signal=$1:when=$3" "${@:4}"
}

# on_terminal COMMAND: what a shell command shows on a terminal.
on_terminal() {
    TERM=xterm script -qec "$1" /dev/null
}
