/* Puts the entries of a tree that was just read in tape order. For whoever is opening it. */
#pragma once

#include "fs/tree/tree.h"

/* Also sets the tree's depth and bytes. False if any node is unsettled or has no path. */
bool order_tree(struct tree *tree);
