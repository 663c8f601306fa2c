#include "fs/tree/tree.h"

#include <string.h>
#include <sys/random.h>

/*
 * Numbers are given out in order, so most are their own place, and a walk of the tree goes through
 * memory in order. Runs of eight larger ones are scattered by a secret multiplier.
 */
static size_t home(const struct tree *tree, uint64_t id)
{
    if (id < tree->table_size)
        return id;
    uint64_t bits = (id >> 3) * tree->multiplier;
    bits = (bits ^ bits >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    return (bits >> 32 << 3 | (id & 7)) & (tree->table_size - 1);
}

/* About 3/8 of the table, so that a few steps leave any full stretch; odd, and partly secret. */
static size_t next_place(const struct tree *tree, size_t place)
{
    size_t eighth = tree->table_size / 8;
    size_t step = (3 * eighth + (tree->multiplier >> 32 & (eighth / 8 - 1))) | 1;
    return (place + step) & (tree->table_size - 1);
}

static size_t find_place(const struct tree *tree, uint64_t id)
{
    size_t place = home(tree, id);
    while (tree->table[place] && tree->table[place]->id != id)
        place = next_place(tree, place);
    return place;
}

void tree_expect(struct tree *tree, size_t count)
{
    struct tree old = *tree;
    while (tree->table_size < count + count / 2)
        tree->table_size = tree->table_size ? 2 * tree->table_size : 64;
    if (tree->table_size == old.table_size)
        return;
    tree->table = xcalloc(tree->table_size, sizeof(struct node *));
    FOR_EACH_NODE(node, &old)
        tree->table[find_place(tree, node->id)] = node;
    free(old.table);
}

void tree_init(struct tree *tree)
{
    *tree = (struct tree){0};
    if (getrandom(&tree->multiplier, sizeof tree->multiplier, GRND_NONBLOCK) < 0)
        tree->multiplier = (uintptr_t)tree;
    tree->multiplier |= 1;
    tree->root = tree_add(tree, FORMAT_ROOT, S_IFDIR | 0755);
    tree->root->flags = NODE_PUBLISHED;
}

void tree_free(struct tree *tree)
{
    FOR_EACH_NODE(node, tree) {
        for (struct link *link = node->links, *next; link; link = next) {
            next = link->next;
            free(link);
        }
        node_free(node);
    }
    free(tree->table);
    *tree = (struct tree){0};
}

struct node *tree_node(const struct tree *tree, uint64_t id)
{
    return tree->table[find_place(tree, id)];
}

struct node *tree_add(struct tree *tree, uint64_t id, mode_t mode)
{
    tree_expect(tree, ++tree->count);
    tree->next_id = max_u64(tree->next_id, id + 1);
    return tree->table[find_place(tree, id)] = node_new(id, mode);
}

void tree_delete(struct tree *tree, struct node *node)
{
    tree_unlink_all(tree, node);
    if (S_ISDIR(node->mode))
        FOR_EACH_LINK(link, node->folder)
            tree_unlink(tree, link);

    /* Those that were pushed past its place must find theirs again. */
    size_t place = find_place(tree, node->id);
    tree->table[place] = NULL;
    for (struct node *other; (other = tree->table[place = next_place(tree, place)]);) {
        tree->table[place] = NULL;
        tree->table[find_place(tree, other->id)] = other;
    }
    tree->count--;
    node_free(node);
}

void tree_link(struct tree *tree, struct node *node, struct node *parent, const char *name)
{
    size_t size = strlen(name) + 1;
    struct link *link = xmalloc(sizeof *link + size);
    memcpy(link->name, name, size);
    link->node = node;
    link->parent = parent;
    link->next = node->links;
    node->links = link;
    folder_add(parent->folder, link);

    if (node->link_count++ == 0)
        tree->bytes += content_size(node_content(node));
    parent->folder->subfolders += S_ISDIR(node->mode);
    ++*(S_ISDIR(node->mode) ? &tree->folders : &tree->files);
}

void tree_unlink(struct tree *tree, struct link *link)
{
    struct node *node = link->node;
    struct link **place = &node->links;
    while (*place != link)
        place = &(*place)->next;
    *place = link->next;
    folder_remove(link->parent->folder, link);

    if (--node->link_count == 0)
        tree->bytes -= content_size(node_content(node));
    link->parent->folder->subfolders -= S_ISDIR(node->mode);
    --*(S_ISDIR(node->mode) ? &tree->folders : &tree->files);
    free(link);
}

void tree_unlink_all(struct tree *tree, struct node *node)
{
    while (node->links)
        tree_unlink(tree, node->links);
}

static void folders_add(struct folders *folders, struct node *node)
{
    ARRAY_ADD(folders, node);
}

struct folders tree_folders(struct node *top)
{
    struct folders folders = {0};
    folders_add(&folders, top);
    for (size_t i = 0, level_end = 1; i < folders.count; i++) {
        if (i == level_end) {
            level_end = folders.count;
            folders.depth++;
        }
        if (folders.items[i]->folder->subfolders)
            FOR_EACH_LINK(link, folders.items[i]->folder)
                if (S_ISDIR(link->node->mode))
                    folders_add(&folders, link->node);
    }
    return folders;
}

void folders_free(struct folders *folders)
{
    free(folders->items);
}
