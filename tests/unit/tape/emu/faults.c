/* The write buffer, and what can go wrong around it. */
#include <stdio.h>

#include "tape/base/memory.h"
#include "tests/unit/rigs/emu.h"

#define READY "00 00 000000 00"

SUITE(faults);

static void write_unflushed(const char *letters)
{
    for (; *letters; letters++)
        GOOD(write_block(512, (uint8_t)*letters));
}

Test(faults, a_power_cut_loses_the_buffer_and_nothing_flushed)
{
    for (size_t m = 0; m < MODELS; m++) {
        rig_load(models[m], 0);
        write_unflushed("ab");
        GOOD(flush());
        emu_faults(drive)->power_cut_at = 3;
        rig_reopen();
        write_unflushed("cd");
        EXPECT(flush(), "no answer");
        EXPECT(run(READY), "no answer");
        rig_reopen();
        GOOD(run("12 00 00 0024 00"));
        EXPECT(run(READY), "06/29/00");
        cr_assert_eq(position(), 0);
        EXPECT(read_tape(), "ab");
    }
}

Test(faults, seeds_reach_every_point_of_the_buffer)
{
    unsigned seen = 0;
    for (uint64_t seed = 1; seed <= 30; seed++) {
        rig_load("lto8", 0);
        write_unflushed("abc");
        emu_faults(drive)->cut_seed = seed;
        rig_strike(EMU_POWER_CYCLE);
        EXPECT(run(READY), "06/29/00");
        const char *kept = read_tape();
        cr_assert_eq(strncmp(kept, "abc", strlen(kept)), 0);
        seen |= 1U << strlen(kept);
    }
    cr_assert_eq(seen, 0xf);
}

Test(faults, what_has_left_a_full_buffer_survives_a_power_cut)
{
    rig_load("dlt4000", 0); /* its buffer holds 2 MB */
    for (int i = 0; i < 10; i++)
        GOOD(write_block(600000, 0));
    rig_strike(EMU_POWER_CYCLE);
    cr_assert_eq(rig_report().blocks, 6);
}

Test(faults, without_an_end_of_data_mark_nothing_can_be_appended)
{
    rig_load("lto6", 0);
    write_tape("a|");
    emu_faults(drive)->cut_loses_eod = true;
    rig_strike(EMU_POWER_CYCLE);
    EXPECT(run(READY), "06/29/00");
    EXPECT(run("11 03 000000 00"), "08/14/03");
    EXPECT(read_block(512), "08/14/03 info=512");
    EXPECT(write_block(512, 'b'), "03/50/00");
    write_tape("");
    write_tape("c");
    GOOD(run("11 03 000000 00"));
}

Test(faults, an_immediate_write_error_loses_one_block)
{
    rig_load("lto8", 0);
    emu_faults(drive)->write_error_byte = 1025;
    write_unflushed("ab");
    EXPECT(write_block(512, 'c'), "03/0C/00 info=512");
    write_tape("d");
    EXPECT(read_tape(), "abd");
}

Test(faults, a_write_error_can_stay)
{
    rig_load("lto8", 0);
    *emu_faults(drive) = (struct emu_faults){.write_error_block = 1, .write_error_stays = true};
    EXPECT(write_block(512, 'a'), "03/0C/00 info=512");
    EXPECT(write_block(512, 'a'), "03/0C/00 info=512");
    emu_clear_faults(drive);
    GOOD(write_block(512, 'a'));
}

static void defer_second_block(const char *model, uint64_t lag)
{
    rig_load(model, 0);
    *emu_faults(drive) = (struct emu_faults){.write_error_block = 2, .write_error_lag = lag};
    write_unflushed("abc");
}

Test(faults, a_deferred_error_is_reported_once_and_drops_what_followed)
{
    defer_second_block("lto8", 100);
    EXPECT(flush(), "03/0C/00 deferred info=1024");
    GOOD(flush());
    cr_assert_eq(position(), 1);
    EXPECT(read_tape(), "a");
}

Test(faults, a_deferred_error_can_fall_on_a_mam_command)
{
    defer_second_block("lto8", 2);
    EXPECT(write_attribute(0x1400, 1), "03/0C/00 deferred info=1024");
    cr_assert_eq(rig_report().mam_used, 0);
}

