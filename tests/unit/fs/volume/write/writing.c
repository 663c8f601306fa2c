/* Faults that strike a volume while it is being written. tests/sweep tries each at every command.
 */
#include <stdio.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/device.h"
#include "tests/unit/rigs/faults.h"

SUITE(writing);

static void expect_old_file_and_room_for_more(void)
{
    rig_kill();
    RIG_FAULTS(0);
    rig_expect_appendable();
    OK(file_check("old", 50000));
}

Test(writing, a_write_error_fails_fsync_all_later_changes_and_the_unmount)
{
    for (size_t i = 0; i < 2 * COUNT_OF(RIG_MODELS); i++) {
        rig_format_with_old_file(RIG_MODELS[i / 2]);
        RIG_FAULTS(.write_error_block = 2, .write_error_lag = i % 2 * 1000);
        OK(file_put("doomed", 100000));
        FAILS(volume_fsync(rig.volume, FORMAT_ROOT), -EIO);
        FAILS(volume_fsync(rig.volume, FORMAT_ROOT), -EIO);
        FAILS(volume_sync(rig.volume), -EIO);
        FAILS(file_put("later", 10), -EIO);
        CHECK(strstr(rig_info().trouble, "03/0C/00"));
        OK(file_check("old", 50000));

        FAILS(volume_finish(rig.volume), -EIO);
        AUTO_FREE char *lost = rig_lost_files();
        cr_assert_str_eq(lost, " doomed ");
        expect_old_file_and_room_for_more();
        FAILS(file_check("doomed", 100000), -ENOENT);
    }
}

Test(writing, a_write_error_stops_a_long_copy_with_no_fsync)
{
    for (uint64_t lag = 0; lag <= 20; lag += 20) {
        rig_format_with_old_file("lto8");
        RIG_FAULTS(.write_error_block = 3, .write_error_lag = lag);
        FAILS(file_put("long", 4 * VOLUME_LEAST_MEMORY), -EIO);
        FAILS(volume_finish(rig.volume), -EIO);
        expect_old_file_and_room_for_more();
        FAILS(file_check("long", 0), -ENOENT);
    }
}

Test(writing, files_before_a_write_error_survive_and_are_not_called_lost)
{
    for (uint64_t lag = 0; lag <= 1000; lag += 1000) {
        rig_format_with_old_file("lto8");
        RIG_FAULTS(.write_error_byte = 150000, .write_error_lag = lag);
        OK(file_put("before", 100000));
        OK(file_put("across", 100000));
        OK(file_put("after", 100000));
        FAILS(volume_finish(rig.volume), -EIO);
        AUTO_FREE char *lost = rig_lost_files();
        CHECK(!list_has(lost, "before") && list_has(lost, "across") && list_has(lost, "after"));
        expect_old_file_and_room_for_more();
        OK(file_check("before", 100000));
    }
}

Test(writing, a_file_that_the_drive_lost_never_reads_back_wrong)
{
    rig_format_with_old_file("lto8");
    RIG_FAULTS(.write_error_block = 2, .write_error_lag = 1000);
    OK(file_put("doomed", 600000));
    FAILS(volume_sync(rig.volume), -EIO);
    int rc = file_check("doomed", 600000);
    CHECK(rc == 0 || rc == -EIO);
}

Test(writing, a_failed_unmount_does_not_eject)
{
    rig_format_with_old_file("lto8");
    RIG_FAULTS(.write_error_block = 1, .write_error_lag = 1000);
    OK(file_put("doomed", 100));
    volume_eject_at_finish(rig.volume);
    FAILS(volume_finish(rig.volume), -EIO);
    struct emu_report report;
    OK(emu_peek(rig.image, &report));
    CHECK(report.loaded && !report.locked);
}

Test(writing, a_dirty_head_leaves_all_readable_and_appending_resumes_after_cleaning)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        rig_format_with_old_file(RIG_MODELS[m]);
        RIG_FAULTS(.write_error_block = 3, .write_error_stays = 1);
        OK(file_put("doomed", 100000));
        FAILS(volume_finish(rig.volume), -EIO);
        rig_mount();
        OK(file_check("old", 50000));
        int rc = file_put("still doomed", 100);
        CHECK((rc ? rc : volume_sync(rig.volume)) < 0);
        OK(file_check("old", 50000));
        expect_old_file_and_room_for_more();
    }
}

