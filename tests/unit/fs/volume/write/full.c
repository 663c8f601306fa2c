/* A cartridge that fills up. tests/e2e/recovery.sh and `make brim` do the same at larger sizes. */
#include <stdio.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tests/unit/rigs/faults.h"

SUITE(full);

#define CAPACITY (16 * MIB)

struct name {
    char text[32];
};

static struct name name_of(size_t n)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "file-%zu", n);
    return name;
}

/* Returns how many files were taken whole. */
static size_t fill(size_t size)
{
    size_t count = 0;
    int rc;
    while ((rc = file_put(name_of(count).text, size)) == 0)
        count++;
    FAILS(rc, -ENOSPC);
    return count;
}

static void expect_files(size_t count, size_t size)
{
    for (size_t n = 0; n < count; n++)
        OK(file_check(name_of(n).text, size));
}

static uint64_t tape_used(void)
{
    struct emu_report report;
    OK(emu_peek(rig.image, &report));
    return report.bytes;
}

Test(full, all_that_was_accepted_fits_whatever_the_size_of_the_files)
{
    static const char *const MODELS[] = {"lto8", "dlt4000", "viper200", "lto4"};
    static const size_t SIZES[] = {0, 700, 100000, 3000000};
    for (size_t i = 0; i < 2 * COUNT_OF(SIZES); i++) {
        size_t size = SIZES[i % COUNT_OF(SIZES)];
        rig.options.buffer = i < COUNT_OF(SIZES) ? VOLUME_LEAST_MEMORY : 0;
        rig_format(MODELS[(i + i / 4) % COUNT_OF(MODELS)], CAPACITY);
        rig_context("case %zu", i);
        size_t count = fill(size);
        rig_remount();
        CHECK(!rig_info().recovered && tape_used() > CAPACITY * 8 / 10);
        expect_files(count, size);
    }
}

Test(full, every_accepted_write_of_the_file_that_did_not_fit_is_kept)
{
    enum { PART = 64 * 1024 };
    rig_format("lto8", CAPACITY);
    AUTO_FREE uint8_t *bytes = file_bytes("long", CAPACITY);
    uint64_t node, size = 0;
    OK(file_begin("long", 0, &node));
    int rc;
    while ((rc = volume_write(rig.volume, node, bytes + size, PART, size)) == 0)
        size += PART;
    FAILS(rc, -ENOSPC);
    volume_close_writer(rig.volume, node);
    rig_remount();
    OK(file_check("long", size));
}

Test(full, a_full_cartridge_mounts_unaided_after_a_power_cut)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        rig_format(RIG_MODELS[m], CAPACITY / 4);
        size_t count = fill(5000);
        OK(volume_fsync(rig.volume, FORMAT_ROOT));
        /* Each recovery writes an index, and may itself be cut short. */
        for (int cuts = 0; cuts < 12; cuts++) {
            rig_cut_power();
            rig_mount();
            int rc = volume_unlink(rig.volume, FORMAT_ROOT, name_of(count - 1).text);
            CHECK(rc == 0 || rc == -ENOSPC || rc == -EROFS);
            count -= rc == 0;
            OK(volume_sync(rig.volume));
        }
        rig_remount();
        expect_files(count, 5000);
    }
}

/* Each of these takes tape though it adds no data, so it too must stop in time. */
static int change_names(size_t n)
{
    return volume_rename(rig.volume, FORMAT_ROOT, n % 2 ? "moved" : "file-0", FORMAT_ROOT,
                         n % 2 ? "file-0" : "moved", 0);
}

static int change_xattr(size_t n)
{
    struct stat st;
    AUTO_FREE uint8_t *value = file_bytes(name_of(n).text, 20000);
    OK(volume_resolve(rig.volume, "file-1", &st));
    return volume_setxattr(rig.volume, st.st_ino, name_of(n % 5).text, value, 20000, 0);
}

static int add_link(size_t n)
{
    struct stat st;
    AUTO_FREE char *name = xasprintf("%0200zu", n);
    OK(volume_resolve(rig.volume, "file-1", &st));
    return volume_link(rig.volume, st.st_ino, FORMAT_ROOT, name, &st);
}

static int rewrite_byte(size_t n)
{
    struct stat st;
    AUTO_FREE uint8_t *bytes = file_bytes("file-1", 1000);
    OK(volume_resolve(rig.volume, "file-1", &st));
    int rc = volume_open_writer(rig.volume, st.st_ino);
    if (rc)
        return rc;
    rc = volume_write(rig.volume, st.st_ino, bytes + n * 7 % 1000, 1, n * 7 % 1000);
    volume_close_writer(rig.volume, st.st_ino);
    return rc;
}

