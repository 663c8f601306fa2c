/* All the nodes of a volume, by number, and the names that join them. No locking, no tape. */
#pragma once

#include "fs/tree/node.h"
#include "tape/base/error.h"
#include "tape/base/ids.h"

struct tree {
    struct node *root;
    struct node **table; /* open addressing; NULL in empty places */
    size_t table_size, count;
    uint64_t multiplier;
    uint64_t next_id;
    size_t depth; /* no folder is deeper than this */

    uint64_t files, folders; /* names */
    unsigned __int128 bytes; /* of named files; whoever changes a size keeps it right */
};

static inline uint64_t tree_bytes(const struct tree *tree)
{
    return tree->bytes > FORMAT_NUMBER_MAX ? FORMAT_NUMBER_MAX : (uint64_t)tree->bytes;
}

/* Starts with only the root. */
void tree_init(struct tree *tree);
void tree_free(struct tree *tree);
/* Makes room for that many nodes at once. */
void tree_expect(struct tree *tree, size_t count);

struct node *tree_node(const struct tree *tree, uint64_t id);
/* The number must be free. */
struct node *tree_add(struct tree *tree, uint64_t id, mode_t mode);
/* Frees the node with its names. A folder's entries lose their names in it. */
void tree_delete(struct tree *tree, struct node *node);

/* The name must be valid and free. */
void tree_link(struct tree *tree, struct node *node, struct node *parent, const char *name);
void tree_unlink(struct tree *tree, struct link *link);
void tree_unlink_all(struct tree *tree, struct node *node);

#define FOR_EACH_NODE(node_, tree)                                                                 \
    for (size_t place_ = 0; place_ < (tree)->table_size; place_++)                                 \
        for (struct node * (node_) = (tree)->table[place_]; (node_); (node_) = NULL)

/* A folder and all those below it, breadth first. */
struct folders {
    struct node **items;
    size_t count, capacity;
    size_t depth; /* of the last, below the first */
};

struct folders tree_folders(struct node *top);
void folders_free(struct folders *folders);
#define AUTO_FOLDERS __attribute__((cleanup(folders_free)))
