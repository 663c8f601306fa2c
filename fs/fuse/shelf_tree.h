/* The shelf's folders, read from the catalog and kept for a while. One thread at a time. */
#pragma once

#include "fs/catalog/catalog.h"

/* How long anything is trusted before the catalog is asked again. */
#define SHELF_FRESH_SECONDS 1

struct shelf_item {
    char *name, *target;
    char *uuid; /* at the top level only */
    struct stat st;
};

/* It never changes, so a reader sees one state from start to end. */
struct shelf_folder {
    struct shelf_item *items; /* sorted by name */
    size_t count, capacity;
    char *path;
    int64_t cartridge;
    uint64_t digest;
    unsigned users;
};

struct shelf_tree;

/* Fails if the catalog cannot be read. */
int shelf_tree_open(struct shelf_tree **out) MUST_CHECK;
void shelf_tree_close(struct shelf_tree *tree);

/* The attributes of the top level. */
struct stat shelf_tree_root(struct shelf_tree *tree);
/* NULL once it has left the catalog. Valid until the next call on the tree. */
const struct catalog_cartridge *shelf_tree_cartridge(struct shelf_tree *tree, const char *uuid);
/* Sums the capacity, free space and files of all cartridges. */
struct catalog_cartridge shelf_tree_totals(struct shelf_tree *tree);

/* An empty `uuid` stands for the top level. The caller releases what it gets. */
int shelf_tree_folder(struct shelf_tree *tree, const char *uuid, const char *path,
                      struct shelf_folder **out) MUST_CHECK;
const struct shelf_item *shelf_folder_find(const struct shelf_folder *folder, const char *name);
void shelf_folder_release(struct shelf_folder *folder);
