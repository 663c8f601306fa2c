#include "fs/tree/order.h"

#include "tape/base/ids.h"

/* Where the node's data starts on tape, or a folder's first data; UINT64_MAX if it has none. */
static uint64_t first_place(const struct node *node)
{
    if (S_ISDIR(node->mode))
        return node->folder->scratch[0];
    const struct extent *first = node_first_extent(node);
    return first ? piece_place(&first->piece) : UINT64_MAX;
}

static int by_number(const struct link *a, const struct link *b)
{
    return order_u64(a->node->id, b->node->id);
}

static int by_place(const struct link *a, const struct link *b)
{
    int order = order_u64(first_place(a->node), first_place(b->node));
    return order ? order : by_number(a, b);
}

/* What one pass over the folders, deepest first, adds up. */
struct census {
    size_t nodes;
    unsigned __int128 bytes;
    bool unsettled;
};

/* Whether the entries' data lies in their order. Notes where the first of it is. */
static bool places_rise(struct folder *folder)
{
    uint64_t last = 0;
    bool rise = true;
    folder->scratch[0] = UINT64_MAX;
    FOR_EACH_LINK(link, folder) {
        uint64_t place = first_place(link->node);
        if (place != UINT64_MAX) {
            rise &= place >= last;
            last = place;
            folder->scratch[0] = min_u64(folder->scratch[0], place);
        }
    }
    return rise;
}

/* Order of creation, unless the data lies in another. Its subfolders must have been ordered. */
static void order_folder(struct folder *folder, struct census *census)
{
    uint64_t last = 0;
    bool numbers_rise = true;
    FOR_EACH_LINK(link, folder) {
        const struct node *node = link->node;
        numbers_rise &= node->id >= last;
        last = node->id;
        if (link == node->links) {
            census->nodes++;
            census->bytes += content_size(node_content(node));
            census->unsettled |= node_is_unsettled(node);
        }
    }
    if (!numbers_rise)
        folder_sort(folder, by_number);
    if (!places_rise(folder))
        folder_sort(folder, by_place);
}

bool order_tree(struct tree *tree)
{
    AUTO_FOLDERS struct folders folders = tree_folders(tree->root);
    struct census census = {.nodes = 1};
    for (size_t i = folders.count; i-- > 0;)
        order_folder(folders.items[i]->folder, &census);
    tree->depth = folders.depth;
    tree->bytes = census.bytes;
    return !census.unsettled && census.nodes == tree->count;
}
