/* The entries of one folder: found by name, and listed in a stable order. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* One name of a node. */
struct link {
    struct node *node, *parent;
    struct link *next; /* the node's next name */
    char name[];
};

struct slot {
    struct link *link; /* NULL once removed */
    uint32_t cookie;   /* rises along the slots */
    uint32_t hash;
};

/* Starts as {0}. It does not own the links. */
struct folder {
    struct slot *slots;
    uint32_t *table; /* slot numbers plus one, by hash; small folders have none */
    uint32_t used, capacity, table_size;
    uint32_t count, subfolders;
    uint32_t last_cookie;
    uint64_t scratch[2]; /* for whoever is walking the tree */
};

#define FOR_EACH_LINK(link_, folder)                                                               \
    for (uint32_t slot_##link_ = 0; slot_##link_ < (folder)->used; slot_##link_++)                 \
        for (struct link * (link_) = (folder)->slots[slot_##link_].link; (link_); (link_) = NULL)

/* Whether a folder may hold this name. */
bool folder_name_valid(const char *name);

struct link *folder_find(const struct folder *folder, const char *name);
/* The name must not be there yet. It goes last. */
void folder_add(struct folder *folder, struct link *link);
/* Leaves the other slots where they are, so it is safe within FOR_EACH_LINK. */
void folder_remove(struct folder *folder, const struct link *link);
/* The number of the first slot whose cookie is above `cookie`. */
uint32_t folder_seek(const struct folder *folder, uint64_t cookie);
/* Reorders the entries, which voids their cookies. */
void folder_sort(struct folder *folder, int (*compare)(const struct link *, const struct link *));
void folder_free(struct folder *folder);
