/* The virtual clock, against times worked out from the drives' published figures. */
#include <unistd.h>

#include "tape/base/io.h"
#include "tape/emu/wraps.h"
#include "tests/unit/rigs/emu.h"

#define EXPECT_SECONDS(expected)                                                                   \
    cr_assert_float_eq((double)rig_report().clock_ns / 1e9, expected, 0.02, "%f s, not %f",        \
                       (double)rig_report().clock_ns / 1e9, (double)(expected))

SUITE(clock);

static void write_megabytes(int count)
{
    memset(data, 0, 1000000);
    for (int i = 0; i < count; i++)
        GOOD(run_data(1000000, "0a 00 0f4240 00"));
}

Test(clock, writing_streams_at_the_native_rate_behind_the_buffer)
{
    const double each = 0.0002 + 1 / 580.0;
    rig_load("lto8", 0);
    write_megabytes(1000);
    EXPECT_SECONDS(1000 * each);
    write_megabytes(3600);
    EXPECT_SECONDS(3600 / 360.0);
    GOOD(flush());
    EXPECT_SECONDS(4600 / 360.0 + 3);
    cr_assert_eq(rig_report().counters.backhitches, 1);
}

/* At 400 MB/s a block of 512 KiB has 1.31 ms. The bus takes 0.9, and a position check 1. */
Test(clock, a_position_check_before_each_write_starves_an_lto9)
{
    for (int checks = 0; checks < 2; checks++) {
        rig_load("lto9", 0);
        memset(data, 0, 512 * KIB);
        for (int i = 0; i < 2000; i++) {
            if (checks)
                GOOD(run("00 00 000000 00"));
            GOOD(run_data(512 * KIB, "0a 00 080000 00"));
        }
        GOOD(flush());
        EXPECT_SECONDS(2000 * (checks ? 0.001 + 0.0002 + 0.000904 : 0.00131) + 3);
    }
}

Test(clock, each_stop_wastes_a_data_set_until_it_is_overwritten)
{
    rig_load("lto9", 0);
    uint64_t blank = read_attribute(0x0000);
    for (int i = 0; i < 100; i++) {
        GOOD(write_block(512, 'a'));
        GOOD(flush());
    }
    rig_reopen();
    cr_assert_eq(rig_report().counters.bytes_wasted, 100 * 9806000);
    cr_assert_float_eq((double)(blank - read_attribute(0x0000)), 100 * 9806000.0 / MIB, 1);
    GOOD(run("01 00 000000 00"));
    GOOD(run("19 00 000000 00"));
    cr_assert_eq(read_attribute(0x0000), blank);
}

Test(clock, only_a_flush_with_something_to_write_costs_a_backhitch)
{
    rig_load("lto5", 0);
    for (int i = 0; i < 5; i++) {
        GOOD(write_block(512, 'a'));
        GOOD(run("10 01 000001 00"));
        GOOD(run("10 00 000001 00"));
        GOOD(flush());
    }
    EXPECT_SECONDS(5 * 3 + 5 * 0.002);
    cr_assert_eq(rig_report().counters.flushes, 5);
}

Test(clock, reading_streams_at_the_native_rate)
{
    rig_load("viper200", 0);
    write_megabytes(32);
    write_tape("");
    emu_reset_counters(drive);
    for (int i = 0; i < 32; i++)
        GOOD(read_block(1000000));
    EXPECT_SECONDS(2);
    cr_assert_eq(rig_report().counters.backhitches, 0);
}

static void locate_byte(uint64_t byte)
{
    emu_reset_counters(drive);
    GOOD(run("2b 00 00 %08x 00 00 00", (unsigned)(byte / (512 * KIB))));
}

/* To a part of the way through a wrap, in the direction in which that runs. */
static void locate_in_wrap(unsigned wrap, double part)
{
    const struct emu_model *model;
    cr_assert_eq(emu_model_find(rig_report().model, &model), 0);
    uint64_t start = wrap ? emu_wrap_end(model, wrap - 1) : 0;
    locate_byte(start + (uint64_t)(part * (double)(emu_wrap_end(model, wrap) - start)));
}

