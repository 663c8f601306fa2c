/* Our own order for legs that the wrap table places: the nearest next, and then repairs to that. */
#include <string.h>

#include "tape/base/memory.h"
#include "tape/drive/route/planner.h"

enum {
    CHAIN_MOST = 8,                /* legs that one repair moves */
    TRIALS_MOST = 4 * 1000 * 1000, /* of a new place for a chain, in all */
};

/* Legs that are still to be visited, in the order of their entries along the tape. */
struct waiting {
    const struct leg **legs;
    size_t count;
};

static int by_entry_along(const void *a, const void *b)
{
    const struct spot *one = &((const struct leg *)a)->entry;
    const struct spot *other = &((const struct leg *)b)->entry;
    int order = order_u64(one->along_ms, other->along_ms);
    return order ? order : order_u64(one->block, other->block);
}

static size_t first_not_before(const struct waiting *waiting, uint32_t along_ms)
{
    size_t low = 0;
    for (size_t high = waiting->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (waiting->legs[middle]->entry.along_ms < along_ms)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Looks both ways along the tape, until the distance alone costs more than the best so far. */
static size_t nearest(const struct drive *drive, const struct waiting *waiting,
                      const struct spot *from)
{
    size_t middle = first_not_before(waiting, from->along_ms), best = 0;
    uint64_t best_ms = UINT64_MAX;
    for (int step = 1; step >= -1; step -= 2) {
        /* Below 0, the index wraps round to beyond the count. */
        for (size_t i = step > 0 ? middle : middle - 1; i < waiting->count; i += (size_t)step) {
            const struct spot *to = &waiting->legs[i]->entry;
            if ((uint64_t)llabs((int64_t)to->along_ms - from->along_ms) >= best_ms)
                break;
            uint64_t ms = cost_ms(drive, from, to);
            if (ms < best_ms) {
                best = i;
                best_ms = ms;
            }
        }
    }
    return best;
}

static void take_nearest_first(const struct drive *drive, const struct spot *head, struct leg *legs,
                               size_t count)
{
    AUTO_FREE struct leg *sorted = xcalloc(count, sizeof *sorted);
    memcpy(sorted, legs, count * sizeof *legs);
    qsort(sorted, count, sizeof *sorted, by_entry_along);
    AUTO_FREE const struct leg **list = xcalloc(count, sizeof(struct leg *));
    for (size_t i = 0; i < count; i++)
        list[i] = &sorted[i];

    struct waiting waiting = {list, count};
    for (size_t i = 0; i < count; i++) {
        size_t next = nearest(drive, &waiting, i > 0 ? &legs[i - 1].exit : head);
        legs[i] = *list[next];
        memmove(list + next, list + next + 1, (--waiting.count - next) * sizeof(struct leg *));
    }
}

struct tour {
    const struct drive *drive;
    const struct spot *head;
    struct leg *legs;
    size_t count;
};

/* Where the tape is when the turn of leg `at` comes. */
static const struct spot *before(const struct tour *tour, size_t at)
{
    return at > 0 ? &tour->legs[at - 1].exit : tour->head;
}

/* The seek from `from` to leg `to`; nothing if the tour ends there. */
static int64_t hop_ms(const struct tour *tour, const struct spot *from, size_t to)
{
    return to < tour->count ? (int64_t)cost_ms(tour->drive, from, &tour->legs[to].entry) : 0;
}

/* Takes the `length` legs at `start`, and puts them ahead of the leg that is now at `to`. */
static void move_chain(struct leg *legs, size_t start, size_t length, size_t to)
{
    struct leg chain[CHAIN_MOST];
    memcpy(chain, legs + start, length * sizeof *legs);
    if (to < start) {
        memmove(legs + to + length, legs + to, (start - to) * sizeof *legs);
    } else {
        to -= length;
        memmove(legs + start, legs + start + length, (to - start) * sizeof *legs);
    }
    memcpy(legs + to, chain, length * sizeof *legs);
}

/* Moves a chain of legs to where it costs least. False if it is there already. */
static bool place_chain(const struct tour *tour, size_t start, size_t length)
{
    size_t end = start + length, best = start;
    const struct spot *exit = before(tour, end);
    int64_t best_ms = hop_ms(tour, before(tour, start), start) + hop_ms(tour, exit, end) -
                      hop_ms(tour, before(tour, start), end);
    for (size_t to = 0; to <= tour->count; to++) {
        if (to >= start && to <= end)
            continue;
        const struct spot *from = before(tour, to);
        int64_t ms = hop_ms(tour, from, start) + hop_ms(tour, exit, to) - hop_ms(tour, from, to);
        if (ms < best_ms) {
            best = to;
            best_ms = ms;
        }
    }
    if (best != start)
        move_chain(tour->legs, start, length, best);
    return best != start;
}

/*
 * Or-opt. Taking the nearest leaves stragglers for long seeks at the end, so the repairs start
 * there: a long tour uses up the trials before they reach its beginning.
 */
static void repair(const struct tour *tour)
{
    size_t chains_left = TRIALS_MOST / tour->count;
    for (bool improved = true; improved;) {
        improved = false;
        for (size_t end = tour->count; end > 0; end--)
            for (size_t length = 1; length <= min_u64(CHAIN_MOST, end); length++) {
                if (chains_left-- == 0)
                    return;
                improved |= place_chain(tour, end - length, length);
            }
    }
}

void tour_shorten(const struct drive *drive, const struct spot *head, struct leg *legs,
                  size_t count)
{
    if (count < 2)
        return;
    take_nearest_first(drive, head, legs, count);
    repair(&(struct tour){drive, head, legs, count});
}
