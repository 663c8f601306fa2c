#!/bin/bash
# A mount's life: options, signals, sync, umount, and what info and log say of it.
# shellcheck disable=SC2119 # the mount options are optional
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/e2e/lib/mounts.sh
. "$ROOT/tests/e2e/lib/mounts.sh"

info_field() {
    mamfs info --json "$1" | jq -r "$2"
}

daemon_id() {
    local pid
    for pid in $(harness_processes || true); do
        if [ "$(cat "/proc/$pid/comm" 2>/dev/null)" = mamfs ]; then echo "$pid"; fi
    done
}

test_the_main_job_works_and_is_quiet() {
    need getfattr
    need_fuse
    mkdir -p mnt photos/2026
    cp -r "$ROOT/fs" photos/
    head -c 40M /dev/urandom >photos/2026/film
    assert_quiet mamfs format tape.img --emulate lto8 --label "Photos 2026"
    assert_quiet mamfs mount tape.img mnt
    cp -a photos mnt/
    assert_quiet mamfs umount mnt
    refute is_mounted mnt
    rm -rf "$MAMFS_CATALOG"
    assert_quiet mamfs mount tape.img mnt
    assert_same_tree photos mnt/photos
}

test_later_mounts_append_on_every_model() {
    local model
    for model in dlt4000 dlt1 viper200 lto4 lto5 lto6 lto7 lto8 lto9 lto10; do
        new_tape tape.img "$model" --force
        mount_tape tape.img mnt
        echo "first on $model" >mnt/file
        cold_remount
        echo second >>mnt/file
        cold_remount
        assert_equal "$(cat mnt/file)" "first on $model"$'\n'second
        unmount_tape mnt
    done
}

test_a_mount_that_only_reads_writes_nothing() {
    fresh_mount
    echo text >mnt/file
    unmount_tape mnt
    export MAMFS_TRACE=$SCRATCH/trace
    mount_tape tape.img mnt
    ls -lR mnt && cat mnt/file
    mamfs sync mnt
    unmount_tape mnt
    assert grep -q '^08' trace
    refute grep -E '^(0a|10|8d)' trace # WRITE, WRITE FILEMARKS, WRITE ATTRIBUTE
}

test_mounts_are_nosuid_and_nodev_unless_asked() {
    fresh_mount
    assert_matches "$(mount_flags mnt)" '^rw,nosuid,nodev,.*default_permissions'
    need_root
    remount_tape tape.img mnt -o suid,dev -o noexec
    assert_matches "$(mount_flags mnt)" '^rw,noexec,'
}

test_ro_and_a_write_protected_cartridge_refuse_changes() {
    fresh_mount -o ro
    assert_fails "Read-only file system" touch mnt/file
    unmount_tape mnt
    mamfs emu tape.img --write-protect on
    assert_status 0 mamfs mount tape.img mnt
    assert_contains "$stderr" write-protected
    assert_matches "$(mount_flags mnt)" '^ro,'
}

test_uid_and_gid_change_only_what_is_shown() {
    fresh_mount
    touch mnt/file
    remount_tape tape.img mnt -o uid=1234,gid=root
    assert_equal "$(stat -c %u:%g mnt mnt/file | uniq)" 1234:0
    remount_tape tape.img mnt
    assert_equal "$(stat -c %u:%g mnt/file)" "$(id -u):$(id -g)"
}

test_stop_signals_commit_and_unmount() {
    local signal
    new_tape tape.img
    for signal in TERM INT; do
        mount_foreground tape.img mnt
        echo "$signal" >"mnt/$signal"
        exec 3<"mnt/$signal" # a busy mount stops too
        kill "-$signal" "$daemon"
        wait "$daemon"
        exec 3<&-
        refute is_mounted mnt
    done
    assert_quiet mamfs mount tape.img mnt
    assert_equal "$(cat mnt/TERM mnt/INT)" $'TERM\nINT'
}

test_a_file_that_a_stop_signal_cuts_off_goes_to_lost_and_found() {
    new_tape tape.img
    mount_foreground tape.img mnt
    exec 3>mnt/half
    env printf half >&3 # its exit closes a descriptor, but not the file
    echo whole >mnt/closed
    kill "$daemon"
    wait "$daemon"
    exec 3>&-
    mount_tape tape.img mnt
    refute test -e mnt/half
    assert_equal "$(cat mnt/closed)" whole
    assert_equal "$(find mnt/lost+found -type f -exec cat {} +)" half
}

