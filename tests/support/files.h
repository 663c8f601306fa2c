/* Ways to read a volume that tests want, and the product does not. */
#pragma once

#include "fs/volume/files.h"

/*
 * Visits all that is below `folder`, each folder before its entries, with paths relative to it.
 * `each` may call the volume; a result other than 0 ends the walk and is returned.
 */
typedef int volume_walk_fn(void *context, const char *path, uint64_t parent, const struct stat *st);
int volume_walk(struct volume *volume, uint64_t folder, volume_walk_fn *each, void *context)
    MUST_CHECK;

/* volume_read() into `data`. Returns the bytes read. */
ssize_t volume_pread(struct volume *volume, uint64_t node, void *data, size_t size, uint64_t offset)
    MUST_CHECK;
