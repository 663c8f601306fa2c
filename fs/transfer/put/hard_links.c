#include "fs/transfer/put/hard_links.h"

#include <search.h>

#include "fs/volume/files.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

static int order_by_node(const void *left, const void *right)
{
    const struct item *a = left, *b = right;
    return order_u64(a->node, b->node);
}

void links_free(struct links *links)
{
    item_set_free(&links->by_inode);
    item_set_free(&links->by_node);
}

void links_add(struct links *links, struct item *item)
{
    *(struct item **)xcheck(tsearch(item, &links->by_inode, item_order_by_inode)) = item;
    *(struct item **)xcheck(tsearch(item, &links->by_node, order_by_node)) = item;
}

struct item *links_find(const struct links *links, const struct item *item)
{
    struct item **known = tfind(item, &links->by_inode, item_order_by_inode);
    /* The change time also tells a new file that has been given the number of a deleted one. */
    bool same = known && (*known)->mode == item->mode && (*known)->size == item->size &&
                time_equal((*known)->mtime, item->mtime) &&
                time_equal((*known)->ctime, item->ctime);
    return same ? *known : NULL;
}

bool links_node_is_taken(const struct links *links, uint64_t node, const struct item *item)
{
    const struct item key = {.node = node};
    struct item **known = tfind(&key, &links->by_node, order_by_node);
    return known && item_order_by_inode(*known, item) != 0;
}

void links_survey(struct plan *plan, struct volume *volume)
{
    AUTO_FREE nlink_t *names = xcalloc(plan->last_serial + 1, sizeof *names);
    for (size_t i = 0; i < plan->count; i++) {
        struct item *item = plan->items[i];
        names[item->first->serial]++;
        item->first->relinked |= item->node != item->first->node;
    }
    for (size_t i = 0; i < plan->count; i++) {
        struct item *item = plan->items[i];
        struct stat st;
        if (S_ISDIR(item->mode) || !item->node || volume_stat(volume, item->node, &st) < 0)
            continue;
        item->relinked = item->first->relinked || st.st_nlink != names[item->first->serial];
    }
}
