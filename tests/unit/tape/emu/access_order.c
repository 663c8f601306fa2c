/* GENERATE and RECEIVE RECOMMENDED ACCESS ORDER. */
#include "tests/unit/rigs/emu.h"

#define RECEIVE "a3 1d %08x %08x 00 00"

/* The blocks of 512 KiB in an LTO-9's wrap: 18 TB / 280 x 1.03. A tape length takes 114.6 s. */
enum { WRAP = 126294, TENTH = WRAP / 10, ALL = 100000 };

SUITE(access_order);

static size_t list_size;

static void load(void)
{
    rig_load("lto9", 0);
    cr_assert_eq(emu_fill(drive, 512 * KIB * 4 * WRAP), 0);
}

static void list_begin(void)
{
    list_size = 8;
    memset(data, 0, list_size);
}

static void list_add(char name, uint64_t first, uint64_t last_object)
{
    uint8_t *descriptor = memset(data + list_size, 0, 32);
    descriptor[1] = 0x1e;
    memset(descriptor + 5, name, 10);
    be_put(descriptor, 32, 16, 8, first);
    be_put(descriptor, 32, 24, 8, last_object);
    list_size += 32;
    be_put(data, sizeof data, 4, 4, list_size - 8);
}

static const char *generate(unsigned process)
{
    return run_data(list_size, "a4 1d %02x 00 0000 %08zx 00 00", process, list_size);
}

/* The first letter of each name, in the drive's order. */
static const char *order(void)
{
    static char names[16];
    GOOD(run(RECEIVE, 0, ALL));
    size_t count = field(4, 4) / 32;
    cr_assert(received() == 8 + 32 * count && count < sizeof names);
    for (size_t i = 0; i < count; i++)
        names[i] = (char)data[8 + 32 * i + 5];
    names[count] = '\0';
    return names;
}

/* In block order, at 0.1 and 0.9 of the tape in wrap 0, 0.8 in wrap 1, and 0.2 in wrap 2. */
static void list_of_four(void)
{
    list_begin();
    list_add('a', TENTH, TENTH + 1);
    list_add('b', 9 * TENTH, 9 * TENTH + 1);
    list_add('c', WRAP + 2 * TENTH, WRAP + 2 * TENTH + 1);
    list_add('d', 2 * WRAP + 2 * TENTH, 2 * WRAP + 2 * TENTH + 1);
}

Test(access_order, a_segment_comes_back_with_its_name_and_the_time_to_reach_it)
{
    load();
    GOOD(run_list("a4 1d 02 00 0000 000000# 00 00",
                  "00000000 00000020 001e 000000 30313233343536373839 00"
                  "0000000000003155 0000000000003160"));
    GOOD(run(RECEIVE, 0, ALL));
    EXPECT(data_hex(0, received()), "0201000000000020"
                                    "001e000010" /* 4.29 + 11.46 s */
                                    "3031323334353637383900"
                                    "00000000000031550000000000003160");
}

/* From a, d costs 22 s, c 90 and b 90. From d, c costs 79 s and b 85. */
Test(access_order, the_cheapest_comes_next_from_where_the_tape_is_and_nothing_moves)
{
    load();
    list_of_four();
    GOOD(generate(2));
    EXPECT(order(), "adcb");
    cr_assert_eq(position(), 0);
    cr_assert(rig_report().counters.seeks == 0 && rig_report().clock_ns < 10000000);

    /* From b, c costs 28 s. From c, d costs 79 s and a 90. */
    GOOD(run("2b 00 00 %08x 00 00 00", 9 * TENTH - 10));
    list_of_four();
    GOOD(generate(2));
    EXPECT(order(), "bcda");
    cr_assert_eq(position(), 9 * TENTH - 10);
}

Test(access_order, the_next_seek_starts_where_a_segment_ends)
{
    load();
    list_of_four();
    be_put(data, sizeof data, 8 + 24, 8, 9 * TENTH - 1);
    GOOD(generate(2));
    EXPECT(order(), "abcd");
}

Test(access_order, process_1_only_estimates)
{
    load();
    list_of_four();
    GOOD(generate(1));
    EXPECT(order(), "abcd");
    cr_assert_eq(data[0], 1);
    cr_assert_eq(field(8 + 32 + 3, 2), 90); /* 4.29 - 6.04 + 91.66 s */
}

Test(access_order, single_objects_at_the_ends_of_the_list_stay_there)
{
    load();
    list_begin();
    list_add('s', 8 * TENTH, 8 * TENTH);
    list_add('a', TENTH, TENTH + 1);
    list_add('b', 9 * TENTH, 9 * TENTH);
    list_add('e', 8 * TENTH + 1, 8 * TENTH + 1);
    list_add('u', 0, 0);
    GOOD(generate(2));
    EXPECT(order(), "sbaeu");
}