Test(writing, a_reset_rewind_or_reload_between_files_loses_nothing_on_any_model)
{
    static const char *const MODELS[] = {"dlt4000", "dlt1", "viper200", "lto4", "lto5",
                                         "lto6",    "lto7", "lto8",     "lto9", "lto10"};
    static const enum emu_event EVENTS[] = {EMU_RESET, EMU_REWIND, EMU_RELOAD, EMU_POWER_CYCLE};
    for (size_t i = 0; i < COUNT_OF(MODELS) * COUNT_OF(EVENTS); i++) {
        rig_format_with_old_file(MODELS[i / COUNT_OF(EVENTS)]);
        rig_context("%s, event %zu", MODELS[i / COUNT_OF(EVENTS)], i % COUNT_OF(EVENTS));
        AUTO_TAPE_BYTES struct tape_bytes before = rig_tape();
        rig_strike(EVENTS[i % COUNT_OF(EVENTS)]);
        OK(file_put("new", 70000));
        rig_remount();
        OK(file_check("old", 50000));
        OK(file_check("new", 70000));
        AUTO_TAPE_BYTES struct tape_bytes after = rig_tape();
        CHECK(tape_bytes_extend(&after, &before));
    }
}

Test(writing, a_reset_that_clears_the_key_lets_no_plain_text_onto_the_tape)
{
    static const uint8_t KEY[DRIVE_KEY_SIZE] = {1};
    enum { SIZE = 60000 };
    rig.format.key = rig.options.key = KEY;
    AUTO_FREE uint8_t *bytes = file_bytes("secret", SIZE);
    for (uint64_t at = 1; at <= 16; at++) {
        rig_format(at / 2 % 2 ? "lto6" : "lto8", 0);
        rig_context("command %ju", (uintmax_t)at);
        RIG_FAULTS(.reset_at = at);
        OK(file_put("secret", SIZE));
        rig_remount();
        OK(file_check("secret", SIZE));
        AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
        for (size_t offset = 0; offset < SIZE; offset += RIG_BLOCK / 2)
            CHECK(tape_bytes_find(&tape, 0, bytes + offset, 16) == TAPE_BYTES_ABSENT);
    }
}

Test(writing, a_reset_or_rewind_under_a_read_gives_the_right_bytes)
{
    for (uint64_t at = 1; at <= 16; at++) {
        rig_format(RIG_MODELS[at % 2], 0);
        OK(file_put("file", 200000));
        rig_remount();
        rig_context("command %ju", (uintmax_t)at);
        if (at / 2 % 2)
            RIG_FAULTS(.reset_at = at);
        else
            RIG_FAULTS(.rewind_at = at);
        OK(file_check("file", 200000));
    }
}

Test(writing, a_drive_that_lost_its_buffer_and_came_back_fails_the_sync)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        rig_format_with_old_file(RIG_MODELS[m]);
        OK(file_put("buffered", 3 * VOLUME_LEAST_MEMORY));
        rig_strike(EMU_POWER_CYCLE);
        FAILS(volume_sync(rig.volume), -EIO);
        FAILS(volume_finish(rig.volume), -EIO);
        AUTO_FREE char *lost = rig_lost_files();
        cr_assert_str_eq(lost, " buffered ");
        expect_old_file_and_room_for_more();
    }
}

/* The other cartridge has records of the same lengths, so its data ends at the same block. */
Test(writing, a_swapped_twin_is_neither_written_nor_read_as_the_mounted_volume)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        rig_format(RIG_MODELS[m], 0);
        OK(file_put("odd", 50000));
        rig_unmount();
        AUTO_FREE char *twin = xasprintf("%s.twin", rig.image);
        OK(rename(rig.image, twin));
        rig_format_with_old_file(RIG_MODELS[m]);
        rig_remount();
        AUTO_FREE char *next = xasprintf("%s.next", rig.image);
        OK(rename(twin, next));
        AUTO_TAPE_BYTES struct tape_bytes was = tape_bytes_read(next);

        RIG_FAULTS(.change_at = 1);
        FAILS(file_check("old", 50000), -EIO);
        OK(file_put("new", 100));
        FAILS(volume_finish(rig.volume), -EIO);
        rig_kill();
        AUTO_TAPE_BYTES struct tape_bytes is = tape_bytes_read(next);
        CHECK(is.count == was.count && tape_bytes_extend(&is, &was));
        CHECK(is.mam.size == was.mam.size &&
              memcmp(buf_text(&is.mam), buf_text(&was.mam), is.mam.size) == 0);
        expect_old_file_and_room_for_more();
    }
}

Test(writing, records_that_other_software_appended_are_kept)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        rig_format_with_old_file(RIG_MODELS[m]);
        rig_unmount();
        OK(emu_fill(rig_emu(), 700000));
        expect_old_file_and_room_for_more();
    }
}

