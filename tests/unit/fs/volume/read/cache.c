/* What the cache keeps, where, and that it never gives other bytes than it was given. */
#include "fs/volume/read/cache.h"

#include <criterion/criterion.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"

#define BLOCK (64 * KIB)
enum { IN_MEMORY = 15, ON_DISK = 64 };

static struct cache *cache;

static void begin(void)
{
    cache = cache_new((IN_MEMORY + 1) * BLOCK - 1, NULL);
    cache_open_disk(cache, scratch_path("."), ON_DISK * BLOCK, BLOCK);
}

static void end(void)
{
    cache_free(cache);
}

TestSuite(cache, .init = begin, .fini = end, .timeout = 60);

static struct block_key key_of(uint64_t number)
{
    return (struct block_key){number, 0};
}

static void add(uint64_t number, size_t size, enum block_origin origin, size_t served)
{
    struct block *block = cache_new_block(cache, size, origin);
    random_fill(&(struct random){number}, block->data, size);
    block->length = size;
    cache_add(cache, block, key_of(number));
    cache_unpin(cache, block, served);
}

static void add_many(uint64_t first, uint64_t count, enum block_origin origin, size_t served)
{
    for (uint64_t number = first; number < first + count; number++)
        add(number, BLOCK, origin, served);
}

static unsigned count_kept(uint64_t first, uint64_t count)
{
    unsigned kept = 0;
    for (uint64_t number = first; number < first + count; number++)
        kept += cache_has(cache, key_of(number));
    return kept;
}

/* Whether the block was there. If so, it must have its own bytes. */
static bool check(uint64_t number, size_t served)
{
    static char expected[BLOCK];
    struct block *block = cache_pin(cache, key_of(number));
    if (!block)
        return false;
    random_fill(&(struct random){number}, expected, block->length);
    cr_assert(memcmp(block->data, expected, block->length) == 0, "block %ju", (uintmax_t)number);
    cache_unpin(cache, block, served);
    return true;
}

Test(cache, reading_straight_ahead_keeps_only_what_memory_holds)
{
    add_many(0, 50, BLOCK_ASKED, 0);
    cr_assert_eq(count_kept(0, 50), IN_MEMORY);
    cr_assert_eq(count_kept(50 - IN_MEMORY, IN_MEMORY), IN_MEMORY);
}

Test(cache, what_the_tape_has_passed_comes_back_from_disk)
{
    add_many(0, 50, BLOCK_PASSED, 0);
    for (uint64_t number = 0; number < 50; number++)
        cr_assert(check(number, 0));
}

Test(cache, a_seek_keeps_what_a_reader_has_yet_to_have_and_not_the_rest)
{
    add_many(0, 5, BLOCK_ASKED, BLOCK);
    add_many(5, 5, BLOCK_ASKED, BLOCK - 1);
    cache_note_disorder(cache);
    add_many(100, 30, BLOCK_ASKED, 0);
    cr_assert_eq(count_kept(0, 5), 0);
    cr_assert_eq(count_kept(5, 5), 5);
}

Test(cache, a_favoured_stretch_stays_though_readers_have_had_it)
{
    cache_favour(cache, 10, 30);
    add_many(0, 60, BLOCK_ASKED, BLOCK);
    cr_assert_eq(count_kept(10, 20), 20);
    cr_assert_eq(count_kept(0, 10) + count_kept(30, 10), 0);
}

Test(cache, a_disk_that_nobody_reads_from_is_written_only_once_over)
{
    add_many(0, 300, BLOCK_PASSED, 0);
    cr_assert_eq(count_kept(0, ON_DISK), ON_DISK);
    cr_assert_lt(cache_room(cache), IN_MEMORY * BLOCK);
    cr_assert(check(0, 0));
    cr_assert_gt(cache_room(cache), ON_DISK * BLOCK);
}

Test(cache, what_was_written_has_a_quarter_of_the_memory_and_outlasts_reading)
{
    add_many(0, 10, BLOCK_WRITTEN, 0);
    add_many(100, 50, BLOCK_PASSED, 0);
    cr_assert_eq(count_kept(0, 10), IN_MEMORY / 4);
    cache_forget_read(cache);
    cr_assert_eq(count_kept(0, 150), IN_MEMORY / 4);
    cache_forget_written(cache);
    cr_assert_eq(count_kept(0, 150), 0);
}

Test(cache, a_forgotten_block_lasts_for_whoever_has_it_pinned)
{
    char first;
    add(7, BLOCK, BLOCK_ASKED, 0);
    struct block *block = cache_pin(cache, key_of(7));
    first = block->data[0];
    cache_forget(cache, key_of(7));
    add_many(100, 50, BLOCK_PASSED, 0);
    cr_assert_not(cache_has(cache, key_of(7)));
    cr_assert_eq(block->data[0], first);
    cache_unpin(cache, block, 0);
}

/* The ring goes round many times, with blocks of every size. */
Test(cache, whatever_it_says_that_it_has_it_gives_whole)
{
    enum { NUMBERS = 400, STEPS = 6000 };
    struct random random = {1};
    unsigned found = 0;
    for (int step = 0; step < STEPS; step++) {
        uint64_t number = random_below(&random, NUMBERS);
        if (cache_has(cache, key_of(number))) {
            bool was_there = check(number, random_below(&random, BLOCK / 4));
            found += was_there;
            /* To make room for it may have taken its own place on disk. */
            cr_assert(was_there || !cache_has(cache, key_of(number)));
        } else {
            add(number, 1 + random_below(&random, BLOCK), BLOCK_PASSED, 0);
        }
    }
    cr_assert_gt(found, STEPS / 5);
}
