/* The ways in which drives differ, with the sense codes and the bytes that their manuals give. */
#include "tests/unit/rigs/emu.h"

SUITE(quirks);

#define READY "00 00 000000 00"
#define REWIND "01 00 000000 00"
#define RESERVE "16 00 000000 00"
#define SHORT_POSITION "34 00 0000000000 0000 00"

static void load_with(const char *model, enum emu_quirk quirk)
{
    rig_load(model, 0);
    cr_assert_eq(emu_add_quirk(drive, quirk), 0, "%s", error_text());
}

Test(quirks, after_power_on_an_ibm_drive_refuses_the_medium_until_it_is_positioned)
{
    static const char *const positioners[] = {REWIND, "2b 00 00 00000000 00 00 00",
                                              "1b 00 0000 01 00"};
    for (size_t i = 0; i < COUNT_OF(positioners); i++) {
        rig_load("lto7", 0);
        write_tape("ab|");
        rig_strike(EMU_POWER_CYCLE);
        EXPECT(run(READY), "06/29/00");
        rig_reopen();
        GOOD(run(READY));
        EXPECT(read_block(512), "05/2C/00");
        EXPECT(write_block(512, 'x'), "05/2C/00");
        EXPECT(run("11 03 000000 00"), "05/2C/00");
        GOOD(run("%s", positioners[i]));
        GOOD(read_block(512));
    }
}

Test(quirks, read_position_may_hide_the_buffer_or_set_its_error_bit)
{
    static const struct {
        const char *model, *reply;
        unsigned quirk;
    } cases[] = {
        {"lto8", "0000000000000002000000000000000200000400", 0},
        {"lto4", "0000000000000002000000020000000000000000", 0},
        {"lto8", "0200000000000002000000000000000200000400", EMU_POSITION_ERROR},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        load_with(cases[i].model, cases[i].quirk);
        GOOD(write_block(512, 'a'));
        GOOD(write_block(512, 'b'));
        GOOD(run(SHORT_POSITION));
        EXPECT(data_hex(0, received()), cases[i].reply);
        cr_assert_eq(rig_report().buffered, 2);
    }
}

Test(quirks, after_a_write_error_the_position_counts_what_was_lost_until_the_tape_moves)
{
    rig_load("lto4", 0);
    *emu_faults(drive) = (struct emu_faults){.write_error_block = 2, .write_error_lag = 9};
    for (int i = 0; i < 3; i++)
        GOOD(write_block(512, 'a'));
    EXPECT(flush(), "03/0C/00 deferred info=1024");
    GOOD(run(SHORT_POSITION));
    EXPECT(data_hex(4, 8), "0000000300000003");
    GOOD(run("11 03 000000 00"));
    cr_assert_eq(position(), 1);
}

Test(quirks, a_registration_makes_reserve_conflict_until_power_off)
{
    rig_load("lto8", 0);
    cr_assert_eq(emu_set_reservation(drive, EMU_LEFT_HERE), 0);
    EXPECT(run(RESERVE), "conflict");
    EXPECT(run("17 00 000000 00"), "conflict");
    GOOD(write_block(512, 'a'));
    rig_strike(EMU_RESET);
    EXPECT(run(READY), "06/29/00");
    EXPECT(run(RESERVE), "conflict");
    rig_strike(EMU_POWER_CYCLE);
    EXPECT(run(READY), "06/29/00");
    GOOD(run(RESERVE));
}

Test(quirks, another_hosts_reservation_shuts_this_one_out)
{
    rig_load("lto8", 0);
    cr_assert_eq(emu_set_reservation(drive, EMU_OTHER_PERSISTENT), 0);
    GOOD(run(READY));
    GOOD(run("12 00 00 0024 00"));
    EXPECT(run(REWIND), "conflict");
    cr_assert_eq(emu_set_reservation(drive, EMU_OTHER_RESERVED), 0);
    EXPECT(run(READY), "conflict");
    EXPECT(run("5e 00 0000000000 0100 00"), "conflict");
    GOOD(run("17 00 000000 00"));
    EXPECT(run(RESERVE), "conflict");
}

/* A real one read 95,269 MiB there. */
Test(quirks, an_hp_lto6_has_some_95_gib_left_at_early_warning)
{
    rig_load("lto6", 0);
    cr_assert_eq(emu_fill(drive, 2500 * GB - GIB), 0);
    GOOD(run("11 03 000000 00"));
    EXPECT(write_block(512, 'a'), "00/00/02 EOM info=0");
    cr_assert_float_eq((double)read_attribute(0x0000), 95269, 1500);
}

