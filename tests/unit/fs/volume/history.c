/* Opening, committing and recovering, on cartridges with a memory chip and without. */
#include <stdio.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/volume.h"

static const char *const MODELS[] = {"lto8", "lto4", "dlt4000", "viper200"};

#define FOR_EACH_MODEL(rig)                                                                        \
    for (size_t model_ = 0; model_ < COUNT_OF(MODELS); model_++)                                   \
        for (struct rig * (rig) = rig_new(MODELS[model_], (struct volume_format_options){0});      \
             (rig); (rig) = NULL)

static struct volume_info info_of(struct rig *rig)
{
    return volume_info(rig->volume);
}

Test(history, later_mounts_append, .timeout = 60)
{
    FOR_EACH_MODEL(rig)
    {
        char name[16];
        for (int i = 0; i < 12; i++) {
            snprintf(name, sizeof name, "%d", i);
            rig_put(rig, name, name);
            rig_reopen(rig);
        }
        for (int i = 0; i < 12; i++) {
            snprintf(name, sizeof name, "%d", i);
            rig_expect_text(rig, name, name);
        }
        cr_assert_eq(info_of(rig).generation, 13);
        cr_assert_str_empty(buf_text(&rig->notices));
    }
}

Test(history, a_mount_that_changes_nothing_writes_nothing, .timeout = 60)
{
    FOR_EACH_MODEL(rig)
    {
        uint64_t node = rig_put(rig, "file", "text");
        rig_finish(rig);
        struct emu_counters before = rig_report(rig).counters;
        OK(rig_try_open(rig));
        OK(volume_open_writer(rig->volume, node));
        rig_expect_text(rig, "file", "text");
        OK(volume_fsync(rig->volume, node));
        volume_close_writer(rig->volume, node);
        OK(volume_sync(rig->volume));
        rig_finish(rig);
        cr_assert_eq(rig_report(rig).counters.bytes_written, before.bytes_written);
        cr_assert_eq(rig_report(rig).counters.mam_writes, before.mam_writes);
    }
}

static uint64_t seeks_to_open(struct rig *rig)
{
    rig_finish(rig);
    uint64_t before = rig_report(rig).counters.seeks;
    OK(rig_try_open(rig));
    return rig_report(rig).counters.seeks - before;
}

Test(history, a_clean_open_seeks_twice_at_most_and_not_at_all_with_the_stash, .timeout = 60)
{
    struct rig *rig = rig_new("lto8", (struct volume_format_options){0});
    char name[16];
    for (int i = 0; i < 40; i++) {
        snprintf(name, sizeof name, "%d", i);
        rig_put(rig, name, name);
        cr_assert_leq(seeks_to_open(rig), 2);
    }
    rig->options.index_copies = scratch_path("index-copies");
    cr_assert_geq(seeks_to_open(rig), 1);
    cr_assert_eq(seeks_to_open(rig), 0);
    rig_put(rig, "last", "last");
    cr_assert_eq(seeks_to_open(rig), 0);
    rig_expect_text(rig, "last", "last");
}

Test(history, a_crash_keeps_what_was_synced_and_sets_drafts_aside, .timeout = 60)
{
    FOR_EACH_MODEL(rig)
    {
        uint64_t old = rig_put(rig, "old", "before");
        rig_reopen(rig);
        OK(volume_open_writer(rig->volume, old));
        OK(volume_write(rig->volume, old, "AF", 2, 0));
        uint64_t fresh = rig_create(rig, "new", S_IFREG | 0644);
        OK(volume_write(rig->volume, fresh, "half", 4, 0));
        OK(volume_fsync(rig->volume, rig_put(rig, "synced", "whole")));
        rig_crash(rig);
        cr_assert(info_of(rig).recovered);

        for (int round = 0; round < 2; round++) {
            rig_expect_text(rig, "synced", "whole");
            rig_expect_text(rig, "old", "before");
            cr_assert_not(rig_has(rig, "new"));
            cr_assert_eq(info_of(rig).files, 4);
            rig_reopen(rig);
            cr_assert_not(info_of(rig).recovered);
        }
        cr_assert(strstr(rig->notices.data, "2 files cut off in mid-write are in lost+found"));
    }
}

Test(history, an_earlier_generation_has_a_deleted_file, .timeout = 60)
{
    FOR_EACH_MODEL(rig)
    {
        rig_put(rig, "file", "text");
        rig_reopen(rig);
        OK(volume_unlink(rig->volume, FORMAT_ROOT, "file"));
        rig_reopen(rig);
        cr_assert_eq(volume_dead_bytes(rig->volume), 4);
        rig->options.generation = 2;
        rig_reopen(rig);
        rig_expect_text(rig, "file", "text");
        cr_assert_eq(volume_unlink(rig->volume, FORMAT_ROOT, "file"), -EROFS);
        rig_finish(rig);
        rig->options.generation = 4;
        cr_assert_eq(rig_try_open(rig), -ENOENT);
    }
}

