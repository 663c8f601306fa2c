/* Cartridge memory. */
#include "tests/unit/rigs/emu.h"

#define READ_ALL "8c 00 000000 00 00 00 0000 00001000 00 00"
#define READ_VENDOR "8c 00 000000 00 00 00 1400 00001000 00 00"
#define WRITE_LIST "8d 00 000000 00 00 00 0000 000000# 00 00"

SUITE(attributes);

Test(attributes, hosts_get_the_budget_of_a_real_cartridge)
{
    static const size_t budgets[MODELS] = {0, 0, 0, 1014, 1014, 3062, 3062, 3062, 3062, 3062};
    for (size_t m = 3; m < MODELS; m++) {
        rig_load(models[m], 0);
        cr_assert_eq(read_attribute(0x0004), budgets[m]);
        EXPECT(write_attribute(0x1400, budgets[m] - 4), "05/55/06");
        GOOD(write_attribute(0x1400, budgets[m] - 5));
        cr_assert_eq(read_attribute(0x0004), 0);
        EXPECT(write_attribute(0x0805, 1), "05/55/06");
        GOOD(write_attribute(0x1400, 10));
        rig_reopen();
        cr_assert_eq(read_attribute(0x0004), budgets[m] - 15);
    }
}

Test(attributes, a_zero_length_deletes_unless_the_attribute_is_read_only)
{
    rig_load("lto5", 0);
    GOOD(write_attribute(0x1400, 3));
    GOOD(run(READ_VENDOR));
    EXPECT(data_hex(0, received()), "0000000814000000035a5a5a");
    GOOD(write_attribute(0x1400, 0));
    EXPECT(run(READ_VENDOR), "05/24/00 cdb=8");
    GOOD(write_attribute(0x1400, 0));
    EXPECT(write_attribute(0x0401, 0), "05/26/00 list=4");
    EXPECT(write_attribute(0x0900, 0), "05/26/00 list=4");
}

Test(attributes, a_refused_list_changes_nothing)
{
    rig_load("lto8", 0);
    EXPECT(run_list(WRITE_LIST, "00000000 0805 00 0001 81 0806 01 0001 41"), "05/26/00 list=13");
    EXPECT(run_list(WRITE_LIST, "00000000 0805 00 0001 81 1400 00 0005 41"), "05/1A/00");
    EXPECT(run_list(WRITE_LIST, "00000000 1401 00 0001 81 1400 00 0001 41"), "05/26/00 list=10");
    cr_assert_eq(read_attribute(0x0004), 3062);
}

Test(attributes, they_come_back_in_order_of_id)
{
    rig_load("lto8", 0);
    GOOD(write_attribute(0x1500, 1));
    GOOD(write_attribute(0x0805, 1));
    GOOD(write_attribute(0x1400, 1));
    GOOD(run("8c 01 000000 00 00 00 0000 00001000 00 00"));
    EXPECT(data_hex(received() - 8, 8), "0408080514001500");
}

Test(attributes, the_change_reference_follows_writes_to_tape_alone)
{
    rig_load("lto6", 0);
    cr_assert_eq(read_attribute(0x0009), 0);
    write_tape("a");
    uint64_t reference = read_attribute(0x0009);
    cr_assert_neq(reference, 0);
    GOOD(write_attribute(0x1400, 1));
    GOOD(run("1b 00 0000 00 00"));
    GOOD(run("1b 00 0000 01 00"));
    EXPECT(read_tape(), "a");
    cr_assert_eq(read_attribute(0x0009), reference);
    write_tape("|");
    cr_assert_neq(read_attribute(0x0009), reference);
    rig_load("lto4", 0);
    EXPECT(run("8c 00 000000 00 00 00 0009 00001000 00 00"), "05/24/00 cdb=8");
}

Test(attributes, remaining_capacity_falls_by_what_is_written)
{
    rig_load("lto8", 40 * MIB);
    cr_assert_eq(read_attribute(0x0001), 39);
    GOOD(write_block(MIB, 'a'));
    cr_assert_eq(read_attribute(0x0000), 38);
}

Test(attributes, using_them_neither_flushes_nor_moves_the_tape)
{
    rig_load("lto6", 0);
    GOOD(write_block(512, 'a'));
    GOOD(run(READ_ALL));
    GOOD(write_attribute(0x1400, 100));
    cr_assert_eq(rig_report().counters.flushes, 0);
    cr_assert_eq(position(), 1);
}

Test(attributes, the_lto5_manual_reserves_the_write_through_bit)
{
    rig_load("lto5", 0);
    EXPECT(run("8d 01 000000 00 00 00 0000 00000000 00 00"), "05/24/00 cdb=1.0");
    rig_load("lto8", 0);
    GOOD(run("8d 01 000000 00 00 00 0000 00000000 00 00"));
}

Test(attributes, each_fault_has_its_own_outcome)
{
    static const struct {
        enum emu_mam_fault fault;
        const char *write, *read;
    } cases[] = {
        {EMU_MAM_ABSENT, "03/04/10", "03/04/10"}, {EMU_MAM_DEAD, "03/04/10", "03/04/10"},
        {EMU_MAM_FULL, "05/55/06", "GOOD"},       {EMU_MAM_FAILING, "03/0C/0B", "GOOD"},
        {EMU_MAM_DROPPING, "GOOD", "GOOD"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_load("lto6", 0);
        emu_faults(drive)->mam = cases[i].fault;
        EXPECT(write_attribute(0x1400, 1), cases[i].write);
        EXPECT(run(READ_ALL), cases[i].read);
        EXPECT(write_block(1, 1), cases[i].fault == EMU_MAM_DEAD ? "03/30/04" : "GOOD");
        cr_assert_eq(rig_report().mam_used, 0);
    }
    rig_load("lto4", 0);
    emu_faults(drive)->mam = EMU_MAM_ABSENT;
    EXPECT(run(READ_ALL), "02/04/10");
}

Test(attributes, a_tear_loses_them_all_until_the_next_write)
{
    rig_load("lto8", 0);
    GOOD(write_attribute(0x1400, 4));
    rig_strike(EMU_GARBLE_MAM);
    cr_assert_eq(read_attribute(0x1400), 0x5a5aa5a5);
    rig_strike(EMU_TEAR_MAM);
    EXPECT(run(READ_ALL), "03/11/12");
    GOOD(write_attribute(0x1401, 4));
    EXPECT(run(READ_VENDOR), "05/24/00 cdb=8");
}

Test(attributes, the_viper_keeps_one_writable_page)
{
    rig_load("viper200", 0);
    EXPECT(run("3c 01 00 000200 000400 00"), "02/04/10");
    GOOD(run_list("3b 01 00 000200 0000# 00", "c0ffee"));
    EXPECT(run_list("3b 01 00 000101 0000# 00", "00"), "05/24/00 cdb=3");
    EXPECT(run_data(1025, "3b 01 00 000200 000401 00"), "05/55/06");
    rig_reopen();
    GOOD(run("3c 01 54 000200 000400 00"));
    EXPECT(data_hex(0, received()), "c0ffee");
    GOOD(run("3c 01 00 ffffff 002000 00"));
    cr_assert_eq(received(), 4096);
}
