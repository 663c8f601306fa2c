#include "fs/transfer/spans_in_tape_order.h"

#include <errno.h>

#include "tape/base/memory.h"

void spans_free(struct spans *spans)
{
    free(spans->items);
    *spans = (struct spans){0};
}

static void append(struct spans *spans, struct item *item, const struct view_extent *extent)
{
    ARRAY_ADD(spans,
              (struct span){item, extent->offset, extent->length, extent->block, extent->byte});
    spans->bytes += extent->length;
}

void spans_add_extent(struct spans *spans, struct item *item, const struct view_extent *extent)
{
    append(spans, item, extent);
    item->spans_left++;
}

bool spans_add_start(struct spans *spans, struct view *source, struct item *item)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    struct view_extent extent;
    if (!S_ISREG(item->mode) || source->open(source, &item->at, &file) < 0 ||
        source->next_extent(source, &file, 0, &extent) < 0)
        return false;
    append(spans, item, &extent);
    return true;
}

int spans_add(struct spans *spans, struct view *source, struct item *item)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    struct view_extent extent = {0};
    int result = source->open(source, &item->at, &file);
    if (result < 0)
        return result;
    item->spans_left = 0;
    while ((result = source->next_extent(source, &file, extent.offset + extent.length, &extent)) ==
           0)
        spans_add_extent(spans, item, &extent);
    return result == -ENXIO ? 0 : result;
}

static int compare_places(const void *left, const void *right)
{
    const struct span *a = left, *b = right;
    int order = order_u64(a->block, b->block);
    order = order ? order : order_u64(a->byte, b->byte);
    order = order ? order : order_u64(a->item->inode, b->item->inode);
    return order ? order : order_u64(a->offset, b->offset);
}

void spans_sort(struct spans *spans)
{
    ARRAY_SORT(spans, 0, compare_places);
}

int spans_read(struct spans *spans, const struct span *span, struct view *source,
               const struct view_file *file, view_part_fn *take, void *context)
{
    int result = 0;
    for (uint64_t done = 0; done < span->length && result == 0; done += VIEW_CHUNK) {
        result = volume_progress_step(spans->progress, spans->bytes_done + done, spans->bytes);
        if (result == 0)
            result = view_read_exactly(source, file, span->offset + done,
                                       min_u64(span->length - done, VIEW_CHUNK), take, context);
    }
    spans->bytes_done += span->length;
    return result;
}