Test(faults, hp_reports_a_deferred_error_as_the_next_writes_own)
{
    defer_second_block("lto6", 2);
    EXPECT(write_block(512, 'd'), "03/0C/00 info=1536");
}

Test(faults, damaged_blocks_are_passed_and_come_back_when_cleared)
{
    rig_load("lto4", 0);
    write_tape("abc");
    cr_assert_eq(emu_damage(drive, 0, EMU_UNREADABLE), 0);
    cr_assert_eq(emu_damage(drive, 1, 8 * 7 + 1), 0);
    rig_reopen();
    EXPECT(read_block(512), "03/11/00 info=512");
    GOOD(read_block(512));
    EXPECT(data_hex(6, 3), "626062");
    cr_assert_eq(rig_report().alerts, 1 << (0x03 - 1) | 1 << (0x05 - 1));
    emu_clear_faults(drive);
    EXPECT(read_tape(), "abc");
}

Test(faults, a_reset_drops_the_lock_and_rewinds_all_but_hp)
{
    for (int hp = 0; hp < 2; hp++) {
        rig_load(hp ? "lto5" : "lto8", 0);
        GOOD(run("1e 00 0000 01 00"));
        emu_faults(drive)->reset_at = 2;
        write_unflushed("a");
        EXPECT(write_block(512, 'b'), "06/29/00");
        cr_assert_eq(position(), hp ? 1 : 0);
        cr_assert_not(rig_report().locked);
        EXPECT(read_tape(), "a");
    }
}

Test(faults, a_foreign_rewind_gives_no_warning)
{
    rig_load("lto8", 0);
    emu_faults(drive)->rewind_at = 3;
    write_unflushed("abc");
    EXPECT(read_tape(), "c");
}

Test(faults, a_change_of_cartridge_loads_the_next_image)
{
    rig_load("lto8", 0);
    write_tape("xy");
    const char *other = image;
    rig_load("lto8", 0);
    AUTO_FREE char *next = xasprintf("%s.next", image);
    cr_assert_eq(rename(other, next), 0);
    emu_faults(drive)->change_at = 2;
    write_unflushed("a");
    EXPECT(write_block(512, 'b'), "06/28/00");
    EXPECT(read_tape(), "xy");
    rig_reopen();
    EXPECT(run(READY), "06/28/00");
    EXPECT(read_tape(), "a");
}

Test(faults, descriptor_sense_carries_the_same_facts)
{
    rig_load("lto8", 0);
    write_tape("a");
    emu_faults(drive)->descriptor_sense = true;
    read_block(510);
    memcpy(data, last.sense, last.sense_size);
    EXPECT(data_hex(0, last.sense_size), "7200000000000010000a8000fffffffffffffffe04020020");
}

Test(faults, the_adapter_can_limit_transfers_and_misreport_them)
{
    rig_load("lto8", 0);
    *emu_faults(drive) = (struct emu_faults){.max_transfer = 65536, .wrong_resid = true};
    rig_reopen();
    cr_assert_eq(drive->max_transfer, 65536);
    EXPECT(write_block(65537, 'a'), "no answer");
    GOOD(run_data(100, "0a 00 000001 00"));
    cr_assert_eq(last.resid, 0);
}

/* Writes until the outcome is another than `usual`, and returns how many blocks that took. */
static unsigned blocks_until_not(const char *usual)
{
    unsigned count = 1;
    while (strncmp(write_block(10000, 'a'), usual, strlen(usual)) == 0)
        count++;
    return count;
}

Test(faults, early_warning_and_the_end_can_come_sooner_than_stated)
{
    rig_load("lto8", 8 * MB);
    uint64_t stated = read_attribute(0x0000);
    emu_faults(drive)->warn_early = 3 * MB - 5000;
    rig_reopen();
    cr_assert_eq(read_attribute(0x0000), stated);
    cr_assert_eq(blocks_until_not("GOOD"), 481);
    cr_assert_eq(blocks_until_not("00/00/02"), 20);
    cr_assert_eq(last.sense[2], 0x4d);
    cr_assert_eq(read_attribute(0x0000), 2);
}
