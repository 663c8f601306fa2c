#include "fs/tree/content.h"

#include "tape/base/checksum.h"
#include "tape/base/memory.h"

uint64_t content_size(const struct content *content)
{
    return !content ? 0 : content->draft ? content->draft->size : content->size;
}

uint64_t content_allocated(const struct content *content)
{
    if (!content)
        return 0;
    const struct draft *draft = content->draft;
    if (!draft)
        return content->extents.bytes;
    /* The layers may overlap. Too high a figure is harmless; too low a one makes tar skip data. */
    return min_u64(draft->size, min_u64(content->extents.bytes, draft->cut) + draft->extents.bytes +
                                    draft->chunks.bytes);
}

bool content_is_pristine(const struct content *content)
{
    return content->steps == 0 && content->size == 0 && content_size(content) == 0;
}

/* The layer's extent at `offset`, if it has one below `limit`. Lowers *end to its next edge. */
static const struct extent *look_at(const struct extent_map *layer, uint64_t offset, uint64_t limit,
                                    uint64_t *end)
{
    const struct extent *extent = offset < limit ? extent_after(layer, offset) : NULL;
    if (!extent || extent->offset >= limit)
        return NULL;
    bool covers = extent->offset <= offset;
    *end = min_u64(*end, covers ? min_u64(extent_end(extent), limit) : extent->offset);
    return covers ? extent : NULL;
}

struct stretch content_stretch(const struct content *content, uint64_t offset)
{
    const struct draft *draft = content->draft;
    struct stretch stretch = {.end = content_size(content)};
    if (draft) {
        stretch.chunk = look_at(&draft->chunks, offset, NO_CUT, &stretch.end);
        if (!stretch.chunk)
            stretch.extent = look_at(&draft->extents, offset, NO_CUT, &stretch.end);
    }
    if (!stretch.chunk && !stretch.extent)
        stretch.extent =
            look_at(&content->extents, offset, draft ? draft->cut : NO_CUT, &stretch.end);
    return stretch;
}

struct draft *content_draft(struct content *content, struct node *node)
{
    if (!content->draft) {
        content->draft = xmalloc(sizeof *content->draft);
        *content->draft = (struct draft){.node = node,
                                         .size = content->size,
                                         .cut = NO_CUT,
                                         .unlogged_cut = NO_CUT,
                                         .out_of_sequence = content->extents.root != NULL};
    }
    return content->draft;
}

void content_cut(struct content *content, uint64_t offset)
{
    struct draft *draft = content->draft;
    extent_punch(&draft->extents, offset, UINT64_MAX);
    draft->cut = min_u64(draft->cut, offset);
    draft->size = min_u64(draft->size, offset);
}

void content_seal(struct content *content)
{
    struct draft *draft = content->draft;
    assert(!draft->chunks.root);
    content_cut(content, draft->size);
    extent_punch(&content->extents, draft->cut, UINT64_MAX);
    for (struct extent *extent; (extent = draft->extents.root);) {
        extent_remove(&draft->extents, extent);
        extent_punch(&content->extents, extent->offset, extent_end(extent));
        extent_insert(&content->extents, extent);
    }
    content->size = draft->size;
    draft->cut = draft->unlogged_cut = NO_CUT;
    draft->modified = draft->logged = draft->closed = draft->syncing = false;
}

void content_drop_draft(struct content *content)
{
    struct draft *draft = content->draft;
    if (!draft)
        return;
    assert(!draft->chunks.root);
    extent_punch(&draft->extents, 0, UINT64_MAX);
    XXH3_freeState(draft->hasher);
    free(draft->wanted_name);
    free(draft);
    content->draft = NULL;
}

void content_reset(struct content *content, uint64_t size)
{
    content_drop_draft(content);
    extent_punch(&content->extents, 0, UINT64_MAX);
    content->size = size;
    content->has_hash = false;
}
