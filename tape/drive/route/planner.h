/* What the files that implement route.h share. Nothing outside this folder includes this. */
#pragma once

#include "tape/drive/core.h"
#include "tape/drive/route/route.h"

/* The size that is assumed of a block where no wrap table shows how closely they lie. */
#define USUAL_BLOCK (512 * KIB)

/* Where a block lies. Only `block` and `placed` mean anything unless it is placed. */
struct spot {
    uint64_t block;
    bool placed;
    unsigned wrap, band;
    uint32_t along_ms;  /* from the tape's beginning, at the speed of a seek */
    uint64_t stream_ms; /* from block 0, by reading all that lies between */
};

/* Stops that follow one another so closely that they are visited as one. */
struct leg {
    struct spot entry, exit; /* the first block, and the one after the last */
    size_t stop, stops;      /* which of the stops in block order, and how many */
};

/* wraps.c */

/* Finds a block's wrap, and what fraction of that comes before it. False if the table cannot. */
bool wraps_find(const struct survey *survey, uint64_t block, unsigned *wrap, double *fraction);

/* cost.c */

struct spot cost_spot(const struct drive *drive, uint64_t block);
uint64_t cost_ms(const struct drive *drive, const struct spot *from, const struct spot *to);
/* Whether `to` is so little ahead that no other stop is worth a visit on the way. */
bool cost_is_close(const struct drive *drive, const struct spot *from, const struct spot *to);

/* tour.c */

/* Reorders legs, all placed, to shorten the seeks from `head` on. The result may be no better. */
void tour_shorten(const struct drive *drive, const struct spot *head, struct leg *legs,
                  size_t count);

/* recommended.c */

/* Copies the legs to `ordered` as the drive recommends and returns 1, or 0 if it does not. */
int recommended_order(struct drive *drive, const struct leg *legs, size_t count,
                      struct leg *ordered) MUST_CHECK;
