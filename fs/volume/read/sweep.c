#include "fs/volume/read/sweep.h"

#include "tape/base/bytes.h"
#include "tape/drive/drive.h"

static bool is_near(const struct sweep *sweep, const struct sweep_scale *scale, uint64_t block)
{
    return sweep->first < sweep->end && minus_u64(sweep->first, scale->back) <= block &&
           block < sweep->end + scale->back;
}

/* A stretch that outgrows the cache loses its far end. */
void sweep_cover(struct sweep *sweep, const struct sweep_scale *scale, uint64_t first,
                 uint64_t last)
{
    if (!is_near(sweep, scale, first)) {
        *sweep = (struct sweep){.first = first, .end = last + 1};
    } else if (first < sweep->first) {
        sweep->first = first;
        sweep->end = min_u64(sweep->end, first + scale->room);
    } else if (last >= sweep->end) {
        sweep->end = last + 1;
        sweep->first = max_u64(sweep->first, minus_u64(last, scale->room));
    }
}

/* What is read on the way must leave room for what readers have asked for. */
static uint64_t most_at_once(const struct sweep_scale *scale)
{
    return scale->room - scale->room / 4;
}

static bool has_turned(const struct sweep *sweep)
{
    return sweep->first < sweep->turned_end;
}

/* A reader that only ever skips forward has no use for what it skips. */
static uint64_t spendable(const struct sweep *sweep, const struct sweep_scale *scale,
                          uint64_t target)
{
    return has_turned(sweep) && is_near(sweep, scale, target) ? sweep->credit : 0;
}

bool sweep_reads_through(const struct sweep *sweep, const struct sweep_scale *scale, uint64_t head,
                         uint64_t target)
{
    return head <= target && target - head <= scale->forward + spendable(sweep, scale, target) &&
           target - head <= max_u64(scale->unkept, most_at_once(scale));
}

/* Where a reader has gone beyond the stretch's start, it will go further: that end doubles. */
static uint64_t useful_before(const struct sweep *sweep, const struct sweep_scale *scale,
                              uint64_t head, uint64_t target)
{
    if (target > head)
        return target - head - 1;
    return target < sweep->first ? max_u64(scale->forward, sweep->end - target)
                                 : target - sweep->first;
}

uint64_t sweep_seek(struct sweep *sweep, const struct sweep_scale *scale, uint64_t head,
                    uint64_t target)
{
    /* To come back from writing, or from another stretch, is not this one's fault. */
    if (head == TAPE_UNKNOWN || !is_near(sweep, scale, target))
        return target;
    if (target < head)
        sweep->turned_end = max_u64(sweep->end, target + 1);
    sweep->credit =
        min_u64(sweep->credit + (target < head ? scale->back : scale->forward), scale->room);
    uint64_t affordable = min_u64(spendable(sweep, scale, target), most_at_once(scale));
    return minus_u64(target, min_u64(affordable, useful_before(sweep, scale, head, target)));
}

void sweep_spend(struct sweep *sweep, const struct sweep_scale *scale, uint64_t start,
                 uint64_t target)
{
    sweep->credit = minus_u64(sweep->credit, minus_u64(target - start, scale->forward));
    sweep_cover(sweep, scale, target, target);
    if (has_turned(sweep))
        sweep->first = min_u64(sweep->first, start);
}
