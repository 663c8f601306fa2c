/* Reading, writing and positioning, with the outcomes that the manuals give. */
#include "tests/unit/rigs/emu.h"

SUITE(motion);

static void block_length_set(unsigned length)
{
    memset(data, 0, 12);
    be_put(data, 12, 2, 2, 0x1008);
    be_put(data, 12, 9, 3, length);
    GOOD(run_data(12, "15 10 0000 0c 00"));
}

Test(motion, a_block_of_the_wrong_length_gives_ili_and_the_difference)
{
    for (size_t m = 0; m < MODELS; m++) {
        rig_load(models[m], 0);
        GOOD(write_block(512, 'a'));
        GOOD(write_block(514, 'b'));
        write_tape("");
        EXPECT(read_block(514), "00/00/00 ILI info=2");
        cr_assert_eq(received(), 512);
        EXPECT(read_block(512), "00/00/00 ILI info=-2");
        cr_assert_eq(received(), 512);
        cr_assert_eq(data[511], 'b');
        cr_assert_eq(position(), 2);
    }
}

Test(motion, sili_hides_short_blocks_everywhere_and_long_ones_by_model)
{
    static const struct {
        const char *model, *variable, *fixed;
    } cases[] = {
        {"dlt4000", "GOOD", "00/00/00 ILI info=-2"},
        {"dlt1", "GOOD", "00/00/00 ILI info=-2"},
        {"viper200", "GOOD", "00/00/00 ILI info=-2"},
        {"lto4", "00/00/00 ILI info=-2", "00/00/00 ILI info=-2"},
        {"lto5", "GOOD", "GOOD"},
        {"lto6", "GOOD", "GOOD"},
        {"lto8", "GOOD", "00/00/00 ILI info=-2"},
        {"lto9", "GOOD", "00/00/00 ILI info=-2"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_load(cases[i].model, 0);
        write_tape("abc");
        GOOD(run("08 02 000202 00"));
        cr_assert_eq(received(), 512);
        EXPECT(run("08 02 0001fe 00"), cases[i].variable);
        block_length_set(1024);
        EXPECT(run("08 02 0001fe 00"), cases[i].fixed);
        EXPECT(run("08 03 000001 00"), "05/24/00 cdb=1.1");
    }
}

Test(motion, reads_stop_after_a_filemark_and_at_the_end_of_data)
{
    for (size_t m = 0; m < MODELS; m++) {
        rig_load(models[m], 0);
        write_tape("|");
        EXPECT(read_block(100), "00/00/01 FM info=100");
        EXPECT(read_block(100), "08/00/05 info=100");
        cr_assert_eq(position(), 1);
    }
}

Test(motion, a_blank_lto_tape_has_no_end_of_data_but_can_be_spaced_to_it)
{
    rig_load("lto5", 0);
    EXPECT(read_block(512), "08/14/03 info=512");
    EXPECT(run("11 01 000001 00"), "08/14/03 info=1");
    GOOD(run("11 03 000000 00"));
}

Test(motion, fixed_mode_counts_in_blocks)
{
    for (int hp = 0; hp < 2; hp++) {
        rig_load(hp ? "lto5" : "lto4", 0);
        EXPECT(run("08 01 000001 00"), "05/24/00 cdb=1.0");
        block_length_set(512);
        memset(data, 'a', 512);
        memset(data + 512, 'b', 512);
        GOOD(run_data(1024, "0a 01 000002 00"));
        GOOD(write_block(100, 'c'));
        write_tape("d|");
        EXPECT(run("08 01 000005 00"), hp ? "00/00/00 ILI info=2" : "00/00/00 ILI info=3");
        EXPECT(data_hex(511, 2), "6162");
        EXPECT(run("08 01 000005 00"), "00/00/01 FM info=4");
    }
}

Test(motion, verify_passes_blocks_and_sends_nothing)
{
    rig_load("lto5", 0);
    write_tape("ab");
    GOOD(run("13 00 000200 00"));
    cr_assert_eq(received(), 0);
    cr_assert_eq(position(), 1);
}

Test(motion, early_warning_accepts_the_block_and_overflow_does_not)
{
    for (size_t m = 0; m < MODELS; m++) {
        rig_load(models[m], 4000000);
        for (int i = 0; i < 39; i++)
            GOOD(write_block(100000, 0));
        EXPECT(write_block(60000, 'a'), "00/00/02 EOM info=0");
        EXPECT(write_block(260000, 'b'), "0D/00/02 EOM info=260000");
        EXPECT(write_block(30000, 'c'), "00/00/02 EOM info=0");
        EXPECT(run("10 00 000001 00"), "00/00/02 EOM info=0");
        cr_assert_eq(position(), 42);
        cr_assert_eq(data[0], 0x40);
        GOOD(run("2b 00 00 00000028 00 00 00"));
        GOOD(read_block(30000));
        cr_assert_eq(data[0], 'c');
    }
}

Test(motion, spacing_blocks_stops_at_a_filemark_on_the_far_side)
{
    rig_load("lto8", 0);
    write_tape("ab|cd||e");
    EXPECT(run("11 00 000005 00"), "00/00/01 FM info=3");
    cr_assert_eq(position(), 3);
    GOOD(run("11 00 000002 00"));
    EXPECT(run("11 00 fffffd 00"), "00/00/01 FM info=1");
    cr_assert_eq(position(), 2);
    GOOD(run("11 01 000003 00"));
    cr_assert_eq(position(), 7);
    GOOD(run("91 01 0000 fffffffffffffffe 0000 00 00"));
    cr_assert_eq(position(), 5);
    EXPECT(run("11 01 000004 00"), "08/00/05 info=2");
    cr_assert_eq(position(), 8);
}

Test(motion, the_space_residue_is_positive_on_hp_and_signed_on_the_viper)
{
    for (int hp = 0; hp < 2; hp++) {
        rig_load(hp ? "lto5" : "viper200", 0);
        write_tape("a|b");
        EXPECT(run("11 01 000003 00"), hp ? "08/00/05 EOM info=2" : "08/00/05 info=2");
        EXPECT(run("11 01 fffffc 00"), hp ? "00/00/04 EOM info=3" : "00/00/04 EOM info=-3");
        cr_assert_eq(position(), 0);
        cr_assert_eq(data[0], 0x80);
    }
}

Test(motion, locate_counts_filemarks_and_stops_at_the_end_of_data)
{
    rig_load("lto8", 0);
    write_tape("a|b|c");
    GOOD(run("2b 00 00 00000004 00 00 00"));
    GOOD(run("34 06 0000000000 0000 00"));
    EXPECT(data_hex(8, 16), "00000000000000040000000000000002");
    GOOD(run("92 08 00 00 0000000000000001 000000 00"));
    cr_assert_eq(position(), 2);
    EXPECT(run("2b 00 00 00000009 00 00 00"), "08/00/05");
    cr_assert_eq(position(), 5);
    EXPECT(run("2b 02 00 00000000 00 01 00"), "05/24/00 cdb=8");
}

Test(motion, read_position_shows_what_is_still_buffered)
{
    rig_load("lto8", 0);
    GOOD(write_block(512, 'a'));
    GOOD(flush());
    GOOD(write_block(512, 'b'));
    GOOD(write_block(512, 'c'));
    GOOD(run("34 00 0000000000 0000 00"));
    EXPECT(data_hex(4, 16), "00000003000000010000000200000400");
    GOOD(run("34 08 0000000000 0020 00"));
    EXPECT(data_hex(8, 16), "00000000000000030000000000000001");
    rig_load("dlt1", 0);
    EXPECT(run("34 06 0000000000 0000 00"), "05/24/00 cdb=1.4");
}

Test(motion, writing_or_erasing_before_the_end_discards_the_rest)
{
    rig_load("dlt4000", 0);
    write_tape("abc|de|");
    GOOD(run("11 00 000002 00"));
    write_tape("x|y");
    rig_reopen();
    EXPECT(read_tape(), "abx|y");
    GOOD(run("2b 00 00 00000001 00 00 00"));
    GOOD(run("19 00 000000 00"));
    EXPECT(read_tape(), "a");
}

Test(motion, hp_refuses_an_immediate_flush)
{
    rig_load("lto5", 0);
    EXPECT(run("10 01 000000 00"), "05/24/00 cdb=1.0");
}

Test(motion, a_protected_cartridge_takes_no_write)
{
    rig_load("lto8", 0);
    write_tape("a");
    emu_set_protected(drive, true);
    EXPECT(write_block(512, 'b'), "07/27/00");
    EXPECT(run("10 00 000001 00"), "07/27/00");
    EXPECT(run("19 00 000000 00"), "07/27/00");
    EXPECT(write_attribute(0x1400, 1), "07/27/00");
    GOOD(run("1a 00 00 00 ff 00"));
    cr_assert_eq(data[2], 0x90);
    EXPECT(read_tape(), "a");
}

Test(motion, worm_takes_appends_and_overwrites_only_trailing_filemarks)
{
    rig_load("lto6", 0);
    cr_assert_eq(emu_set_worm(drive, true), 0);
    write_tape("a||");
    EXPECT(write_block(512, 'x'), "07/30/0C");
    EXPECT(run("19 00 000000 00"), "07/30/0C");
    GOOD(run("11 01 000001 00"));
    write_tape("b|");
    EXPECT(read_tape(), "a|b|");
    cr_assert_eq(read_attribute(0x0408), 0x80);
    rig_load("dlt1", 0);
    cr_assert_eq(emu_set_worm(drive, true), -EOPNOTSUPP);
}

static const char *extension_select(uint8_t write_mode, unsigned warning_mb)
{
    memset(data, 0, 36);
    be_put(data, 36, 2, 6, 0x10005001001c);
    data[4 + 5] = write_mode;
    be_put(data, 36, 4 + 6, 2, warning_mb);
    return run_data(36, "15 10 0000 24 00");
}

Test(motion, append_only_mode_needs_leave_for_each_overwrite)
{
    rig_load("lto8", 0);
    write_tape("ab");
    GOOD(extension_select(0x10, 0));
    EXPECT(write_block(512, 'x'), "07/5A/02");
    GOOD(run("82 00 01 00 0000000000000000 000000 00"));
    write_tape("cd");
    EXPECT(write_block(512, 'x'), "07/5A/02");
    EXPECT(extension_select(0, 0), "05/26/00 list=9");
    GOOD(run("1b 00 0000 00 00"));
    GOOD(extension_select(0, 0));
}

Test(motion, programmable_warning_comes_once_before_early_warning)
{
    rig_load("lto8", 4000000);
    GOOD(extension_select(0, 3));
    GOOD(write_block(900000, 0));
    EXPECT(write_block(512, 'a'), "00/00/07 EOM info=0");
    GOOD(write_block(512, 'b'));
}

Test(motion, set_capacity_shortens_and_blanks_the_tape)
{
    rig_load("viper200", UINT64_C(65535) * 1000);
    GOOD(write_block(512, 'a'));
    EXPECT(run("0b 00 00 8000 00"), "05/3B/0C");
    write_tape("");
    GOOD(run("0b 00 00 8000 00"));
    cr_assert_eq(rig_report().capacity, 32768 * 1000);
    EXPECT(read_tape(), "");
    EXPECT(run("0b 00 00 0001 00"), "01/37/00");
}
