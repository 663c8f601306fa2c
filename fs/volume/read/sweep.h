/*
 * Decides how much to read that nobody has asked for. Every seek within a stretch of tape earns as
 * many blocks as could have been read in its time, and those are spent on reading the stretch. So
 * a stretch that keeps being sought in is soon in the cache, and a wrong guess at most doubles the
 * time. All figures are in blocks.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct sweep_scale {
    uint64_t forward, back; /* what the shortest seek each way costs */
    uint64_t room;          /* what the cache can keep */
    uint64_t unkept;        /* a gap that is read through even if it cannot */
};

/* Starts as {0}. */
struct sweep {
    uint64_t first, end; /* the stretch; empty before the first read */
    uint64_t credit;
    uint64_t turned_end; /* its end when the tape last went back within it; or 0 */
};

/* These blocks have been read for someone. They join the stretch, or else start a new one. */
void sweep_cover(struct sweep *sweep, const struct sweep_scale *scale, uint64_t first,
                 uint64_t last);

/* Whether to get from `head`, which may be TAPE_UNKNOWN, to `target` by reading. */
bool sweep_reads_through(const struct sweep *sweep, const struct sweep_scale *scale, uint64_t head,
                         uint64_t target);
/* If not: credits the seek, and returns the earliest block at which it is worth ending. */
uint64_t sweep_seek(struct sweep *sweep, const struct sweep_scale *scale, uint64_t head,
                    uint64_t target);
/* The tape is about to be read from `start`, for the sake of `target`. */
void sweep_spend(struct sweep *sweep, const struct sweep_scale *scale, uint64_t start,
                 uint64_t target);
