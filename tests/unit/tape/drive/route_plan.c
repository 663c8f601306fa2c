/* Our own order: what it promises of any stops, and how it fares by a model that is not ours. */
#include <math.h>

#include "tape/base/memory.h"
#include "tests/unit/tape/drive/route_rig.h"

#define DRIVE (route_rig.drive)

static uint64_t ends[LTO8_WRAPS];

static void start(void)
{
    route_rig_start("lto8");
}

TestSuite(plan, .init = start, .fini = route_rig_stop);

Test(plan, without_a_table_the_order_is_that_of_the_blocks)
{
    struct route_stop stops[] = {stop_at(2, 9, 2), stop_at(0, 9, 0), stop_at(1, 9, 1)};
    assert_ok(route_survey(DRIVE, block_at(3, 0)));
    DRIVE->at.block = block_at(1, 0);
    assert_plan(stops, COUNT_OF(stops), "012");
}

Test(plan, the_route_starts_where_the_tape_is)
{
    struct route_stop stops[] = {stop_at(0, 90, 0), stop_at(2, 10, 1), stop_at(4, 50, 2)};
    survey_equal_wraps(8);
    assert_plan(stops, COUNT_OF(stops), "120");
    DRIVE->at.block = block_at(6, 95);
    assert_plan(stops, COUNT_OF(stops), "021");
    DRIVE->at.block = TAPE_UNKNOWN;
    assert_plan(stops, COUNT_OF(stops), "120");
}

Test(plan, a_drive_without_locate_keeps_to_block_order)
{
    struct route_stop stops[] = {stop_at(0, 90, 0), stop_at(2, 10, 1), stop_at(4, 50, 2)};
    survey_equal_wraps(8);
    DRIVE->lacks |= CAN_LOCATE;
    assert_plan(stops, COUNT_OF(stops), "012");
}

Test(plan, one_wrap_is_read_in_one_pass_even_from_its_midst)
{
    struct route_stop stops[] = {stop_at(3, 90, 2), stop_at(3, 5, 0), stop_at(3, 80, 1)};
    survey_equal_wraps(8);
    DRIVE->at.block = block_at(3, 79);
    assert_plan(stops, COUNT_OF(stops), "012");
    cr_assert_eq(route_rig.total, 1);
}

Test(plan, close_stops_stay_together_and_in_order)
{
    struct route_stop stops[] = {stop_at(0, 90, 0), stop_at(2, 10, 1), stop_at(2, 12, 2),
                                 stop_at(2, 14, 3), stop_at(4, 13, 4)};
    survey_equal_wraps(8);
    /* Stop 3 is the nearest, and still waits for the two before it. */
    DRIVE->at.block = block_at(2, 13);
    assert_plan(stops, COUNT_OF(stops), "41230");
}

Test(plan, what_was_written_since_the_load_comes_last_in_block_order)
{
    struct route_stop stops[] = {stop_at(9, 1, 4), stop_at(0, 90, 0), stop_at(2, 10, 1),
                                 stop_at(6, 1, 3), stop_at(4, 50, 2)};
    survey_equal_wraps(5);
    assert_plan(stops, COUNT_OF(stops), "12034");
}

Test(plan, dense_stops_are_read_straight_through)
{
    enum { COUNT = 8 * 100 };
    struct route_stop stops[COUNT];
    for (unsigned i = 0; i < COUNT; i++)
        stops[COUNT - 1 - i] = stop_at(i / 100, i % 100, i);
    survey_equal_wraps(8);
    DRIVE->at.block = block_at(5, 50);
    assert_ok(route_plan(DRIVE, stops, COUNT));
    for (unsigned i = 0; i < COUNT; i++)
        cr_assert_eq(stops[i].tag, i);
    cr_assert_eq(route_rig.total, 1);
}

/* Wraps differ a little, and one in twenty by up to a half. Returns the number of blocks. */
static uint64_t survey_unequal_wraps(struct random *random, size_t count)
{
    uint64_t blocks = 0;
    for (size_t wrap = 0; wrap < count; wrap++) {
        blocks += FULL_WRAP - random_below(random, random_below(random, 20) ? 200 : FULL_WRAP / 2);
        ends[wrap] = blocks - 1;
    }
    claim_again();
    answer_wraps(ends, count);
    assert_ok(route_survey(DRIVE, blocks));
    return blocks;
}

/* Stops of up to `longest` blocks, in block order and tagged so. */
static struct route_stop *scatter(struct random *random, size_t count, uint64_t blocks,
                                  uint64_t longest)
{
    struct route_stop *stops = xcalloc(count, sizeof *stops);
    for (size_t i = 0; i < count; i++)
        stops[i].first = random_below(random, blocks - count);
    qsort(stops, count, sizeof *stops, route_compare_stops);
    for (size_t i = count; i-- > 0;) {
        uint64_t first = stops[i].first + i, limit = i + 1 < count ? stops[i + 1].first : blocks;
        uint64_t last = first + random_below(random, min_u64(longest, limit - first));
        stops[i] = (struct route_stop){first, last, i};
    }
    return stops;
}