Test(access_order, the_list_can_be_read_in_parts)
{
    load();
    list_of_four();
    GOOD(generate(2));
    GOOD(run(RECEIVE, 64, 40));
    cr_assert(received() == 40 && field(4, 4) == 128 && data[8 + 5] == 'c');
    GOOD(run(RECEIVE, 128, ALL));
    EXPECT(data_hex(0, received()), "0201000000000080");
    EXPECT(run(RECEIVE, 132, ALL), "05/24/00 cdb=2");
    EXPECT(run(RECEIVE, 2, ALL), "05/24/00 cdb=2");
}

Test(access_order, as_many_segments_as_the_limits_allow_come_back_once_each)
{
    enum { MOST = 2700, STEP = 180 };
    load();
    GOOD(run("a3 9d 00000000 00000100 00 00"));
    EXPECT(data_hex(0, received()), "0a8c0020");
    list_begin();
    for (uint64_t i = 0; i <= MOST; i++)
        list_add('a', i * 7 % MOST * STEP, i * 7 % MOST * STEP + 1);
    EXPECT(generate(2), "05/26/00 list=4");
    list_size -= 32;
    be_put(data, sizeof data, 4, 4, list_size - 8);
    GOOD(generate(2));

    bool seen[MOST] = {0};
    GOOD(run(RECEIVE, 0, ALL));
    cr_assert_eq(received(), 8 + 32 * MOST);
    for (size_t i = 0; i < MOST; i++) {
        uint64_t number = field(8 + 32 * i + 16, 8) / STEP;
        cr_assert(number < MOST && !seen[number]);
        seen[number] = true;
    }
}

Test(access_order, bad_fields_are_refused)
{
    static const struct {
        size_t byte;
        uint8_t value;
        const char *outcome;
    } cases[] = {
        {3, 0x01, "05/26/00 list=0"},   {7, 0x60, "05/1A/00"},
        {41, 0x20, "05/26/00 list=40"}, {44, 0x01, "05/26/00 list=42"},
        {55, 0x01, "05/26/00 list=55"}, {56, 0x01, "05/26/00 list=64"},
        {64, 0x01, "05/26/00 list=64"},
    };
    load();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        list_of_four();
        data[cases[i].byte] = cases[i].value;
        EXPECT(generate(2), cases[i].outcome);
    }
    list_of_four();
    EXPECT(generate(0), "05/24/00 cdb=2.2");
    EXPECT(generate(3), "05/24/00 cdb=2.2");
    EXPECT(run_data(136, "a4 1d 02 01 0000 00000088 00 00"), "05/24/00 cdb=3.2");
    EXPECT(run_data(100, "a4 1d 02 00 0000 00000088 00 00"), "0B/4B/00");
    EXPECT(run_list("a4 1d 02 00 0000 000000# 00 00", "00000000"), "05/1A/00");
    EXPECT(run_list("a4 1d 02 00 0000 000000# 00 00", "00000000 00000001 00"), "05/26/00 list=4");
    EXPECT(run("a3 1d 00000000 00000100 01 00"), "05/24/00 cdb=10.2");
    EXPECT(run("a3 5d 00000000 00000100 00 00"), "05/24/00 cdb=1.6");
}

Test(access_order, a_list_outlasts_a_refusal_and_a_write_but_not_a_reset_or_an_empty_one)
{
    load();
    GOOD(run(RECEIVE, 0, ALL));
    EXPECT(data_hex(0, received()), "0000000000000000");
    list_of_four();
    GOOD(generate(2));
    EXPECT(generate(0), "05/24/00 cdb=2.2");
    GOOD(run("2b 00 00 %08x 00 00 00", 3 * WRAP));
    GOOD(write_block(512, 'a'));
    EXPECT(order(), "adcb");

    rig_strike(EMU_RESET);
    EXPECT(run(RECEIVE, 0, ALL), "06/29/00");
    EXPECT(order(), "");
    list_of_four();
    GOOD(generate(2));
    GOOD(run("a4 1d 02 00 0000 00000000 00 00"));
    EXPECT(order(), "");
}

Test(access_order, with_bad_wraps_a_segment_goes_missing)
{
    load();
    cr_assert_eq(emu_add_quirk(drive, EMU_BAD_WRAPS), 0);
    list_of_four();
    GOOD(generate(2));
    EXPECT(order(), "adca");
    list_begin();
    list_add('a', 1, 2);
    GOOD(generate(2));
    EXPECT(order(), "");
}
