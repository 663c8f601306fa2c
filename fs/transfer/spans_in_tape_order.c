#include "fs/transfer/spans_in_tape_order.h"

#include <errno.h>

#include "tape/base/memory.h"

/* Spans this close on tape are one stop. */
enum { NEIGHBOURING_BLOCKS = 64 };

void spans_free(struct spans *spans)
{
    free(spans->items);
    *spans = (struct spans){0};
}

static void append(struct spans *spans, struct item *item, const struct view_extent *extent)
{
    ARRAY_ADD(spans, (struct span){item, extent->offset, extent->length, extent->block,
                                   extent->byte, max_u64(extent->block, extent->last_block)});
    spans->bytes += extent->length;
}

void spans_add_extent(struct spans *spans, struct item *item, const struct view_extent *extent)
{
    append(spans, item, extent);
    item->spans_left++;
}

bool spans_add_as_one(struct spans *spans, struct view *source, struct item *item)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    struct view_extent extent;
    if (!S_ISREG(item->mode) || source->open(source, &item->at, &file) < 0 ||
        source->next_extent(source, &file, 0, &extent) < 0)
        return false;
    struct view_extent last;
    if (source->next_extent(source, &file, (uint64_t)file.st.st_size - 1, &last) == 0 &&
        last.block != TAPE_UNKNOWN)
        extent.last_block = max_u64(extent.last_block, last.last_block);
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

/* Spans on tape that are read in one go. A stop's tag is its first span. */
struct stops {
    struct route_stop *items;
    size_t count, capacity;
    size_t spans; /* those that follow are not on tape */
};

/* Spans on one cartridge with no more than `gap` blocks between them are one stop. */
static struct stops find_stops(const struct span *spans, size_t count, uint64_t gap)
{
    struct stops stops = {0};
    for (; stops.spans < count && spans[stops.spans].block != TAPE_UNKNOWN; stops.spans++) {
        const struct span *span = &spans[stops.spans];
        struct route_stop *last = stops.count ? &stops.items[stops.count - 1] : NULL;
        const uint64_t end = min_u64(span->last_block, span->block | FORMAT_BLOCKS_MAX);
        if (last && span->block <= last->last + gap &&
            format_place_of(span->block) == format_place_of(last->first))
            last->last = max_u64(last->last, end);
        else
            ARRAY_ADD(&stops, (struct route_stop){span->block, end, stops.spans});
    }
    return stops;
}

/* Does nothing unless the stops take in every span once, whoever has ordered them. */
static void follow_stops(struct span *spans, const struct stops *stops)
{
    AUTO_FREE struct span *ordered = xcalloc(stops->spans, sizeof *ordered);
    AUTO_FREE bool *taken = xcalloc(stops->spans, sizeof *taken);
    size_t count = 0;
    for (const struct route_stop *stop = stops->items; stop < stops->items + stops->count; stop++) {
        for (size_t i = stop->tag; i < stops->spans && !taken[i] && spans[i].block <= stop->last;
             i++) {
            ordered[count++] = spans[i];
            taken[i] = true;
        }
    }
    if (count == stops->spans)
        memcpy(spans, ordered, count * sizeof *ordered);
}

/* If the drive cannot be asked, block order will do, and the reads will say what is wrong. */
static void order_stops(struct span *spans, size_t count, uint64_t gap, struct view *source)
{
    struct stops stops = find_stops(spans, count, gap);
    if (stops.count > 1 && source->order && source->order(source, stops.items, stops.count) == 0)
        follow_stops(spans, &stops);
    free(stops.items);
}

static void order_next_cartridge(struct spans *spans, struct view *source)
{
    struct span *first = spans->items + spans->ordered;
    size_t count = 0;
    while (spans->ordered + count < spans->count &&
           format_place_of(first[count].block) == format_place_of(first->block))
        count++;
    order_stops(first, count, NEIGHBOURING_BLOCKS, source);
    spans->ordered += count;
}

void spans_sort(struct spans *spans, struct view *source)
{
    ARRAY_SORT(spans, 0, compare_places);
    order_stops(spans->items, spans->count, FORMAT_BLOCKS_MAX, source);
    if (spans->count)
        order_next_cartridge(spans, source);
}

const struct span *spans_next(struct spans *spans, struct view *source)
{
    if (spans->given == spans->count)
        return NULL;
    if (spans->ordered == 0)
        spans_sort(spans, source);
    else if (spans->given == spans->ordered)
        order_next_cartridge(spans, source);
    return &spans->items[spans->given++];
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