static void with_image(struct rig *rig, int (*change)(struct transport *, uint64_t), uint64_t value)
{
    struct transport *transport;
    OK(emu_open(rig->image, &transport));
    OK(change(transport, value));
    transport->close(transport);
}

Test(history, terabytes_of_other_data_are_passed_over_and_kept, .timeout = 60)
{
    const uint64_t foreign = 17000 * UINT64_C(1000000000);
    struct rig *rig = rig_new("lto9", (struct volume_format_options){0});
    rig_put(rig, "near", "near");
    rig_finish(rig);
    with_image(rig, emu_fill, foreign);
    OK(rig_try_open(rig));
    rig_put(rig, "far", "far");
    rig_reopen(rig);
    rig_expect_text(rig, "near", "near");
    rig_expect_text(rig, "far", "far");
    cr_assert_gt(rig_report(rig).bytes, foreign);
    cr_assert_lt(rig_report(rig).counters.bytes_read, GIB);
}

static int make_unreadable(struct transport *transport, uint64_t block)
{
    return emu_damage(transport, block, EMU_UNREADABLE);
}

Test(history, the_data_records_alone_give_the_newest_tree, .timeout = 60)
{
    FOR_EACH_MODEL(rig)
    {
        rig_create(rig, "folder", S_IFDIR | 0750);
        rig_put(rig, "moved", "moved");
        rig_put(rig, "replaced", "old");
        rig_put(rig, "deleted", "deleted");
        rig_reopen(rig);
        OK(rig_rename(rig, "moved", "folder/here", 0));
        rig_put(rig, "new", "new");
        OK(rig_rename(rig, "new", "replaced", 0));
        OK(volume_unlink(rig->volume, FORMAT_ROOT, "deleted"));
        rig_reopen(rig);

        AUTO_FREE struct generation *all = NULL;
        size_t count = volume_generations(rig->volume, &all);
        rig_finish(rig);
        with_image(rig, make_unreadable, 0);
        for (size_t i = 0; i < count; i++)
            with_image(rig, make_unreadable, all[i].start);
        rig->options.repair = true;
        OK(rig_try_open(rig));
        rig->options.repair = false;
        for (int round = 0; round < 2; round++) {
            rig_expect_text(rig, "folder/here", "moved");
            rig_expect_text(rig, "replaced", "new");
            cr_assert_eq(info_of(rig).files, 2);
            cr_assert_geq(info_of(rig).generation, count);
            rig_reopen(rig);
        }
    }
}

Test(history, a_foreign_rewind_under_a_verify_is_not_taken_for_damage, .timeout = 60)
{
    static const char data[64 * KIB];
    struct rig *rig = rig_new("lto8", (struct volume_format_options){.block_size = 4096});
    uint64_t node = rig_create(rig, "file", S_IFREG | 0644);
    OK(volume_write(rig->volume, node, data, sizeof data, 0));
    OK(volume_sync(rig->volume));
    unsigned noticed = 0;
    for (uint64_t at = 1; at < 40; at++) {
        struct volume_damage damage = {0};
        emu_faults(rig->transport)->rewind_at = at;
        int rc = volume_verify(rig->volume, NULL, &damage);
        cr_assert(rc == -ESTALE || (rc == 0 && damage.files + damage.other == 0), "at %d", (int)at);
        noticed += rc == -ESTALE;
    }
    cr_assert_gt(noticed, 16);
}

Test(history, a_commit_with_more_statements_than_one_change_holds_survives_a_crash, .timeout = 120)
{
    enum { FILES = 1400 }; /* each value takes 192 KiB as text */
    static const char value[64 * KIB];
    struct rig *rig = rig_new("lto8", (struct volume_format_options){0});
    char name[16];
    uint64_t nodes[FILES];
    for (int i = 0; i < FILES; i++) {
        snprintf(name, sizeof name, "%d", i);
        nodes[i] = rig_put(rig, name, "");
    }
    rig_reopen(rig);
    for (int i = 0; i < FILES; i++)
        OK(volume_setxattr(rig->volume, nodes[i], "user.zeros", value, sizeof value, 0));
    OK(volume_fsync(rig->volume, FORMAT_ROOT));
    rig->options.read_only = true;
    rig_crash(rig);
    for (int i = 0; i < FILES; i++) {
        AUTO_BUF struct buf found = {0};
        OK(volume_getxattr(rig->volume, nodes[i], "user.zeros", &found));
        cr_assert_eq(found.size, sizeof value);
    }
}
