/* READ END OF WRAP POSITION. */
#include <sys/stat.h>

#include "tape/emu/target.h"
#include "tests/unit/rigs/emu.h"

#define ALL_WRAPS "a3 1f 45 02 00 00 00002000 00 00"
#define ONE_WRAP "a3 1f 45 01 00 %02x 0000000a 00 00"
#define BLOCK (512 * KIB)

SUITE(wrap_ends);

/* That many blocks, and a filemark. */
static void load_filled(const char *model, uint64_t blocks)
{
    rig_load(model, 0);
    cr_assert_eq(emu_fill(drive, blocks * BLOCK), 0);
}

static size_t table_read(void)
{
    GOOD(run(ALL_WRAPS));
    cr_assert_eq(field(0, 2), received() - 2);
    cr_assert_eq(received() % 12, 4);
    return received() / 12;
}

static uint64_t entry(size_t wrap)
{
    cr_assert_eq(field(4 + 12 * wrap, 6), (uint64_t)wrap << 32);
    return field(4 + 12 * wrap + 6, 6);
}

static uint64_t table_end(void)
{
    size_t count = table_read();
    return count ? entry(count - 1) : 0;
}

static void locate(uint64_t block)
{
    GOOD(run("2b 00 00 %08x 00 00 00", (unsigned)block));
}

static void append(void)
{
    GOOD(run("11 03 000000 00"));
    GOOD(write_block(512, 'a'));
    GOOD(flush());
}

Test(wrap_ends, a_blank_tape_has_none_and_the_last_is_the_end_of_data)
{
    rig_load("lto7", 0);
    GOOD(run(ALL_WRAPS));
    EXPECT(data_hex(0, received()), "00020000");
    EXPECT(run(ONE_WRAP, 0), "05/24/00 cdb=5");

    load_filled("lto7", 0x1233);
    GOOD(run(ALL_WRAPS));
    EXPECT(data_hex(0, received()), "000e0000000000000000000000001234");
    GOOD(run(ONE_WRAP, 0));
    EXPECT(data_hex(0, received()), "00080000000000001234");
    GOOD(run("a3 1f 45 00 00 00 0000000a 00 00"));
    EXPECT(data_hex(0, received()), "00080000000000001234");
    GOOD(run("a3 1f 45 02 00 00 00000003 00 00"));
    EXPECT(data_hex(0, received()), "000e00");
}

/* 12 TB / 208 x 1.03 is 113,340 blocks, so that 22 million are 194.1 wraps, and half a one more. */
Test(wrap_ends, a_long_table_rises_by_a_wrap_at_a_time)
{
    load_filled("lto8", 22000000);
    cr_assert_eq(table_read(), 195);
    for (size_t wrap = 0; wrap < 194; wrap++)
        cr_assert_float_eq((double)(entry(wrap) - (wrap ? entry(wrap - 1) : 0)),
                           wrap == 83 ? 56670 : 113340, 85);
    cr_assert_eq(entry(194), 22000001);

    uint64_t expected = entry(150);
    GOOD(run(ONE_WRAP, 150));
    cr_assert_eq(field(4, 6), expected);
    EXPECT(run(ONE_WRAP, 195), "05/24/00 cdb=5");
    cr_assert_lt(rig_report().clock_ns, 10000000);
}

/* One block back takes 4.29 + 11.32 s within a wrap, and 4.29 + 6.69 + 5.22 s round its end. */
Test(wrap_ends, ibm_names_the_last_block_of_a_wrap_and_hp_the_first_of_the_next)
{
    for (int hp = 0; hp < 2; hp++) {
        load_filled(hp ? "lto5" : "lto8", 200000);
        cr_assert_gt(table_read(), 1);
        uint64_t first_of_next = entry(0) + !hp;
        for (uint64_t from = first_of_next - 1; from <= first_of_next + 1; from++) {
            locate(from);
            emu_reset_counters(drive);
            locate(from - 1);
            cr_assert_float_eq((double)rig_report().clock_ns / 1e9,
                               from == first_of_next ? 16.2 : 15.61, 0.02);
        }
    }
}

