#!/bin/bash
# make install and make uninstall, from a clone of the last commit.
# shellcheck source=tests/install/common.sh
. "$(dirname "$0")/common.sh"

test_an_installed_clone_runs_without_its_sources() {
    need git readelf
    [ -e "$ROOT/.git" ] || skip "the sources are not a git checkout"
    printf '[safe]\n\tdirectory = *\n' >gitconfig
    GIT_CONFIG_GLOBAL=$SCRATCH/gitconfig git clone -q "file://$ROOT" sources
    printf '#!/bin/sh\necho "$*" >>%s/compiled\nexec cc "$@"\n' "$SCRATCH" >compiler
    chmod +x compiler
    local make=(make -C sources -s -j"$(nproc)" CC="$SCRATCH/compiler" CFLAGS=-O0 "LDFLAGS=-Wl,-z,now")

    # DESTDIR takes everything, the helpers in /sbin too, and uninstall takes it all back.
    "${make[@]}" install DESTDIR="$SCRATCH/stage area"
    assert_equal "$(realpath "stage area/sbin/mount.mamfs")" "$SCRATCH/stage area/usr/local/bin/mamfs"
    ln -sfn /usr/bin/mamfs "stage area/sbin/fsck.mamfs"
    "${make[@]}" uninstall DESTDIR="$SCRATCH/stage area"
    assert_equal "$(find "stage area" ! -type d)" "stage area/sbin/fsck.mamfs"

    "${make[@]}" install PREFIX="$SCRATCH/prefix"
    assert grep -q -- '-O0 .*fs/cli/main.c' compiled
    assert_contains "$(readelf -d prefix/bin/mamfs)" BIND_NOW
    rm -rf sources
    main_job "$SCRATCH/prefix"
    prefix/sbin/fsck.mamfs -n tape.img
}

run_tests "$@"