test_a_file_that_a_forced_unmount_cuts_off_goes_to_lost_and_found() {
    need_root
    new_tape tape.img
    mount_foreground tape.img mnt
    mkfifo feed
    dd if=feed of=mnt/half bs=4 status=none 2>/dev/null &
    exec 3>feed
    printf half >&3
    wait_until test -s mnt/half
    umount --internal-only --force --lazy mnt
    wait "$daemon"
    mount_tape tape.img mnt
    refute test -e mnt/half
    assert_equal "$(find mnt/lost+found -type f -exec cat {} +)" half
}

test_a_stop_signal_spares_another_mount_in_the_same_place() {
    need_root
    new_tape tape.img
    mount_foreground tape.img mnt
    mount -n -t tmpfs cover mnt
    touch mnt/file
    kill "$daemon"
    wait "$daemon"
    assert test -e mnt/file
}

test_sync_makes_files_survive_a_kill() {
    new_tape tape.img
    mount_foreground tape.img mnt
    mkdir mnt/folder
    echo kept >mnt/file
    assert_quiet env -C mnt/folder mamfs sync .
    kill -KILL "$daemon"
    wait "$daemon" || true
    assert_fails "daemon behind this mount has ended" mamfs sync mnt
    assert_fails "mounted here already" mamfs mount tape.img mnt
    assert_fails "ended without a commit" mamfs umount mnt/
    refute is_mounted mnt
    mount_tape tape.img mnt
    assert_equal "$(cat mnt/file)" kept
}

test_a_write_with_o_sync_is_on_tape_when_it_returns() {
    new_tape tape.img
    mount_foreground tape.img mnt
    echo kept | dd of=mnt/file oflag=sync status=none
    kill -KILL "$daemon"
    wait "$daemon" || true
    detach_mount mnt
    mamfs emu tape.img --power-cut now
    mount_tape tape.img mnt
    assert_equal "$(cat mnt/file)" kept
}

has_generation() {
    [ "$(info_field mnt .volume.generation)" -ge "$1" ]
}

test_a_checkpoint_follows_a_change_unasked() {
    need jq
    fresh_mount -o commit=1
    local before
    before=$(info_field mnt .volume.generation)
    mkdir mnt/folder
    wait_until has_generation $((before + 1))
}

test_sync_and_umount_fail_and_name_the_files_that_were_lost() {
    new_tape tape.img
    mamfs emu tape.img --write-error-block 1 --write-error-lag 1000 --write-error-stays
    mount_tape tape.img mnt
    echo text >mnt/$'odd\n\xff name'
    assert_fails 'odd\x0a\xff name' mamfs sync mnt
    assert_fails 'odd\x0a\xff name' mamfs umount mnt --eject
    refute is_mounted mnt
}

test_a_busy_mount_stays_and_forgets_the_eject() {
    export MAMFS_TRACE=$SCRATCH/trace
    fresh_mount
    exec 3>mnt/file
    assert_status 1 mamfs umount mnt --eject
    assert_contains "$stderr" busy
    echo more >&3
    exec 3>&-
    assert_quiet mamfs umount mnt
    refute grep -E '^1b0.000000' trace
    mount_tape tape.img mnt
    assert_quiet mamfs umount tape.img --eject
    assert grep -E '^1b0.000000' trace
}

test_umount_commits_but_leaves_a_bind_mount_working() {
    need_root
    fresh_mount
    mkdir other
    mount --bind mnt other
    echo text >mnt/file
    assert_status 0 mamfs umount mnt
    assert_contains "$stderr" "still in use"
    assert_equal "$(cat other/file)" text
    assert_quiet mamfs umount other
}

# in_copy COMMAND: starts it in a new mount namespace. It must make the file `started`.
in_copy() {
    rm -f started
    unshare --mount sh -c "$1" &
    wait_until test -e started
}

namespaces_copy_the_mount() {
    own_mounts_prepare
    fresh_mount
    echo text >mnt/file
    in_copy 'touch started; exec sleep 60'
    assert_quiet mamfs umount mnt
    kill $!

    mount_tape tape.img mnt
    in_copy 'touch started; exec sleep 60'
    fusermount3 -u mnt
    assert_status 0 mamfs mount tape.img mnt
    kill $!

    mkfifo go
    in_copy 'exec >>mnt/file; touch started; cat go'
    assert_status 0 mamfs umount mnt
    assert_contains "$stderr" "still in use"
    assert_fails "files on it are still open" mamfs mount tape.img mnt
    echo more >go
    wait_until mamfs mount tape.img mnt
    assert_equal "$(cat mnt/file)" $'text\nmore'
}

test_a_copy_in_another_namespace_holds_the_cartridge_only_while_a_file_is_open() {
    need fusermount3
    in_own_mounts namespaces_copy_the_mount
}

