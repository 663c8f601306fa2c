/* The catalog as a read-only tree, with a folder for each cartridge. Files cannot be opened. */
#pragma once

#include "tape/base/error.h"

struct fuse_lowlevel_ops;
struct shelf;

/*
 * Give these to fuse_session_new(), with the shelf as user data. Any thread may run them. Mount
 * with "ro" and without "default_permissions": the owners shown may be those of another host.
 */
extern const struct fuse_lowlevel_ops shelf_operations;

/*
 * Fails if there is a catalog that cannot be read; a missing one is an empty shelf. It starts no
 * thread and keeps no file open, so the process may fork and change directory afterwards.
 */
int shelf_open(struct shelf **out) MUST_CHECK;
/* Takes NULL. */
void shelf_close(struct shelf *shelf);
