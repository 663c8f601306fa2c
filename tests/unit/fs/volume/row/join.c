/* Going on to the next cartridge. tests/sweep strikes at every command of it. */
#include <stdio.h>
#include <string.h>

#include "fs/volume/row/join.h"
#include "fs/volume/write/space.h"
#include "tests/unit/fs/volume/row/hands.h"

static void begin(void)
{
    hands_begin("lto8");
}

TestSuite(join, .init = begin, .fini = hands_end, .timeout = 120);

#define BIG (10 * MIB)

static uint64_t node_of(const char *path)
{
    struct stat st;
    OK(volume_resolve(rig.volume, path, &st));
    return st.st_ino;
}

static void set_faults(int cartridge, struct emu_faults faults)
{
    struct transport *emu = hands_emu(cartridge);
    *emu_faults(emu) = faults;
    emu->close(emu);
}

Test(join, a_file_larger_than_a_cartridge_crosses_and_keeps_its_checksum)
{
    uint8_t before[FORMAT_HASH_SIZE], after[FORMAT_HASH_SIZE];
    OK(file_put("first", 1000));
    OK(file_put("big", BIG));
    OK(file_put("last", 1000));
    OK(volume_file_hash(rig.volume, node_of("big"), before));
    CHECK(rig_info().place >= 3);
    OK(file_check("big", BIG));
    hands_remount();
    CHECK(rig.notices.size == 0 && !rig_info().read_only && rig_info().files == 3);
    OK(volume_file_hash(rig.volume, node_of("big"), after));
    CHECK(memcmp(before, after, sizeof after) == 0);
    OK(file_check("first", 1000));
    OK(file_check("big", BIG));
    OK(file_check("last", 1000));
}

Test(join, no_cartridge_is_taken_once_the_index_nears_what_a_reader_accepts)
{
    OK(file_put("kept", 1000));
    OK(volume_sync(rig.volume));
    pthread_mutex_lock(&rig.volume->lock);
    space_reserve_index(rig.volume->space, 7 * GIB);
    const int rc = join_await(rig.volume);
    pthread_mutex_unlock(&rig.volume->lock);
    CHECK(rc < 0 && strstr(rig_info().trouble, "index is nearly as large") && hands.loads[1] == 0);
    OK(hands_try_mount(0));
    OK(file_check("kept", 1000));
}

Test(join, changes_to_files_on_earlier_cartridges_load_nothing)
{
    OK(file_put("a", 1000));
    OK(file_put("b", 1000));
    OK(file_put("big", BIG));
    hands_remount();
    OK(volume_rename(rig.volume, FORMAT_ROOT, "a", FORMAT_ROOT, "c", 0));
    OK(volume_unlink(rig.volume, FORMAT_ROOT, "b"));
    OK(volume_sync(rig.volume));
    CHECK(hands.loads[0] + hands.loads[1] == 0);
    hands_remount();
    AUTO_FREE char *list = rig_list();
    CHECK(list_has(list, "c") && !list_has(list, "a") && !list_has(list, "b"));
}

Test(join, writing_goes_on_at_the_newest_after_a_read_of_an_earlier_one)
{
    OK(file_put("old", 5000));
    OK(file_put("big", BIG));
    hands_remount();
    OK(file_put("before", 300000));
    OK(file_check("old", 5000));
    CHECK(hands.loaded == 0);
    OK(file_put("after", 2 * MIB));
    hands_remount();
    OK(file_check("before", 300000));
    OK(file_check("after", 2 * MIB));
}

Test(join, a_cartridge_that_holds_anything_is_named_and_not_written)
{
    struct volume *other;
    const struct volume_format_options format = {.label = "Other"};
    OK(volume_format(hands_drive_with(9), &format, &(struct volume_options){0}, &other));
    OK(volume_finish(other));
    volume_close(other);
    struct transport *protected = hands_emu(1);
    emu_set_protected(protected, true);
    protected->close(protected);
    struct emu_report before, after;
    OK(emu_peek(hands.images[9], &before));

    hands.first_offer = 9;
    OK(file_put("big", 5 * MIB));
    CHECK(hands.loaded == 2);
    CHECK(strstr(hands.refusals.data, "holds a mamfs volume labelled 'Other'"));
    CHECK(strstr(hands.refusals.data, "write-protected"));
    OK(emu_peek(hands.images[9], &after));
    CHECK(before.bytes == after.bytes &&
          after.counters.by_opcode[0x0a] == before.counters.by_opcode[0x0a]);
}

