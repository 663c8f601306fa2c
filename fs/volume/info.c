/* What a volume says of itself, from memory alone. */
#include <stdio.h>
#include <string.h>
#include <uuid/uuid.h>

#include "fs/volume/bare/bare.h"
#include "fs/volume/row/row.h"
#include "fs/volume/write/space.h"

static void describe_row(const struct volume *volume, struct volume_info *info)
{
    const struct label *label = &volume->label;
    uuid_unparse_lower(label_volume(label), info->volume_uuid);
    info->place = label_place(label);
    info->goes_on = volume->row.goes_on;
    info->spans = volume->options.span && !volume->read_only;
    if (info->goes_on)
        memcpy(info->next, row_words_of_next(volume).text, sizeof info->next);
    memcpy(info->waits_for, volume->row.waits_for, sizeof info->waits_for);
}

struct volume_info volume_info(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    const struct label *label = &volume->label;
    const struct tree *tree = &volume->ledger.tree;
    struct volume_info info = {.drive = volume->drive_info,
                               .format_version = FORMAT_VERSION,
                               .block_size = label->block_size,
                               .compress = volume->compress,
                               .encrypted = label->encrypted,
                               .created = label->created,
                               .written = volume->heading.written,
                               .generation = volume->newest.generation,
                               .index_checksum = volume->newest.checksum,
                               .reach = volume->reach,
                               .newest = !volume->options.generation && !volume->row.joining &&
                                         (volume->newest.generation || !label->earlier),
                               .changed = volume->changes.unindexed || volume->indexing,
                               .recovered = volume->recovered,
                               .read_only = volume->read_only,
                               .shrunk = volume->findings.shrunk,
                               .damaged = volume->findings.damaged,
                               .checked = volume->findings.checked,
                               .files = tree->files,
                               .folders = tree->folders,
                               .bytes = tree_bytes(tree)};
    uuid_unparse_lower(label->uuid, info.uuid);
    describe_row(volume, &info);
    if (!uuid_is_null(volume->replaced_uuid))
        uuid_unparse_lower(volume->replaced_uuid, info.replaced_uuid);
    snprintf(info.label, sizeof info.label, "%s", label->text);
    snprintf(info.barcode, sizeof info.barcode, "%s",
             *label->barcode ? label->barcode : volume->mam.barcode);
    snprintf(info.serial, sizeof info.serial, "%s", volume->mam.serial);
    snprintf(info.trouble, sizeof info.trouble, "%s", volume->trouble);
    snprintf(info.incomplete, sizeof info.incomplete, "%s", volume->ledger.incomplete);
    space_describe(volume->space, &info);
    if (info.goes_on && info.free != TAPE_UNKNOWN)
        info.free = 0;
    if (volume->bare)
        bare_describe(volume, &info);
    return info;
}

struct ids volume_damaged_nodes(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    struct ids nodes = {0};
    for (size_t i = 0; i < volume->findings.files.count; i++)
        ids_add(&nodes, volume->findings.files.items[i]);
    return nodes;
}

/* Of a compressed piece that is partly live, the same part of its stored bytes counts. */
static uint64_t live_bytes(const struct extent_map *map)
{
    uint64_t live = 0;
    FOR_EACH_EXTENT(extent, map)
        if (extent->piece.raw)
            live += extent->length * extent->piece.stored / extent->piece.raw;
    return live;
}

uint64_t volume_dead_bytes(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    uint64_t live = 0;
    FOR_EACH_NODE(node, &volume->ledger.tree) {
        if (node->links && node_content(node))
            live += live_bytes(&node->content->extents);
        if (node->links && node_draft(node))
            live += live_bytes(&node_draft(node)->extents);
    }
    return minus_u64(volume->ledger.payload, live);
}

size_t volume_generations(struct volume *volume, struct generation **out)
{
    LOCK_SCOPE(&volume->lock);
    size_t count = volume->ledger.generations.count;
    *out = xcalloc(count + 1, sizeof **out);
    if (count)
        memcpy(*out, volume->ledger.generations.items, count * sizeof **out);
    return count;
}