/* An LTO-8 has 52 wraps in a band. Wrap 83 is the short one. */
Test(clock, a_locate_costs_the_sum_of_its_published_terms)
{
    static const struct {
        unsigned from_wrap, to_wrap;
        double from_part, to_part, seconds;
    } cases[] = {
        {0, 0, 0.1, 0.4, 4.29 + 31.2},
        {0, 0, 0.1, 0.9, 4.29 - 6.04 + 83.2},
        {0, 0, 0.4, 0.3, 4.29 + 11.32 + 10.4},
        {1, 1, 0.4, 0.3, 4.29 + 11.32 + 10.4},
        {2, 4, 0.3, 0.3, 4.29 + 6.69},
        {4, 2, 0.4, 0.3, 4.29 + 6.69 + 10.4},
        {2, 51, 0.3, 0.7, 4.29 + 6.69 + 5.22},
        {2, 52, 0.3, 0.3, 4.29 + 6.69 + 3.2},
        {82, 83, 0.2, 0.6, 4.29 + 6.69 + 5.22 + 20.8},
        {0, 199, 0.01, 0.01, 4.29 + 6.69 + 3.2 + 5.22 - 6.04 + 101.92},
    };
    rig_load("lto8", 0);
    cr_assert_eq(emu_fill(drive, 12000 * GB), 0);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        locate_in_wrap(cases[i].from_wrap, cases[i].from_part);
        locate_in_wrap(cases[i].to_wrap, cases[i].to_part);
        EXPECT_SECONDS(cases[i].seconds);
    }
}

Test(clock, a_short_way_forward_is_read_through_and_no_locate_beats_a_backhitch)
{
    rig_load("lto8", 0);
    cr_assert_eq(emu_fill(drive, 100 * GB), 0);
    locate_byte(360 * MB);
    EXPECT_SECONDS(1);
    cr_assert_eq(rig_report().counters.backward_seeks, 0);
    locate_byte(359 * MB);
    EXPECT_SECONDS(4.29 + 11.32);
    cr_assert_eq(rig_report().counters.backward_seeks, 1);

    /* The terms come to 4.29 - 6.04 + 4.16 s, and reading the way to 6.6 s. */
    locate_in_wrap(0, 0.48);
    locate_in_wrap(0, 0.52);
    EXPECT_SECONDS(3);
}

Test(clock, the_length_term_goes_with_the_longest_locate_of_a_model)
{
    rig_load("lto9", 0);
    cr_assert_eq(emu_fill(drive, 100 * GB), 0);
    locate_in_wrap(0, 0.4);
    EXPECT_SECONDS(4.29 + 0.4 * 104 * 130 / 118);
}

Test(clock, a_small_cartridge_lies_at_the_start_of_the_first_wrap)
{
    rig_load("lto8", 100 * MB);
    cr_assert_eq(emu_fill(drive, 90 * MB), 0);
    locate_byte(90 * MB);
    locate_byte(MB);
    EXPECT_SECONDS(4.29 + 11.32 + 104 * 0.089 / 59.4);
}

Test(clock, an_immediate_rewind_runs_in_the_background_and_is_no_step_back)
{
    rig_load("lto8", 0);
    cr_assert_eq(emu_fill(drive, 100 * GB), 0);
    locate_in_wrap(0, 0.25);
    emu_reset_counters(drive);
    GOOD(run("01 01 000000 00"));
    EXPECT_SECONDS(0);
    GOOD(read_block(512 * KIB));
    EXPECT_SECONDS(4.29 + 26);
}

Test(clock, a_mam_write_costs_what_it_changes)
{
    rig_load("lto8", 0);
    GOOD(write_attribute(0x1400, 2043));
    EXPECT_SECONDS(65 * 0.0158);
    emu_reset_counters(drive);
    GOOD(write_attribute(0x1400, 2043));
    cr_assert_lt(rig_report().clock_ns, 2000000);
    cr_assert_eq(rig_report().counters.mam_writes, 1);
}

Test(clock, in_real_time_a_command_takes_at_least_what_it_is_charged)
{
    rig_load("lto8", 0);
    emu_faults(drive)->real_time = true;
    uint64_t began = io_now();
    for (int i = 0; i < 50; i++)
        GOOD(run("00 00 000000 00"));
    cr_assert_geq(io_now() - began, 50 * NS_PER_MS);
    cr_assert_eq(rig_report().clock_ns, 50 * NS_PER_MS);
}

Test(clock, a_pause_runs_the_buffer_dry_only_when_idle_time_counts)
{
    for (uint64_t counts = 0; counts < 2; counts++) {
        rig_load("lto8", 0);
        emu_faults(drive)->idle_percent = counts * 1000000;
        GOOD(write_block(512, 'a'));
        usleep(1000);
        GOOD(write_block(512, 'b'));
        cr_assert_eq(rig_report().counters.backhitches, counts);
    }
}
