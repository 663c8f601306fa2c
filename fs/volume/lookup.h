/* Finds the nodes that callers name, failing as a system call would. With the lock held. */
#pragma once

#include "fs/volume/state.h"

int browse_folder(struct volume *volume, uint64_t id, struct node **folder) MUST_CHECK;
int browse_file(struct volume *volume, uint64_t id, struct node **file) MUST_CHECK;
int browse_check_length(const char *name) MUST_CHECK;
