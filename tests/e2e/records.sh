#!/bin/bash
# Records as tar, lz4 and xxhsum see them.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

# start [FORMAT_OPTION...]
start() {
    new_tape tape.img lto8 "$@"
    mount_tape tape.img mnt
}

finish() {
    unmount_tape mnt
    mamfs tape tape.img dump records
}

# extract TAR DIR: all records, in order.
extract() {
    local record
    mkdir "$2"
    for record in records/*.tar; do assert_quiet "$1" -xf "$record" -C "$2"; done
}

write_awkward_files() {
    local name long
    long=$(printf 'n%.0s' {1..255})
    cd mnt
    for name in $'bad\xff\xfe' $'new\nline' 'café 日本' -rf 'back\slash' 'C:drive' "$long" \
        "${long:0:99}" "${long:0:100}" "${long:0:101}" mamfs-label.txt; do
        seq 1000 >"./$name"
        ln -- "$name" "link-$((++links))"
        ln -s -- "$name" "symlink-$links"
    done
    mkdir $'folder\xc3' && echo small >$'folder\xc3/file'
    ln -s "$(printf 't%.0s' {1..4095})" far
    mkfifo fifo
    touch -d @-1.25 old && touch -d @-2000000000 older && touch -d @9000000000.000000001 late
    touch xattrs
    for name in {a..z}; do
        setfattr -n "user.$name" -v "0s$(head -c 65536 /dev/zero | base64 -w0)" xattrs
    done
    if [ "$(id -u)" = 0 ]; then
        chown 4294967294:2097152 old
        mknod device c 4095 1048575
    fi
    for _ in {1..18}; do mkdir "$long" && cd "$long"; done
    echo deep >file
    cd "$SCRATCH"
    remount_tape tape.img mnt
    rm mnt/fifo && mv mnt/old mnt/renamed && echo more >>mnt/link-1
}

both_tars_list_every_record() {
    need bsdtar setfattr
    local record tar locale links=0
    start "$@"
    write_awkward_files
    finish
    for tar in tar bsdtar; do
        for locale in C C.UTF-8; do
            for record in records/*.tar; do
                assert_status 0 env LC_ALL=$locale $tar -tvf "$record"
                assert_equal "$stderr" ""
                echo "$stdout"
            done >listing
            assert_contains "$(cat listing)" 'symlink-1 -> bad\377\376'
        done
    done
}

test_both_tars_list_awkward_files_without_a_warning() {
    both_tars_list_every_record
}

test_both_tars_list_compressed_files_without_a_warning() {
    both_tars_list_every_record --compress lz4
}

test_tar_alone_restores_what_rsync_sent() {
    need bsdtar rsync
    local tar name
    mkdir -p tree/folder
    for name in plain $'bad\xff' 'café' "folder/$(printf 'n%.0s' {1..200})"; do
        echo "$name" >"tree/$name"
    done
    ln tree/plain tree/second && ln -s plain tree/symlink && touch tree/empty
    chmod 640 tree/plain && touch -d @1000000000.123456789 tree/plain
    start
    rsync -aH tree mnt/
    finish
    for tar in tar bsdtar; do
        extract $tar $tar
        assert diff -r --no-dereference tree $tar/tree
        assert_equal "$(stat -c '%a %h %y' $tar/tree/plain)" "$(stat -c '%a %h %y' tree/plain)"
    done
}

test_pieces_join_into_the_file() {
    seq 4500000 >large
    start
    cp large mnt/
    finish
    extract tar out
    assert test "$(echo out/large.piece-* | wc -w)" -ge 2
    assert cmp large <(cat out/large.piece-*)
}

test_lz4_decodes_what_is_compressed_and_noise_is_stored_plain() {
    need lz4
    seq -f 'line %g of a text' 1000000 >large
    head -c 100000 large >small
    head -c 100000 /dev/urandom >noise
    start --compress lz4
    cp large small noise mnt/
    finish
    extract tar out
    assert cmp large <(cat out/large.piece-*.lz4 | lz4 -d)
    assert cmp small <(lz4 -d <out/small.lz4)
    assert cmp noise out/noise
}

test_the_label_carries_the_rescue_script() {
    new_tape tape.img
    mamfs tape tape.img dump records
    tar -xf records/00000000.tar
    assert cmp mamfs-rescue "$ROOT/contrib/mamfs-rescue"
}

# slice FILE OFFSET LENGTH
slice() {
    dd if="$1" bs=1M iflag=skip_bytes,count_bytes skip="$2" count="$3" status=none
}

# check_member RECORD: checks the one at $offset against its note, and moves $offset past it.
check_member() {
    local length sum own head kind stored raw data_sum decode=(cat)
    length=$(slice "$1" $((offset + 512)) 10 | cut -d' ' -f1)
    slice "$1" $((offset + 512)) $((length - 1)) >note
    {
        read -r _ _ _ sum _ _ _ _ own head _
        read -r kind _ stored raw data_sum
    } <note
    assert_equal "$own" "$offset"
    assert_contains "$(sed -E '1s/^([^ ]+ ){4}//' note | xxhsum -H3)" "= $sum"
    if ((raw > stored)); then decode=(lz4 -d) kind=packed; fi
    offset=$((offset + 10#$head))
    assert_contains "$(slice "$1" "$offset" "$stored" | "${decode[@]}" | xxhsum -H3)" "= $data_sum"
    offset=$((offset + (stored + 511) / 512 * 512))
    echo "$kind"
}

test_checksums_agree_with_xxhsum() {
    need xxhsum lz4
    local record offset
    start --compress lz4
    seq -f 'line %g' 10000 >mnt/text
    head -c 3000 /dev/urandom >mnt/noise
    finish
    for record in records/*.tar; do
        offset=0
        for _ in $(tar -tf "$record" | wc -l | xargs seq); do check_member "$record"; done
    done >kinds
    assert_equal "$(sort -u kinds | xargs)" "change index label packed text"
}

run_tests "$@"
