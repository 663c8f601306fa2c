/*
 * How long a seek takes. The tape is written in wraps, which run from its beginning to its end and
 * back in turn, and fill four bands one after another. A seek goes straight to its place along the
 * tape, while the head moves across. The figures are round ones, between those published for
 * LTO-5 and LTO-8 drives: they serve to compare routes, and not to promise times.
 */
#include "tape/drive/route/planner.h"

enum {
    BANDS = 4,
    MS_PER_SECOND = 1000,

    BASE_MS = 4000, /* any seek */
    METRE_MS = 110,
    WRAP_CHANGE_MS = 7000,
    BAND_CHANGE_MS = 3000,
    REVERSAL_MS = 5000,   /* to a wrap that runs the other way */
    STEP_BACK_MS = 11000, /* within a wrap */
    TURN_MS = 2000,       /* at the end of a wrap, while reading */

    CLOSE_MS = 2 * BASE_MS, /* less than any seek to another wrap */
};

/* A DLT's wrap holds so little that even neighbouring files lie far apart along it. */
struct route_pace route_pace(const struct drive *drive)
{
    enum { DLT_SEEK_MS = 30000 }; /* half of its mean */
    uint64_t rate = density_geometry(drive).rate;
    uint64_t forward_ms = density_is_dlt(drive) ? DLT_SEEK_MS : BASE_MS;
    return (struct route_pace){
        .rate = rate,
        .forward = rate * forward_ms / MS_PER_SECOND,
        .back = rate * (forward_ms + STEP_BACK_MS) / MS_PER_SECOND,
    };
}

struct spot cost_spot(const struct drive *drive, uint64_t block)
{
    struct spot spot = {.block = block};
    double fraction;
    spot.placed = wraps_find(&drive->survey, block, &spot.wrap, &fraction);
    if (!spot.placed)
        return spot;
    struct geometry tape = density_geometry(drive);
    uint64_t wrap_ms = tape.capacity / tape.wraps * MS_PER_SECOND / tape.rate;
    spot.band = spot.wrap * BANDS / tape.wraps;
    spot.along_ms = (uint32_t)((spot.wrap % 2 ? 1 - fraction : fraction) * tape.metres * METRE_MS);
    spot.stream_ms = spot.wrap * (wrap_ms + TURN_MS) + (uint64_t)(fraction * (double)wrap_ms);
    return spot;
}

static uint64_t locate_ms(const struct spot *from, const struct spot *to)
{
    uint64_t ms =
        BASE_MS + max_u64(from->along_ms, to->along_ms) - min_u64(from->along_ms, to->along_ms);
    if (from->wrap == to->wrap)
        return to->block < from->block ? ms + STEP_BACK_MS : ms;
    return ms + WRAP_CHANGE_MS + (from->band != to->band ? BAND_CHANGE_MS : 0) +
           (from->wrap % 2 != to->wrap % 2 ? REVERSAL_MS : 0);
}

/* Half of the tape's length, which is more than the mean; or less, for a short way ahead. */
static uint64_t guess_ms(const struct drive *drive, uint64_t from, uint64_t to)
{
    struct geometry tape = density_geometry(drive);
    uint64_t far_ms = BASE_MS + WRAP_CHANGE_MS + REVERSAL_MS + tape.metres * METRE_MS / 2;
    if (to < from)
        return far_ms;
    double read_ms = (double)(to - from) * USUAL_BLOCK * MS_PER_SECOND / (double)tape.rate;
    return read_ms < (double)far_ms ? (uint64_t)read_ms : far_ms;
}

uint64_t cost_ms(const struct drive *drive, const struct spot *from, const struct spot *to)
{
    if (!from->placed || !to->placed)
        return guess_ms(drive, from->block, to->block);
    uint64_t ms = locate_ms(from, to);
    return to->block < from->block ? ms : min_u64(ms, to->stream_ms - from->stream_ms);
}

bool cost_is_close(const struct drive *drive, const struct spot *from, const struct spot *to)
{
    return cost_ms(drive, from, to) <= CLOSE_MS;
}

uint64_t route_seek_ms(const struct drive *drive, uint64_t from, uint64_t to)
{
    struct spot here = cost_spot(drive, from), there = cost_spot(drive, to);
    return cost_ms(drive, &here, &there);
}

size_t route_next(const struct drive *drive, uint64_t from, const struct route_stop *stops,
                  size_t count)
{
    size_t best = 0;
    uint64_t best_ms = UINT64_MAX;
    for (size_t i = 0; i < count; i++) {
        uint64_t ms = drive->survey.wraps ? route_seek_ms(drive, from, stops[i].first) : 0;
        /* The unsigned difference puts the stops behind `from` after those ahead, lowest first. */
        if (ms < best_ms || (ms == best_ms && stops[i].first - from < stops[best].first - from)) {
            best = i;
            best_ms = ms;
        }
    }
    return best;
}