static atomic_bool impatient;

static bool is_impatient(void)
{
    return impatient && *rig_info().waits_for;
}

Test(join, a_writer_that_gives_up_leaves_all_earlier_files_safe)
{
    rig.options.gave_up = is_impatient;
    hands_remount();
    hands.idle = impatient = true;
    OK(file_put("small", 1000));
    FAILS(file_put("big", BIG), -ECANCELED);
    rig_unmount();

    hands.idle = impatient = false;
    OK(hands_try_mount(0));
    CHECK(rig_info().goes_on && !rig_info().read_only);
    FAILS(file_check("big", BIG), -ENOENT);
    OK(file_put("big", BIG));
    hands_remount();
    OK(file_check("small", 1000));
    OK(file_check("big", BIG));
}

Test(join, with_no_more_cartridges_the_writer_fails_and_the_rest_stays)
{
    hands.lost[1] = true;
    OK(file_put("small", 1000));
    FAILS(file_put("big", BIG), -EIO);
    CHECK(strstr(rig_info().trouble, "no other has come"));
    AUTO_FREE char *lost = rig_lost_files();
    CHECK(list_has(lost, "big") && !list_has(lost, "small"));
    hands_mount_alone(0);
    OK(file_check("small", 1000));
}

Test(join, early_warning_that_comes_too_soon_loses_nothing)
{
    rig_unmount();
    for (int i = 0; i < CARTRIDGES; i++)
        set_faults(i, (struct emu_faults){.warn_early = CARTRIDGE / 2});
    OK(hands_try_mount(0));
    char name[16];
    for (int i = 0; i < 150; i++) {
        snprintf(name, sizeof name, "file-%d", i);
        OK(file_put(name, 40000));
    }
    hands_remount();
    cr_assert_geq(rig_info().place, 4);
    struct emu_report report;
    OK(emu_peek(hands.images[0], &report));
    CHECK(report.bytes < CARTRIDGE / 2);
    for (int i = 0; i < 150; i++) {
        snprintf(name, sizeof name, "file-%d", i);
        OK(file_check(name, 40000));
    }
    hands_mount_alone(0);
    CHECK(rig_info().goes_on && !rig_info().recovered);
}

/* An index made then would have neither the old file nor the new one. */
Test(join, a_replaced_file_outlasts_a_crash_between_cartridges)
{
    OK(file_put("kept", 1000));
    rig_unmount();
    set_faults(0, (struct emu_faults){.warn_early = CARTRIDGE / 2});
    rig.options.buffer = 64 * MIB;
    OK(hands_try_mount(0));
    char name[16];
    for (int i = 0; i < 55; i++) {
        snprintf(name, sizeof name, "file-%d", i);
        OK(file_put(name, 40000));
    }
    OK(file_put("new", 2000));
    OK(volume_rename(rig.volume, FORMAT_ROOT, "new", FORMAT_ROOT, "kept", 0));
    hands.lost[1] = true;
    FAILS(volume_sync(rig.volume), -EIO);

    struct transport *emu = (rig_kill(), hands_emu(0));
    OK(emu_strike(emu, EMU_BLANK_MAM));
    emu->close(emu);
    hands_mount_alone(0);
    CHECK(rig_info().goes_on && !*rig_info().incomplete);
    OK(file_check("kept", 1000));
}

Test(join, a_tape_that_ends_with_no_warning_is_not_tried_again)
{
    OK(file_put("old", 1000));
    rig_unmount();
    set_faults(0, (struct emu_faults){.warn_early = CARTRIDGE / 2});
    rig.options.buffer = 64 * MIB;
    OK(hands_try_mount(0));
    OK(file_put("new", 2400000));
    FAILS(volume_sync(rig.volume), -EIO);

    OK(hands_try_mount(0));
    CHECK(rig_info().goes_on && !*rig_info().incomplete);
    OK(file_put("new", 2400000));
    hands_remount();
    OK(file_check("old", 1000));
    OK(file_check("new", 2400000));
}

