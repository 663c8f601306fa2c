/*
 * The files that a command could not read. They are known by number, so the mark follows a rename
 * and outlasts a change in place. It ends with a new checksum, which only a file that was written
 * anew from start to end can have. Private to fs/catalog.
 */
#pragma once

#include "fs/catalog/catalog.h"

/* Of each file, only the node, the size and the hash count. */
int damage_add(struct catalog *catalog, int64_t cartridge, const struct view_entry *files,
               size_t count) MUST_CHECK;
int damage_clear(struct catalog *catalog, int64_t cartridge) MUST_CHECK;

/* True also if that cannot be found out. */
bool damage_lists(struct catalog *catalog, int64_t cartridge, const struct view_entry *file);
