/* The data of chosen files, in the order that reads it from tape most quickly. */
#pragma once

#include "fs/transfer/plan.h"

struct span {
    struct item *item;
    uint64_t offset, length; /* in the file */
    uint64_t block, byte;    /* on tape */
    uint64_t last_block;
};

/* Starts as {0}. */
struct spans {
    struct span *items;
    size_t count, capacity;
    size_t given, ordered;      /* by spans_next() */
    uint64_t bytes_done, bytes; /* for `progress` */
    const struct volume_progress *progress;
};

void spans_free(struct spans *spans);
#define AUTO_SPANS __attribute__((cleanup(spans_free)))

/* Adds all the data of a regular file, and sets its spans_left. */
int spans_add(struct spans *spans, struct view *source, struct item *item) MUST_CHECK;
/* Adds one stretch of a file, and counts it in its spans_left. */
void spans_add_extent(struct spans *spans, struct item *item, const struct view_extent *extent);
/* Adds one span for where all the item's data lies. False if it has none that can be found. */
bool spans_add_as_one(struct spans *spans, struct view *source, struct item *item);
/*
 * Gives each span once, when all have been added; then NULL. Those of one cartridge come together.
 * There, neighbours come in one forward pass, and those far apart in the order that `source`
 * advises, for which it may have that cartridge loaded.
 */
const struct span *spans_next(struct spans *spans, struct view *source);
/* Puts them all in that order at once, which is only block order beyond the first cartridge. */
void spans_sort(struct spans *spans, struct view *source);

/*
 * Passes a span of `file` to `take`, a chunk at a time, and reports progress. The span counts
 * as done even if this fails, as it does with -ECANCELED.
 */
int spans_read(struct spans *spans, const struct span *span, struct view *source,
               const struct view_file *file, view_part_fn *take, void *context) MUST_CHECK;