Test(wrap_ends, bad_fields_are_refused_and_the_tape_must_be_threaded)
{
    load_filled("lto9", 200000);
    EXPECT(run("a3 1f 46 02 00 00 00002000 00 00"), "05/24/00 cdb=2");
    EXPECT(run("a3 1f 45 03 00 00 00002000 00 00"), "05/24/00 cdb=3.0");
    EXPECT(run("a3 1f 45 04 00 00 00002000 00 00"), "05/24/00 cdb=3.2");
    EXPECT(run("a3 1f 45 01 01 00 00002000 00 00"), "05/24/00 cdb=4.0");
    EXPECT(run("a3 1f 45 02 00 01 00002000 00 00"), "05/24/00 cdb=5");
    GOOD(run("1b 00 0000 08 00"));
    EXPECT(run(ALL_WRAPS), "02/3A/04");
}

Test(wrap_ends, after_a_write_the_table_stays_as_at_the_load_until_the_next)
{
    rig_load("lto8", 0);
    write_tape("ab|");
    cr_assert_eq(table_read(), 0);
    rig_reopen();
    GOOD(run("1b 00 0000 01 00")); /* only a rewind, since it is loaded */
    cr_assert_eq(table_read(), 0);
    GOOD(run("1b 00 0000 00 00"));
    GOOD(run("1b 00 0000 01 00"));
    cr_assert_eq(table_end(), 3);
    append();
    append();
    cr_assert_eq(table_end(), 3);
}

Test(wrap_ends, a_reload_a_power_cut_and_a_filler_refresh_it_and_a_reset_does_not)
{
    load_filled("lto5", 9);
    append();
    rig_strike(EMU_RESET);
    EXPECT(run(ALL_WRAPS), "06/29/00");
    cr_assert_eq(table_end(), 10);
    rig_strike(EMU_RELOAD);
    EXPECT(run(ALL_WRAPS), "06/28/00");
    cr_assert_eq(table_end(), 11);
    append();
    rig_strike(EMU_POWER_CYCLE);
    EXPECT(run(ALL_WRAPS), "06/29/00");
    cr_assert_eq(table_end(), 12);
    append();
    cr_assert_eq(emu_fill(drive, BLOCK), 0);
    cr_assert_eq(table_end(), 15);
}

Test(wrap_ends, an_image_that_cannot_remember_a_load_has_a_fresh_table)
{
    rig_load("lto8", 0);
    write_tape("ab|");
    rig_close();
    cr_assert_eq(chmod(image, 0444), 0);
    rig_reopen();
    cr_assert_eq(table_end(), 3);
}

Test(wrap_ends, a_stale_table_goes_on_describing_what_was_overwritten)
{
    uint64_t before[5];
    load_filled("lto8", 500000);
    cr_assert_eq(table_read(), COUNT_OF(before));
    for (size_t wrap = 0; wrap < COUNT_OF(before); wrap++)
        before[wrap] = entry(wrap);
    locate(150000);
    GOOD(write_block(512, 'a'));
    cr_assert_eq(table_read(), COUNT_OF(before));
    cr_assert(entry(0) == before[0] && entry(4) == 500001);
    for (size_t wrap = 1; wrap < 4; wrap++)
        cr_assert_float_eq((double)entry(wrap), (double)before[wrap], 1);
}

Test(wrap_ends, any_table_that_an_image_holds_gives_a_well_formed_reply)
{
    static const uint64_t values[] = {0, 1, 300000, 100 * GB, UINT64_MAX};
    const size_t n = COUNT_OF(values);
    load_filled("lto10", 500000);
    for (size_t i = 0; i < n * n * n; i++) {
        emu_of(drive)->drive->table =
            (struct emu_wrap_table){7, values[i % n], values[i / n % n], values[i / n / n]};
        cr_assert_leq(table_read(), 472);
    }
}

Test(wrap_ends, with_bad_wraps_the_entries_fall_however_little_is_on_tape)
{
    for (uint64_t blocks = 1; blocks <= 1000000; blocks *= 1000) {
        load_filled("lto8", blocks);
        cr_assert_eq(emu_add_quirk(drive, EMU_BAD_WRAPS), 0);
        cr_assert_eq(table_end(), blocks + 1);
        cr_assert_gt(entry(0), entry(1));
    }
}