test_the_next_command_waits_for_the_commit_after_fusermount() {
    new_tape tape.img
    mamfs emu tape.img --write-delay 100
    local next
    for next in ls verify log mount; do
        mount_tape tape.img mnt
        echo text >"mnt/$next"
        fusermount3 -u mnt
        case $next in
        ls) assert_equal "$(mamfs ls tape.img)" ls ;;
        mount) mamfs mount tape.img mnt ;;
        *) mamfs "$next" tape.img ;;
        esac
    done
    assert_equal "$(cat mnt/* | xargs)" "text text text text"
}

test_listing_and_stat_go_on_while_reads_wait_for_a_seek() {
    fresh_mount
    mkdir mnt/folder
    head -c 80M /dev/zero >mnt/folder/file
    unmount_tape mnt
    mamfs emu tape.img --seek-delay 60000
    mount_foreground tape.img mnt -o cache=1M
    cat mnt/folder/file >/dev/null # reading it again takes a seek
    local reader readers=()
    for _ in 1 2 3; do
        dd if=mnt/folder/file of=/dev/null bs=1M iflag=direct 2>/dev/null &
        readers+=($!)
    done
    sleep 0.2
    assert_contains "$(timeout 30 ls -lR mnt && timeout 30 stat -f mnt)" file
    for reader in "${readers[@]}"; do assert kill -0 "$reader"; done
    kill -KILL "$daemon"
}

test_paths_may_hold_any_byte() {
    need jq
    local odd=$' a,b\\040"\n\xff#'
    new_tape "image$odd"
    mount_tape "image$odd" "mnt$odd"
    echo text >"mnt$odd/file"
    assert_quiet mamfs sync "mnt$odd/"
    assert_equal "$(info_field "image$odd" .mounted_on_hex)" \
        "$(printf %s "$SCRATCH/mnt$odd" | od -An -v -tx1 | tr -d ' \n')"
    assert_quiet mamfs umount "image$odd"
    refute test -e "mnt$odd/file"
}

test_the_daemon_keeps_neither_the_callers_pipes_nor_its_folder() {
    need_fuse
    new_tape tape.img
    mkdir mnt
    assert_equal "$(MAMFS_CATALOG=relative mamfs mount tape.img mnt 2>&1 7>&1)" ""
    assert_equal "$(readlink "/proc/$(daemon_id)/cwd")" /
    touch mnt/file
    unmount_tape mnt
    assert_contains "$(MAMFS_CATALOG=relative mamfs find file)" file
}

test_an_earlier_generation_brings_back_a_deleted_file() {
    need jq
    fresh_mount
    echo precious >mnt/file
    mamfs sync mnt
    rm mnt/file
    mamfs sync mnt
    local mounted generation
    mounted=$(mamfs log mnt)
    unmount_tape mnt
    assert_contains "$(mamfs log tape.img)" "$mounted"
    generation=$(mamfs log tape.img --json | jq '.generations[] | select(.files == 1).generation')
    mount_tape tape.img mnt -o "generation=$generation"
    assert_equal "$(cat mnt/file)" precious
    assert_fails "Read-only file system" rm mnt/file
    unmount_tape mnt
    assert_fails generation mamfs mount tape.img mnt -o generation=99
}

test_info_shows_dead_space_and_how_to_reclaim_it() {
    need jq
    new_tape tape.img lto6 --label Photos --barcode ABC123L6
    mount_tape tape.img mnt
    head -c 3000000 /dev/urandom >mnt/file
    mamfs sync mnt
    assert_equal "$(info_field mnt '[.volume | .label, .files, .bytes, .dead] | join(" ")')" \
        "Photos 1 3000000 0"
    rm mnt/file
    unmount_tape mnt
    assert_equal "$(info_field tape.img '.volume.dead >= 3000000')" true
    assert_status 0 mamfs info tape.img
    assert_matches "$stdout" '^Dead space +3(\.[0-9]+)? MB'
    assert_matches "$stdout" '^Barcode +ABC123L6$'
    assert_contains "$stdout" "mamfs copy --compact"
}

test_info_works_on_a_busy_mount() {
    need jq
    new_tape tape.img
    local serial
    serial=$(info_field tape.img .cartridge.serial)
    assert [ "$serial" != null ]
    mamfs emu tape.img --write-delay 20
    mount_tape tape.img mnt -o buffer=1M
    cat /dev/zero >mnt/endless &
    wait_until test -s mnt/endless
    assert_equal "$(info_field mnt .cartridge.serial)" "$serial"
    assert_equal "$(info_field tape.img .mounted_on)" "$SCRATCH/mnt"
    kill $!
}

