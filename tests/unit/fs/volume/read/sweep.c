/* How much is read that nobody has asked for. */
#include "fs/volume/read/sweep.h"

#include <criterion/criterion.h>

#include "tape/drive/drive.h"
#include "tests/support/random.h"

static const struct sweep_scale SCALE = {.forward = 100, .back = 400, .room = 2000, .unkept = 10};

static struct sweep sweep;
static uint64_t head, seek_blocks, unasked;

/* Reads one block as the scheduler would with an empty cache, and returns where reading began. */
static uint64_t visit(uint64_t block)
{
    uint64_t start = head;
    if (!sweep_reads_through(&sweep, &SCALE, head, block)) {
        start = sweep_seek(&sweep, &SCALE, head, block);
        seek_blocks += block < head ? SCALE.back : SCALE.forward;
    }
    sweep_spend(&sweep, &SCALE, start, block);
    sweep_cover(&sweep, &SCALE, block, block);
    unasked += block - start > SCALE.forward ? block - start - SCALE.forward : 0;
    head = block + 1;
    return start;
}

Test(sweep, a_gap_is_read_through_if_that_is_as_quick_and_the_cache_can_keep_it)
{
    cr_assert(sweep_reads_through(&sweep, &SCALE, 0, 100));
    cr_assert_not(sweep_reads_through(&sweep, &SCALE, 0, 101));
    cr_assert_not(sweep_reads_through(&sweep, &SCALE, TAPE_UNKNOWN, 5));
    const struct sweep_scale cramped = {.forward = 100, .back = 400, .room = 4, .unkept = 10};
    cr_assert(sweep_reads_through(&sweep, &cramped, 0, 10));
    cr_assert_not(sweep_reads_through(&sweep, &cramped, 0, 11));
}

Test(sweep, a_reader_that_only_skips_forward_gets_plain_seeks)
{
    for (uint64_t block = 300; block < 10000; block += 300)
        cr_assert_eq(visit(block), block);
}

Test(sweep, files_far_apart_get_plain_seeks_in_any_order)
{
    static const uint64_t BLOCKS[] = {90000, 50000, 70000, 10000, 90000};
    for (size_t i = 0; i < sizeof BLOCKS / sizeof *BLOCKS; i++)
        cr_assert_eq(visit(BLOCKS[i]), BLOCKS[i]);
}

Test(sweep, a_step_back_starts_early_and_further_back_each_time)
{
    cr_assert_eq(visit(5000), 5000);
    cr_assert_eq(visit(4990), 4890);
    cr_assert_eq(visit(4800), 4599);
}

Test(sweep, a_return_from_writing_is_a_plain_seek)
{
    visit(5000);
    head = TAPE_UNKNOWN;
    cr_assert_eq(visit(4990), 4990);
}

Test(sweep, guesses_never_cost_more_than_the_seeks_did)
{
    struct random random = {1};
    for (int i = 0; i < 10000; i++) {
        visit(random_below(&random, i % 1000 < 500 ? 1500 : 6000));
        cr_assert_leq(unasked, seek_blocks);
    }
    cr_assert_gt(unasked, 0);
}
