#include "fs/volume/write/mam_update.h"

#include <string.h>

#include "fs/volume/index_copies.h"
#include "fs/volume/row/row.h"
#include "fs/volume/write/appender.h"

enum { FILES_BELOW, BYTES_BELOW }; /* in a folder's scratch */

static uint64_t sealed_size(const struct node *node)
{
    if (S_ISLNK(node->mode))
        return node->target ? strlen(node->target) : 0;
    return node_content(node) ? node->content->size : 0;
}

/* What has no data lies where it was made. A folder's files must have been added up. */
static bool lies_here(const struct volume *volume, const struct node *node)
{
    return node->id >= volume->label.first_node ||
           (S_ISDIR(node->mode) ? node->folder->scratch[FILES_BELOW] > 0
                                : row_holds_data(volume, node, row_home(volume)));
}

static void add_up(struct volume *volume)
{
    AUTO_FOLDERS struct folders folders = tree_folders(volume->ledger.tree.root);
    for (size_t i = folders.count; i-- > 0;) {
        uint64_t files = 0, bytes = 0;
        FOR_EACH_LINK(link, folders.items[i]->folder) {
            const struct node *node = link->node;
            if (!lies_here(volume, node))
                continue;
            bool is_folder = S_ISDIR(node->mode);
            files += is_folder ? node->folder->scratch[FILES_BELOW] : !(node->flags & NODE_UNBORN);
            bytes += is_folder             ? node->folder->scratch[BYTES_BELOW]
                     : S_ISREG(node->mode) ? sealed_size(node)
                                           : 0;
            bytes = min_u64(bytes, FORMAT_NUMBER_MAX);
        }
        folders.items[i]->folder->scratch[FILES_BELOW] = files;
        folders.items[i]->folder->scratch[BYTES_BELOW] = bytes;
    }
}

static struct mam_entry entry_of(const struct volume *volume, const struct node *node,
                                 const char *name, size_t parent)
{
    struct mam_entry entry = {.name = xstrdup(name),
                              .parent = parent,
                              .mode = node->mode,
                              .mtime = node_sealed_mtime(node).tv_sec,
                              .size = sealed_size(node)};
    if (S_ISDIR(node->mode)) {
        entry.files = node->folder->scratch[FILES_BELOW];
        entry.size = node->folder->scratch[BYTES_BELOW];
    }
    const struct extent *first = node_first_extent(node);
    const struct record *record =
        first ? ledger_record(&volume->ledger, first->piece.record) : NULL;
    if (record && format_place_of(record->start) == row_home(volume))
        entry.position =
            format_own_block(record->start) + piece_byte(&first->piece) / volume->label.block_size;
    return entry;
}

void mam_update_list(struct volume *volume, struct mam_listing *listing)
{
    struct tree *tree = &volume->ledger.tree;
    size_t most = min_u64(tree->files + tree->folders + 1, MAM_LISTING_MAX);
    AUTO_FREE const struct node **nodes = xcalloc(most, sizeof(struct node *));
    struct mam_entry *entries = xcalloc(most, sizeof *entries);
    size_t count = 1;
    add_up(volume);
    nodes[0] = tree->root;
    entries[0] = entry_of(volume, tree->root, "", 0);

    for (size_t i = 0; i < count; i++) {
        for (int folders = 1; folders >= 0 && S_ISDIR(nodes[i]->mode); folders--) {
            FOR_EACH_LINK(link, nodes[i]->folder) {
                if (S_ISDIR(link->node->mode) != folders || link->node->flags & NODE_UNBORN ||
                    !lies_here(volume, link->node))
                    continue;
                /* The chip has no way to mark half a file, and must not show it as a whole one. */
                if (count == most || node_xattr(link->node, VIEW_XATTR_CUT_SHORT)) {
                    entries[i].partial = true;
                } else {
                    nodes[count] = link->node;
                    entries[count++] = entry_of(volume, link->node, link->name, i);
                }
            }
        }
    }
    *listing = (struct mam_listing){entries, count};
}

bool mam_update_with(struct volume *volume, const struct mam_listing *listing,
                     enum mam_ending ending)
{
    const bool in_use = ending == MAM_TAIL_FOLLOWS;
    const struct heading *heading = &volume->heading;
    struct volume_info info = volume_info(volume);
    struct mam_anchor anchor = {.newest = volume->newest,
                                .base = heading->base,
                                .end_block = appender_status(volume->appender).at.start,
                                .files = heading->files,
                                .bytes = heading->bytes,
                                .written = heading->written,
                                .in_use = in_use,
                                .incomplete = *info.incomplete,
                                .encrypted = volume->label.encrypted,
                                .earlier = volume->label.earlier,
                                .goes_on =
                                    volume->label.features[FEATURE_TO_WRITE] & FEATURE_GOES_ON};
    if (anchor.earlier || anchor.goes_on)
        memcpy(anchor.volume, label_volume(&volume->label), sizeof anchor.volume);
    memcpy(anchor.uuid, volume->label.uuid, sizeof anchor.uuid);
    int rc = appender_confirm_cartridge(volume->appender);
    if (!rc)
        rc = mam_store(volume->drive, &anchor, volume->label.text, volume->label.barcode, listing);
    if (rc && rc != -EOPNOTSUPP)
        notice("the cartridge's memory was not updated (%s); the tape has everything",
               error_text());
    if (!in_use) {
        appender_note_unmarked(volume->appender);
        index_copies_vouch(volume);
    }
    return rc == 0;
}

bool mam_update(struct volume *volume, enum mam_ending ending)
{
    struct mam_listing listing;
    pthread_mutex_lock(&volume->lock);
    mam_update_list(volume, &listing);
    pthread_mutex_unlock(&volume->lock);
    bool stored = mam_update_with(volume, &listing, ending);
    mam_listing_free(&listing);
    return stored;
}