test_info_shows_alerts_in_words_with_or_without_a_mount() {
    new_tape tape.img
    mamfs emu tape.img --alert 20
    assert_matches "$(mamfs info tape.img)" '^Alerts .*clean'
    mamfs emu tape.img --alert 20
    mount_tape tape.img mnt
    touch mnt/file
    mamfs sync mnt
    assert_matches "$(mamfs info mnt)" '^Alerts .*clean'
}

test_df_follows_what_is_written_and_deleting_frees_nothing() {
    new_tape tape.img lto8 --capacity 1G
    mount_tape tape.img mnt
    local size before after
    read -r size before < <(df -B1M --output=size,avail mnt | tail -1)
    assert [ "$size" -ge 950 ] && assert [ "$size" -le 1024 ]
    head -c 50M /dev/urandom >mnt/file
    mamfs sync mnt
    rm mnt/file
    read -r after < <(df -B1M --output=avail mnt | tail -1)
    assert [ $((before - after)) -ge 49 ] && assert [ $((before - after)) -le 56 ]
}

test_an_encrypted_volume_needs_its_key() {
    head -c 32 /dev/urandom >key,1
    head -c 32 /dev/urandom >wrong
    new_tape tape.img lto8 --key-file key,1
    mount_tape tape.img mnt -o 'key-file="key,1"'
    echo secret >mnt/file
    unmount_tape mnt
    assert_fails key mamfs mount tape.img mnt
    local missing=$stderr
    assert_fails key mamfs mount tape.img mnt -o key-file=wrong
    assert [ "$stderr" != "$missing" ]
    assert_matches "$(mamfs info tape.img --key-file key,1)" '^Encrypted +yes'
    mount_tape tape.img mnt -o key-file=<(cat key,1)
    assert_equal "$(cat mnt/file)" secret
}

test_another_user_cannot_control_a_mount() {
    need_root
    share_program
    fresh_mount -o allow_other
    local command
    for command in sync umount info log; do
        assert_fails "another user" as_user 1234 mamfs "$command" mnt
    done
    assert is_mounted mnt
}

ordinary_user_mounts() {
    own_mounts_prepare
    # As Debian ships it; a container's may be closed to users.
    mknod -m 666 /run/fuse c 10 229
    mount -n --bind /run/fuse /dev/fuse
    share_program
    chown 65534 .
    export MAMFS_CATALOG=$SCRATCH/catalog
    as_user 65534 sh -ec 'mamfs format tape.img --emulate lto8; mkdir mnt
        mamfs mount tape.img mnt; echo mine >mnt/file; mamfs sync mnt; mamfs umount mnt
        mamfs mount tape.img mnt'
    assert_equal "$(as_user 65534 cat mnt/file)" mine
    assert_fails "Permission denied" as_user 1234 cat mnt/file
    assert_matches "$(mamfs info tape.img)" '^Files +1$'
    assert_quiet mamfs umount mnt
    assert_fails "that you can write to" as_user 65534 mamfs mount tape.img /run
}

test_an_ordinary_user_can_mount_and_root_can_unmount_for_them() {
    need fusermount3
    in_own_mounts ordinary_user_mounts
}

daemon_logs_to_syslog() {
    own_mounts_prepare
    own_dev null fuse fd
    busybox syslogd -n -O "$SCRATCH/syslog" &
    wait_until test -S /dev/log
    new_tape tape.img
    mamfs emu tape.img --write-error-block 1 --write-error-lag 1000 --write-error-stays
    mount_tape tape.img mnt
    echo text >mnt/unlucky
    fusermount3 -u mnt
    wait_until grep -q 'mamfs\[[0-9]*\]: .*unlucky' syslog
    assert_contains "$(cat syslog)" "tape.img: mounted on $SCRATCH/mnt"
    assert_lacks "$(cat syslog)" "is safe"
    kill $!
}

test_the_daemon_names_lost_files_in_syslog() {
    need busybox fusermount3
    in_own_mounts daemon_logs_to_syslog
}

test_a_signal_ends_any_change_that_waits_for_a_cartridge() {
    new_tape tape.img lto8 --capacity 10M
    mount_foreground tape.img mnt -o span,buffer=1M
    mkdir mnt/folder
    dd if=/dev/urandom of=mnt/large bs=1M count=40 status=none &
    wait_until grep -q "insert a blank cartridge" mnt.log
    assert_status 124 timeout -s INT -k 20 0.1 mkdir mnt/folder/new
    assert_status 124 timeout -s TERM -k 20 0.1 mv mnt/folder mnt/moved
    assert_equal "$(timeout 20 ls mnt mnt/folder | xargs)" "mnt: folder large mnt/folder:"
    timeout 20 df mnt >/dev/null
    kill $!
    refute wait $!
}

run_tests "$@"