Test(writing, with_no_end_of_data_mark_it_mounts_read_only_and_says_why)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        rig_format_with_old_file(RIG_MODELS[m]);
        OK(file_put("synced", 20000));
        OK(volume_fsync(rig.volume, FORMAT_ROOT));
        rig_cut_power();
        rig_strike(EMU_LOSE_EOD);
        AUTO_TAPE_BYTES struct tape_bytes before = rig_tape();
        rig_mount();
        CHECK(rig_info().read_only && rig_noticed("end-of-data"));
        OK(file_check("old", 50000));
        OK(file_check("synced", 20000));
        FAILS(file_put("new", 1), -EROFS);
        rig_unmount();
        AUTO_TAPE_BYTES struct tape_bytes after = rig_tape();
        CHECK(tape_bytes_extend(&before, &after));
    }
}

Test(writing, a_write_protected_cartridge_is_recovered_in_memory_alone)
{
    static const char *const MODELS[] = {"lto6", "lto8", "dlt4000"};
    for (size_t m = 0; m < COUNT_OF(MODELS); m++) {
        uint64_t node;
        rig_format_with_old_file(MODELS[m]);
        OK(file_put("synced", 20000));
        OK(file_begin("open", 5000, &node));
        OK(volume_fsync(rig.volume, FORMAT_ROOT));
        rig_cut_power();
        emu_set_protected(rig_emu(), true);
        emu_reset_counters(rig_emu());
        rig_mount();
        CHECK(rig_info().read_only && strstr(rig_info().trouble, "write-protected"));
        OK(file_check("synced", 20000));
        AUTO_FREE char *list = rig_list();
        CHECK(strstr(list, " lost+found/open") && !list_has(list, "open"));
        FAILS(file_put("new", 1), -EROFS);
        rig_unmount();
        struct emu_report report;
        OK(emu_peek(rig.image, &report));
        CHECK(report.counters.bytes_written == 0 && report.counters.mam_writes == 0);
    }
}

Test(writing, a_worm_cartridge_takes_appends_even_after_a_power_cut)
{
    static const char *const MODELS[] = {"lto4", "lto6", "lto8"};
    for (size_t m = 0; m < COUNT_OF(MODELS); m++) {
        rig_format_with_old_file(MODELS[m]);
        rig_unmount();
        OK(emu_set_worm(rig_emu(), true));
        rig_expect_appendable();
        OK(file_put("cut off", 3 * VOLUME_LEAST_MEMORY));
        RIG_FAULTS(.power_cut_at = 1, .cut_seed = 3);
        expect_old_file_and_room_for_more();
        CHECK(rig_info().drive.worm);
    }
}

Test(writing, a_poor_adapter_costs_nothing)
{
    rig.format.block_size = 0;
    rig_format("lto6", 0);
    rig_kill();
    RIG_FAULTS(.max_transfer = 128 * KIB, .wrong_resid = 1, .descriptor_sense = 1);
    rig_reformat();
    CHECK(rig_info().block_size == 128 * KIB);
    OK(file_put("file", 700001));
    OK(volume_fsync(rig.volume, FORMAT_ROOT));
    rig_kill();
    rig_expect_appendable();
    OK(file_check("file", 700001));
}

Test(writing, an_adapter_too_small_for_the_blocks_is_named_and_nothing_is_written)
{
    rig.format.block_size = 0;
    rig_format("lto6", 0);
    OK(file_put("file", 700001));
    rig_unmount();
    AUTO_TAPE_BYTES struct tape_bytes before = rig_tape();
    RIG_FAULTS(.max_transfer = 128 * KIB);
    CHECK(rig_try_mount() < 0);
    CHECK(strstr(error_text(), "adapter"));
    AUTO_TAPE_BYTES struct tape_bytes after = rig_tape();
    CHECK(tape_bytes_extend(&before, &after));
}

Test(writing, a_power_cut_during_a_format_leaves_a_cartridge_that_formats_again)
{
    for (uint64_t at = 1, struck = 1; struck; at++) {
        rig_format_with_old_file("lto8");
        rig_unmount();
        rig_context("command %ju", (uintmax_t)at);
        RIG_FAULTS(.power_cut_at = at, .cut_seed = at);
        rig_kill();

        struct drive *drive;
        struct volume *volume;
        rig.format.force = true;
        int rc = drive_open(rig.image, &drive);
        if (!rc)
            rc = volume_format(drive, &rig.format, &rig.options, &volume);
        if (!rc)
            volume_close(volume);
        struck = emu_faults(rig_emu())->power_cut_at == 0;
        RIG_FAULTS(0);

        /* The old volume whole, the new one, or none: never the old one's names with no data. */
        int mounted = rig_try_mount();
        CHECK(mounted == 0 || rc != 0);
        int old = mounted ? -ENOENT : file_check("old", 50000);
        CHECK(old == -ENOENT || (old == 0 && rc != 0));
        if (mounted)
            rig_reformat();
        rig_expect_appendable();
    }
}