Test(full, endless_small_changes_end_in_enospc_and_never_in_a_failed_commit)
{
    static int (*const CHANGES[])(size_t) = {change_names, change_xattr, add_link, rewrite_byte};
    for (size_t i = 0; i < 3 * COUNT_OF(CHANGES); i++) {
        rig_format("lto8", 1500 * KIB);
        rig_context("change %zu, commit %zu", i / 3, i % 3);
        for (size_t n = 0; n < 200; n++)
            OK(file_put(name_of(n).text, 1000));
        int rc;
        for (size_t n = 0; (rc = CHANGES[i / 3](n)) == 0; n++) {
            if (i % 3 == 2)
                rig_remount();
            else
                OK(i % 3 ? volume_sync(rig.volume) : volume_fsync(rig.volume, FORMAT_ROOT));
        }
        CHECK(rc == -ENOSPC || (rc == -EROFS && strstr(rig_info().trouble, "full")));
        rig_remount();
        OK(file_check("file-1", 1000));
        OK(file_check("file-199", 1000));
    }
}

/* Returns the innermost of folders whose path is 3,500 bytes long. */
static uint64_t make_deep_folder(void)
{
    AUTO_FREE char *name = xasprintf("%0249d", 0);
    struct stat st = {.st_ino = FORMAT_ROOT};
    for (int depth = 0; depth < 14; depth++)
        OK(volume_create(rig.volume, st.st_ino, name, &(struct volume_new){.mode = S_IFDIR | 0755},
                         &st));
    return st.st_ino;
}

/* Tar headers hold the paths as they are when the files leave the buffer. */
Test(full, files_that_move_to_long_paths_while_buffered_still_fit)
{
    enum { FILES = 4000 };
    struct stat st;
    rig.options.buffer = 0;
    rig_format("lto8", CAPACITY);
    uint64_t deep = make_deep_folder();
    for (size_t n = 0; n < FILES; n++) {
        OK(file_put(name_of(n).text, 0));
        OK(volume_rename(rig.volume, FORMAT_ROOT, name_of(n).text, deep, name_of(n).text, 0));
    }
    rig_remount();
    CHECK(!rig_info().recovered && rig_info().files == FILES);
    for (size_t n = 0; n < FILES; n++)
        OK(volume_lookup(rig.volume, deep, name_of(n).text, &st));
}

/* Each of its other names is a tar member, which holds two paths. */
Test(full, a_file_with_many_names_still_fits)
{
    enum { NAMES = 4000 };
    struct stat st;
    rig.options.buffer = 0;
    rig_format("lto8", CAPACITY);
    uint64_t deep = make_deep_folder();
    OK(file_put("file", 100));
    OK(volume_resolve(rig.volume, "file", &st));
    for (size_t n = 1; n < NAMES; n++)
        OK(volume_link(rig.volume, st.st_ino, n < NAMES - 1 ? FORMAT_ROOT : deep, name_of(n).text,
                       &st));
    rig_remount();
    CHECK(!rig_info().recovered && rig_info().files == NAMES);
    OK(file_check("file", 100));
}

/* The names are random, so that the index cannot shrink, and each byte of them is escaped. */
Test(full, an_index_that_does_not_compress_still_fits)
{
    rig_format("lto6", CAPACITY / 2);
    size_t count = 0;
    for (int rc = 0; rc == 0; count += rc == 0) {
        AUTO_FREE uint8_t *name = file_bytes(name_of(count).text, 255);
        for (size_t i = 0; i < 255; i++)
            name[i] |= 0x80;
        name[255] = '\0';
        struct stat st;
        rc = volume_create(rig.volume, FORMAT_ROOT, (char *)name,
                           &(struct volume_new){.mode = S_IFLNK | 0777, .target = (char *)name},
                           &st);
        CHECK(rc == 0 || rc == -ENOSPC);
    }
    rig_remount();
    CHECK(rig_info().files == count && count > 500);
}

Test(full, free_space_follows_the_drive_when_other_software_has_used_some)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        rig_format(RIG_MODELS[m], CAPACITY);
        rig_unmount();
        OK(emu_fill(rig_emu(), CAPACITY * 3 / 4));
        rig_mount();
        CHECK(rig_info().free < CAPACITY / 4);
        size_t count = fill(100000);
        rig_remount();
        CHECK(count > 20);
        expect_files(count, 100000);
    }
}

Test(full, compressed_files_fill_the_tape_and_not_just_the_estimate)
{
    rig.format.compress = true;
    rig.options.buffer = 0;
    rig_format("lto8", CAPACITY / 2);
    size_t count = 0;
    for (int rc = 0; rc == 0; count += rc == 0) {
        AUTO_FREE char *name = xasprintf("text-%zu", count);
        rc = file_put(name, 100000);
        CHECK(rc == 0 || rc == -ENOSPC);
    }
    rig_remount();
    CHECK(count * 100000 > CAPACITY && tape_used() > CAPACITY / 2 * 8 / 10);
    OK(file_check("text-0", 100000));
}
