/*
 * A volume's node numbers last, and serve the kernel as they are. For any other view a record keeps
 * the way to each node that the kernel holds, and its address is the number.
 */
#include <search.h>

#include "fs/fuse/operations.h"

struct inode {
    struct view_node node; /* first, so that node.parent leads to the parent's record */
    uint64_t holds;        /* by the kernel, and by the records below it */
    struct stat st;        /* as last seen */
    char *target;
};

static struct inode *inode_of(const struct adapter *adapter, fuse_ino_t node)
{
    return node == FUSE_ROOT_ID ? adapter->root : (void *)(uintptr_t)node; /* NOLINT(*-to-ptr) */
}

/*
 * A name that has come to mean another file gets another record: a type can never change. A folder
 * keeps its record under a new name, so that a shell which is in it follows.
 */
static int inode_compare(const void *left, const void *right)
{
    const struct inode *a = left, *b = right;
    int order = order_u64((uintptr_t)a->node.parent, (uintptr_t)b->node.parent);
    order = order ? order : order_u64(a->node.number, b->node.number);
    order = order ? order : order_u64(a->st.st_ino, b->st.st_ino);
    order = order ? order : order_u64(a->st.st_mode & S_IFMT, b->st.st_mode & S_IFMT);
    return order || S_ISDIR(a->st.st_mode) ? order : strcmp(a->node.name, b->node.name);
}

static struct inode *inode_new(const struct inode *parent, const struct view_entry *entry)
{
    struct inode *inode = xmalloc(sizeof *inode);
    *inode = (struct inode){.node = view_node_of(parent ? &parent->node : NULL, entry),
                            .st = entry->st,
                            .target = entry->target ? xstrdup(entry->target) : NULL};
    inode->node.name = xstrdup(entry->name);
    return inode;
}

static void inode_free(void *inode)
{
    free((char *)((struct inode *)inode)->node.name);
    free(((struct inode *)inode)->target);
    free(inode);
}

void inodes_begin(struct adapter *adapter)
{
    adapter->root = inode_new(NULL, &VIEW_TOP);
}

void inodes_end(struct adapter *adapter)
{
    tdestroy(adapter->inodes, inode_free);
    inode_free(adapter->root);
}

fuse_ino_t inode_number(struct adapter *adapter, fuse_ino_t folder, const struct view_entry *entry)
{
    if (adapter->volume)
        return entry->st.st_ino;
    struct inode *parent = inode_of(adapter, folder), *fresh = inode_new(parent, entry);
    struct inode *inode = *(struct inode **)xcheck(tsearch(fresh, &adapter->inodes, inode_compare));
    if (inode == fresh) {
        parent->holds++;
    } else {
        struct inode stale = *inode;
        *inode = *fresh;
        inode->holds = stale.holds;
        *fresh = stale;
        inode_free(fresh);
    }
    return (uintptr_t)inode;
}

int inode_hold(struct adapter *adapter, fuse_ino_t node)
{
    if (adapter->volume)
        return volume_hold(adapter->volume, node);
    inode_of(adapter, node)->holds++;
    return 0;
}

void inode_forget(struct adapter *adapter, fuse_ino_t node, uint64_t holds)
{
    if (adapter->volume) {
        if (node != FUSE_ROOT_ID)
            volume_forget(adapter->volume, node, holds);
        return;
    }
    struct inode *inode = inode_of(adapter, node);
    for (; inode != adapter->root && (inode->holds -= holds) == 0; holds = 1) {
        struct inode *parent = (struct inode *)inode->node.parent;
        tdelete(inode, &adapter->inodes, inode_compare);
        inode_free(inode);
        inode = parent;
    }
}

struct view_node inode_node(const struct adapter *adapter, fuse_ino_t node)
{
    return adapter->volume ? (struct view_node){.number = node} : inode_of(adapter, node)->node;
}

/* Lookups, which the kernel repeats as often as it asks this, keep a record's attributes fresh. */
int inode_stat(const struct adapter *adapter, fuse_ino_t node, struct stat *st)
{
    if (adapter->volume)
        return volume_stat(adapter->volume, node, st);
    struct view_entry seen = {.st = inode_of(adapter, node)->st};
    struct view *view = adapter->view;
    int result = node == FUSE_ROOT_ID ? view->lookup(view, NULL, ".", VIEW_NO_FOLLOW, &seen) : 0;
    *st = seen.st;
    return result;
}

int inode_open(const struct adapter *adapter, fuse_ino_t node, struct view_file *file)
{
    struct view_node found = inode_node(adapter, node);
    return adapter->view->open(adapter->view, &found, file);
}

int inode_readlink(const struct adapter *adapter, fuse_ino_t node, struct buf *target)
{
    struct view *view = adapter->view;
    if (!view->readlink) {
        const char *listed = inode_of(adapter, node)->target;
        buf_add_text(target, listed ? listed : "");
        return listed ? 0 : -EINVAL;
    }
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    int result = inode_open(adapter, node, &file);
    return result < 0 ? result : view->readlink(view, &file, target);
}
