/*
 * Which names are one file, while archiving.
 *
 * The search's idea of that may be hours old, and the volume's may be years. So a name shares a
 * node only with one that was the same file, unchanged, when each of them was opened.
 */
#pragma once

#include "fs/transfer/plan.h"

/* Items that are on the volume and may have other names. Starts as {0}. */
struct links {
    void *by_inode, *by_node;
};

void links_free(struct links *links);

/* Adds an item that has its node, in place of an earlier version of its file. */
void links_add(struct links *links, struct item *item);

/* The one that is the same version of the same file as `item`; or NULL. */
struct item *links_find(const struct links *links, const struct item *item);

/* Whether `node` stands for a file other than the item's. */
bool links_node_is_taken(const struct links *links, uint64_t node, const struct item *item);

/*
 * Sets `relinked` in each item whose file has other names in the plan than on the volume. Items
 * must have the nodes at which they were found, or 0.
 */
void links_survey(struct plan *plan, struct volume *volume);
