/* Copies the data and attributes of a file to a node of the volume, for store.c. */
#pragma once

#include "fs/transfer/put/store.h"

/* Makes a new node the file's twin. */
int fill_node(struct store *store, const struct view_file *file, const struct stat *node)
    MUST_CHECK;

/* Gives a node the file's owner, mode and xattrs. It changes nothing if they are right. */
int fill_attributes(struct store *store, const struct view_file *file, const struct stat *node)
    MUST_CHECK;

/* A regular file's size less its holes. Block counts can understate it. */
uint64_t fill_count_data(const struct store *store, const struct view_file *file);
