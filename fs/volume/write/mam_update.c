#include "fs/volume/write/mam_update.h"

#include <string.h>

enum { FILES_BELOW, BYTES_BELOW }; /* in a folder's scratch */

static uint64_t sealed_size(const struct node *node)
{
    if (S_ISLNK(node->mode))
        return node->target ? strlen(node->target) : 0;
    return node_content(node) ? node->content->size : 0;
}

static void add_up(struct tree *tree)
{
    AUTO_FOLDERS struct folders folders = tree_folders(tree->root);
    for (size_t i = folders.count; i-- > 0;) {
        uint64_t files = 0, bytes = 0;
        FOR_EACH_LINK(link, folders.items[i]->folder) {
            const struct node *node = link->node;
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
    if (record)
        entry.position = record->start + piece_byte(&first->piece) / volume->label.block_size;
    return entry;
}

void listing_make(struct volume *volume, struct mam_listing *listing)
{
    struct tree *tree = &volume->ledger.tree;
    size_t most = min_u64(tree->files + tree->folders + 1, MAM_LISTING_MAX);
    AUTO_FREE const struct node **nodes = xcalloc(most, sizeof(struct node *));
    struct mam_entry *entries = xcalloc(most, sizeof *entries);
    size_t count = 1;
    add_up(tree);
    nodes[0] = tree->root;
    entries[0] = entry_of(volume, tree->root, "", 0);

    for (size_t i = 0; i < count; i++) {
        for (int folders = 1; folders >= 0 && S_ISDIR(nodes[i]->mode); folders--) {
            FOR_EACH_LINK(link, nodes[i]->folder) {
                if (S_ISDIR(link->node->mode) != folders || link->node->flags & NODE_UNBORN)
                    continue;
                /* The chip has no way to mark half a file, and must not show it as a whole one. */
                if (count == most || node_xattr(link->node, VOLUME_XATTR_CUT_SHORT)) {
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
