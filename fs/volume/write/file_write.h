/* Changes to a file's data, for the other parts of files.h. With the lock held. */
#pragma once

#include "fs/volume/state.h"

void file_add_writer(struct volume *volume, struct node *file);

/* Sets the size, and *file. It may drop the lock before it finds the file. */
int file_truncate(struct volume *volume, uint64_t id, uint64_t size, struct node **file) MUST_CHECK;
