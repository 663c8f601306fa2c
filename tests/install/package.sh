#!/bin/bash
# make deb, from the working tree. The package is built once, by whichever test runs first.
# shellcheck source=tests/install/common.sh
. "$(dirname "$0")/common.sh"

if [ -z "${MAMFS_TEST_HOME:-}" ]; then
    PACKAGES=$(mktemp -d)
    export PACKAGES
    trap 'rm -rf "$PACKAGES"' EXIT
fi

build_package() {
    need dpkg-deb dpkg-shlibdeps
    if [ ! -e "$PACKAGES/mamfs.deb" ]; then
        mkdir "$PACKAGES/tried" || fail "the package could not be built"
        mkdir sources
        cp -a "$ROOT"/{Makefile,README.md,contrib,docs,fs,mam,tape} sources/
        make -C sources -s -j"$(nproc)" deb
        mv sources/build/mamfs_*.deb "$PACKAGES/mamfs.deb"
        rm -rf sources
    fi
    cp "$PACKAGES/mamfs.deb" .
}

test_the_package_runs_the_main_job() {
    build_package
    dpkg-deb --extract mamfs.deb root
    main_job "$SCRATCH/root/usr"
}

test_the_package_is_hardened_and_depends_on_what_it_links() {
    build_package
    dpkg-deb --extract mamfs.deb root
    local elf depends library owner
    elf=$(readelf -W --segments --dynamic --dyn-syms root/usr/bin/mamfs)
    assert_matches "$elf" 'FLAGS_1.* NOW PIE'
    assert_matches "$elf" 'GNU_RELRO'
    assert_matches "$elf" 'GNU_STACK.* RW  '
    assert_matches "$elf" '__stack_chk_fail'
    assert_matches "$elf" 'printf_chk'

    depends=" $(dpkg-deb --field mamfs.deb Depends | tr , ' ') "
    assert_contains "$depends" " fuse3 "
    while read -r library; do
        owner=$(dpkg-query --search "*/$(cc -print-multiarch)/$library" | cut -d: -f1)
        assert_contains "$depends" " $owner "
    done < <(sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p' <<<"$elf")
    assert_equal "$(dpkg-deb --contents mamfs.deb | awk '$2 != "root/root" || $1 ~ /^[-d]....w/')" ""
}

# Runs the function named in a mount namespace where the system's folders take changes in private.
in_private_system() {
    need_root
    unshare --mount true || skip "cannot make a mount namespace"
    export -f "${1?}"
    # shellcheck disable=SC2016 # the inner shell expands it
    unshare --mount bash -euxc '
        mkdir layers && mount -t tmpfs layers layers
        for folder in /etc /usr /var /run /sbin /lib; do
            [ ! -L $folder ] || continue
            mkdir -p layers$folder/{upper,work}
            mount -n -t overlay overlay $folder \
                -o lowerdir=$folder,upperdir=layers$folder/upper,workdir=layers$folder/work || exit 77
        done
        "$0"' "$1" || { [ $? = 77 ] && skip "cannot mount an overlay"; }
}

install_use_and_purge() {
    dpkg --no-triggers --install mamfs.deb
    mkdir mnt
    echo "$PWD/tape.img $PWD/mnt mamfs noauto 0 0" >>/etc/fstab
    mkfs -t mamfs --emulate lto8 -L Packaged tape.img
    mount "$PWD/mnt"
    echo first >mnt/first
    umount mnt
    /usr/bin/mamfs ls tape.img | grep -x first

    # What systemd does with the unit: its start command, then SIGTERM, then a wait.
    local unit=/lib/systemd/system/mamfs@.service start daemon
    if command -v systemd-analyze; then systemd-analyze verify mamfs@mnt-tape.service; fi
    start=$(sed -n "s|%f|$PWD/mnt|; s/^ExecStart=//p" $unit)
    MAMFS_TEST_UNIT=$PWD $start
    echo second >mnt/second
    daemon=$(grep -lsxzF "MAMFS_TEST_UNIT=$PWD" /proc/[0-9]*/environ | cut -d/ -f3)
    kill -TERM "$daemon"
    while [ -e "/proc/$daemon/fd/0" ]; do sleep 0.05; done
    /usr/bin/mamfs ls tape.img | grep -x second
    fsck -t mamfs -n "$PWD/tape.img"

    dpkg --no-triggers --purge mamfs
    test ! -e /usr/bin/mamfs && test ! -L /sbin/mount.mamfs
}

test_once_installed_it_works_through_fstab_and_the_unit() {
    build_package
    in_private_system install_use_and_purge
}

run_tests "$@"
