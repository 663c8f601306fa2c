# shellcheck shell=bash
# For tests of contrib/mamfs-rescue: its tools, records made here, and a drive that holds them.

STAMP=1234567890123e45
readonly TIMES='1.000000001 2.000000002 3.000000003'
OWNER="$(id -u) $(id -g)"

# The script gets only what it may use: coreutils, lz4 and an awk, and the two optional programs.
setup() {
    need dash mawk gawk lz4 xxhsum setfattr getfattr
    local programs
    mapfile -t programs < <(type -P base64 cat chmod chown dd id ln ls mkdir mkfifo mknod mktemp \
        mv od rm rmdir sort stat touch tr truncate wc lz4 xxhsum setfattr)
    mkdir tools
    ln -s "${programs[@]}" tools/
    ln -s "$(command -v dash)" tools/sh
    use_awk mawk
}

use_awk() {
    ln -sf "$(command -v "$1")" tools/awk
}

rescue() {
    PATH=$SCRATCH/tools "$SCRATCH/tools/sh" "$ROOT/contrib/mamfs-rescue" "$@"
}

# ---- Records made by hand. They hold what a reader needs, and no real tar headers.

checksum() {
    xxhsum -H3 | sed 's/.* = //'
}

# member RECORD KIND PART DATA [STATEMENT...]
member() {
    local file offset note
    mkdir -p records
    printf -v file records/%08d.tar "$1"
    touch "$file"
    offset=$(stat -c %s "$file")
    note=$(printf '%s\n' "$STAMP 4096 $1 0 $offset 0004096 0 0 0" \
        "$2 $3 ${#4} ${#4} $(printf %s "$4" | checksum)" "${@:5}")
    note=" comment=mamfs 1 $(checksum <<<"$note") $note"$'\n\n'
    truncate -s +512 "$file"
    printf %04d%s $((${#note} + 4)) "$note" >>"$file"
    truncate -s $((offset + 4096)) "$file"
    printf %s "$4" >>"$file"
    truncate -s %512 "$file"
}

# label [VERSION [FEATURES]]
label() {
    member 0 label 0 "mamfs ${1:-1}"$'\n'"stamp $STAMP"$'\n'"features ${2:-0 0 0}"$'\n'
    change '' "$(node 1 40755)"
}

change() {
    member 1 change 0 "$@"
}

# node NUMBER MODE [STEPS]
node() {
    echo "n $1 $2 $OWNER $TIMES ${3:-0}"
}

# file NUMBER FOLDER NAME DATA
file() {
    change "$4" "$(node "$1" 100644)" "l $2 $3" 'd 0' 'p 0' "s ${#4}"
}

# ---- A drive

# mt and dd for a drive at /dev/null that holds the records. It has an adapter that stops at 1M,
# and cannot read the block that the file "bad" gives as RECORD:BLOCK. With a file "stuck" it
# cannot space over that record either, and with "terse" its status tells nothing.
fake_drive() {
    rm tools/dd
    cat >tools/dd <<EOF
#!$(command -v dash)
PATH=$(dirname "$(command -v dd)")
case \$1 in if=/dev/null | -f) cd "$SCRATCH" ;; *) exec dd "\$@" ;; esac
EOF
    cat >>tools/dd <<'EOF'
call=$1:$2:${3:-} count=${4:-}
set -- records/*
IFS=: read -r record block <position
IFS=: read -r bad_record bad_block <bad
trap 'echo "$record:$block" >position' EXIT
case $call in
-f:*:rewind) record=0 block=0 && : >since-rewind ;;
-f:*:fsf)
    last=$#
    [ ! -e stuck ] || last=$bad_record
    block=0 && [ $((record += count)) -le "$last" ]
    ;;
-f:*:status)
    [ ! -e terse ] || exit 0
    if [ "$record" -lt $# ]; then echo ONLINE; else echo ONLINE EOD; fi
    ;;
-f:*:setblk) ;;
-f:* | *:bs=2M:*) exit 1 ;;
*)
    [ "$record" -lt $# ] || { [ -e terse ] && exit 0 || exit 1; }
    shift "$record"
    if [ "$record" = "$bad_record" ] && [ "$block" -le "$bad_block" ]; then
        dd if="$1" bs=512K skip="$block" count=$((bad_block - block)) status=none
        block=$((bad_block + 1))
        echo "dd: I/O error" >&2 && exit 1
    fi
    dd if="$1" bs=512K skip="$block" status=none
    echo "$1" >>since-rewind
    record=$((record + 1)) block=0
    ;;
esac
EOF
    chmod +x tools/dd && ln -s dd tools/mt
    echo 1:0 >position && touch bad
}

# real_memory IMAGE: lets the script read its memory.
real_memory() {
    need sg_read_attr
    touch sg0
    cat >tools/sg_read_attr <<EOF
#!/bin/bash
SG_SHIM_NODE=$SCRATCH/sg0 SG_SHIM_IMAGE=$SCRATCH/$1 LD_PRELOAD=$BUILD/sg-shim.so \\
    exec $(command -v sg_read_attr) "\${@:1:\$#-1}" "$SCRATCH/sg0"
EOF
    chmod +x tools/sg_read_attr
}