static struct route_stop *shuffled(struct random *random, const struct route_stop *stops,
                                   size_t count)
{
    struct route_stop *copy = xcalloc(count, sizeof *copy);
    for (size_t i = 0; i < count; i++) {
        size_t other = random_below(random, i + 1);
        copy[i] = copy[other];
        copy[other] = stops[i];
    }
    return copy;
}

static uint64_t our_ms(uint64_t head, const struct route_stop *stops, size_t count)
{
    uint64_t ms = 0;
    for (size_t i = 0; i < count; head = stops[i++].last + 1)
        ms += route_seek_ms(DRIVE, head, stops[i].first);
    return ms;
}

Test(plan, any_plan_has_each_stop_once_and_is_no_slower_than_block_order)
{
    for (unsigned seed = 0; seed < 200; seed++) {
        struct random random = {seed};
        uint64_t blocks = survey_unequal_wraps(&random, 1 + random_below(&random, LTO8_WRAPS));
        blocks += seed % 3 ? 0 : random_below(&random, blocks); /* written since */
        size_t count = 1 + random_below(&random, seed % 50 ? 60 : 20000);
        uint64_t longest = UINT64_C(1) << random_below(&random, 20);
        AUTO_FREE struct route_stop *sorted = scatter(&random, count, blocks, longest);
        AUTO_FREE struct route_stop *plan = shuffled(&random, sorted, count);
        uint64_t head = DRIVE->at.block = random_below(&random, blocks);

        assert_ok(route_plan(DRIVE, plan, count));
        cr_assert_leq(our_ms(head, plan, count), our_ms(head, sorted, count), "seed %u", seed);
        qsort(plan, count, sizeof *plan, route_compare_stops);
        cr_assert_arr_eq(plan, sorted, count * sizeof *plan, "seed %u", seed);
    }
}

/* The seek model of the CERN Tape Archive, whose unit along the tape is the LPOS. */
enum { LPOS_FIRST = 2696, LPOS_LAST = 171097, LPOS_MIDDLE = (LPOS_FIRST + LPOS_LAST) / 2 };

static double cern_lpos(uint64_t block, unsigned *wrap)
{
    for (*wrap = 0; *wrap < LTO8_WRAPS - 1 && block > ends[*wrap];)
        ++*wrap;
    uint64_t start = *wrap ? ends[*wrap - 1] + 1 : 0;
    double way =
        (double)(block - start) / (double)(ends[*wrap] + 1 - start) * (LPOS_LAST - LPOS_FIRST);
    return *wrap % 2 ? LPOS_LAST - way : LPOS_FIRST + way;
}

static double cern_seconds(uint64_t from, uint64_t to)
{
    unsigned wrap_a, wrap_b, band = LTO8_WRAPS / 4;
    double a = cern_lpos(from, &wrap_a), b = cern_lpos(to, &wrap_b);
    return 4.29 + 6.69 * (wrap_a != wrap_b) + 3.2 * (wrap_a / band != wrap_b / band) +
           5.22 * (wrap_a % 2 != wrap_b % 2) + 11.32 * (wrap_a == wrap_b && to < from) -
           6.04 * ((a < LPOS_MIDDLE) != (b < LPOS_MIDDLE)) + 0.0006192 * fabs(a - b);
}

static double cern_total(const struct route_stop *stops, size_t count)
{
    double seconds = 0;
    for (size_t i = 0; i < count; i++)
        seconds += cern_seconds(i ? stops[i - 1].last : 0, stops[i].first);
    return seconds;
}

/* CERN's order: always the cheapest next. */
static void cern_order(struct route_stop *stops, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t head = i ? stops[i - 1].last : 0;
        for (size_t other = i + 1; other < count; other++)
            if (cern_seconds(head, stops[other].first) < cern_seconds(head, stops[i].first)) {
                struct route_stop cheaper = stops[other];
                stops[other] = stops[i];
                stops[i] = cheaper;
            }
    }
}

Test(plan, scattered_files_on_a_full_lto8_keep_up_with_cerns_order_and_halve_block_order)
{
    enum { FILES = 120 };
    for (unsigned seed = 0; seed < 30; seed++) {
        struct random random = {seed};
        uint64_t blocks = survey_unequal_wraps(&random, LTO8_WRAPS);
        AUTO_FREE struct route_stop *stops = scatter(&random, FILES, blocks, 1 << seed % 12);
        double by_block = cern_total(stops, FILES);
        cern_order(stops, FILES);
        double greedy = cern_total(stops, FILES);
        assert_ok(route_plan(DRIVE, stops, FILES));
        double ours = cern_total(stops, FILES);
        cr_expect(ours <= 1.05 * greedy && ours < by_block / 2,
                  "seed %u: %.0f s, against %.0f s for CERN's order and %.0f s for block order",
                  seed, ours, greedy, by_block);
    }
}