Test(join, a_tape_that_takes_no_more_is_left_as_it_is)
{
    OK(file_put("old", 1000));
    rig_unmount();
    set_faults(0, (struct emu_faults){.write_error_block = 1, .write_error_stays = 1});
    OK(hands_try_mount(0));
    OK(file_put("new", 1000));
    FAILS(volume_sync(rig.volume), -EIO);

    OK(hands_try_mount(0));
    OK(file_put("new", 1000));
    hands_remount();
    CHECK(rig_info().place == 2);
    OK(file_check("old", 1000));
    OK(file_check("new", 1000));
    rig.options.span = false;
    OK(hands_try_mount(0));
    CHECK(rig_info().read_only && rig_info().goes_on);
}

Test(join, a_blank_that_takes_no_label_is_passed_over)
{
    set_faults(1, (struct emu_faults){.write_error_block = 1, .write_error_stays = 1});
    set_faults(2, (struct emu_faults){.write_error_block = 1, .write_error_lag = 100});
    OK(file_put("big", 5 * MIB));
    rig_unmount();
    CHECK(strstr(hands.refusals.data, "it cannot be written"));
    OK(hands_try_mount(3));
    CHECK(rig_info().place == 2 && rig_info().files == 1 && !rig_info().recovered);
}

Test(join, a_drive_that_writes_nothing_does_not_use_up_the_blanks)
{
    for (int i = 1; i < CARTRIDGES; i++)
        set_faults(i, (struct emu_faults){.write_error_block = 1});
    FAILS(file_put("big", 5 * MIB), -EIO);
    CHECK(strstr(rig_info().trouble, "clean the drive") && hands.loaded == 3);
}

/* The first block of each is its label. The third can tell its tree only by way of the other two.
 */
Test(join, cartridges_that_take_no_first_index_are_left_for_the_next)
{
    for (int i = 1; i <= 2; i++)
        set_faults(i, (struct emu_faults){.write_error_block = 2, .write_error_stays = 1});
    rig_kill();
    rig.format = (struct volume_format_options){.force = true, .block_size = 128 * KIB};
    OK(volume_format(hands_drive_with(0), &rig.format, &(struct volume_options){0}, &rig.volume));
    hands_remount();
    OK(file_put("old", 1000));
    FAILS(file_put("big", 5 * MIB), -EIO);
    OK(hands_try_mount(1));
    FAILS(file_put("new", 1000), -EIO);

    OK(hands_try_mount(2));
    CHECK(!*rig_info().incomplete);
    OK(file_put("new", 1000));
    hands_remount();
    CHECK(rig_info().place == 4 && !*rig_info().incomplete);
    OK(file_check("old", 1000));
    OK(file_check("new", 1000));
}

Test(join, a_closed_cartridge_does_not_take_its_successor_for_a_blank)
{
    OK(file_put("big", 5 * MIB));
    rig_unmount();
    OK(hands_try_mount(0));
    hands.first_offer = 1;
    FAILS(file_put("other", 1000), -EIO);
    CHECK(strstr(rig_info().trouble, "has gone on already, on cartridge 2"));
    CHECK(hands.loads[2] == 0);
    OK(hands_try_mount(1));
    OK(file_check("big", 5 * MIB));
}

Test(join, the_key_goes_on_to_every_cartridge)
{
    static const uint8_t key[DRIVE_KEY_SIZE] = {1, 2, 3};
    hands_end();
    hands_begin("lto8");
    rig_kill();
    rig.options.key = key;
    struct volume_format_options format = {.key = key, .force = true};
    OK(volume_format(hands_drive_with(0), &format, &(struct volume_options){0}, &rig.volume));
    hands_remount();
    OK(file_put("big", 5 * MIB));
    hands_remount();
    OK(file_check("big", 5 * MIB));
    rig.options.key = NULL;
    FAILS(hands_try_mount(1), -ENOKEY);
}

Test(join, it_needs_no_memory_chip)
{
    hands_end();
    hands_begin(RIG_MODELS[RIG_NO_MAM]);
    OK(file_put("big", BIG));
    hands_remount();
    CHECK(rig_info().place >= 3);
    OK(file_check("big", BIG));
    hands_mount_alone(1);
    CHECK(rig_info().goes_on);
}