Test(quirks, a_seek_without_the_directory_can_outlast_its_time_out)
{
    load_with("lto4", EMU_LOST_DIRECTORY);
    cr_assert_eq(emu_fill(drive, 720 * GB), 0);
    struct scsi_command to_end = {.cdb = {0x11, 0x03}, .cdb_size = 6, .timeout_seconds = 5900};
    cr_assert_eq(drive->execute(drive, &to_end), -ETIMEDOUT);
    EXPECT(run(READY), "06/29/00");
    to_end.timeout_seconds = 6100;
    cr_assert(drive->execute(drive, &to_end) == 0 && to_end.status == 0);
}

Test(quirks, a_second_read_at_the_end_of_data_can_cross_it)
{
    load_with("lto8", EMU_CROSSES_END);
    write_tape("a");
    GOOD(read_block(512));
    EXPECT(read_block(512), "08/00/05 info=512");
    EXPECT(read_block(512), "03/14/04 info=512");
    EXPECT(write_block(512, 'b'), "03/50/00");
    GOOD(run("2b 00 00 00000001 00 00 00"));
    EXPECT(read_block(512), "08/00/05 info=512");
    GOOD(write_block(512, 'b'));
}

Test(quirks, an_old_cartridge_cannot_be_written_though_it_is_not_protected)
{
    load_with("lto7", EMU_OLD_CARTRIDGE);
    GOOD(run("1a 00 00 00 ff 00"));
    EXPECT(data_hex(1, 4), "58100858");
    EXPECT(write_block(512, 'a'), "07/30/05");
    GOOD(run("44 00 0000000000 0100 00"));
    EXPECT(data_hex(4, 3), "585800");
    EXPECT(data_hex(56, 3), "5c5ca0");
    rig_load("lto8", 0);
    cr_assert_eq(emu_add_quirk(drive, EMU_OLD_CARTRIDGE), -EOPNOTSUPP);
}

Test(quirks, only_the_default_format_calibrates_an_lto9_and_each_wipes_mam)
{
    for (unsigned kind = 0; kind < 2; kind++) {
        rig_load("lto9", 0);
        GOOD(write_attribute(0x1400, 10));
        GOOD(run_list("15 10 0000 # 00", "00001000 110a 0101 3c 03 09 00 0001 ffff"));
        emu_reset_counters(drive);
        GOOD(run("04 00 %02x 0000 00", kind));
        cr_assert_eq(rig_report().clock_ns / 60000000000, kind ? 1 : 40);
        cr_assert_eq(rig_report().mam_used, 0);
        GOOD(run("1a 08 11 00 ff 00"));
        cr_assert_eq(data[4 + 3], kind);
    }
    GOOD(run("04 01 01 0000 00"));
    EXPECT(run(READY), "02/04/04");
}

Test(quirks, append_only_mode_comes_on_at_the_start_and_raises_alert_9_when_it_refuses)
{
    const char *on = "00001000 5001001c 0010 0000 000000000000000000000000000000000000000000000000";
    rig_load("lto8", 0);
    GOOD(write_block(512, 'a'));
    EXPECT(run_list("15 10 0000 # 00", on), "05/26/00 list=9");
    GOOD(run(REWIND));
    GOOD(run_list("15 10 0000 # 00", on));
    EXPECT(write_block(512, 'b'), "07/5A/02");
    cr_assert_eq(rig_report().alerts, 1 << 8);
}

Test(quirks, the_rarer_refusals_have_their_codes)
{
    load_with("lto8", EMU_RARE_SENSE | EMU_HIDES_ENCRYPTION);
    EXPECT(write_attribute(0x1400, 3060), "05/53/06");
    EXPECT(run("a2 20 0020 00 00 00000100 00 00"), "05/24/00 cdb=1");
    emu_faults(drive)->cleaning_polls = 1;
    EXPECT(run(READY), "02/30/03");
    load_with("lto8", EMU_NO_VENDOR_MAM);
    EXPECT(write_attribute(0x1400, 1), "05/26/00 list=4");
    GOOD(write_attribute(0x0803, 160));
}

Test(quirks, the_newest_and_the_second_hand_model_name_their_cartridges)
{
    rig_load("lto7", 0);
    cr_assert(read_attribute(0x0405) == 0x5c && rig_report().capacity == 6000 * GB);
    rig_load("lto10", 0);
    GOOD(run("1a 00 00 00 ff 00"));
    EXPECT(data_hex(1, 4), "a8100862");
    cr_assert(rig_report().capacity == 30000 * GB && rig_report().native_rate == 400 * MB);
}
