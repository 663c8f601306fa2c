/* The host folders of one plan, opened name by name from a root. The last few stay open. */
#pragma once

#include "fs/transfer/plan.h"

enum { FOLDER_SLOTS = 64 };

/* Starts as {root}, a descriptor that it does not own, or AT_FDCWD. */
struct folder_cache {
    int root;
    struct {
        uint64_t serial; /* the folder's; 0 in a free slot */
        int fd;
    } slots[FOLDER_SLOTS];
    size_t next_slot;
};

/* Returns an O_PATH descriptor, which is lent until the next call; or -errno. */
int folder_cache_open(struct folder_cache *folders, const struct item *folder) MUST_CHECK;
/* Makes the next open look for the folder by its name, which may lead to another by now. */
void folder_cache_forget(struct folder_cache *folders, const struct item *folder);
void folder_cache_close(struct folder_cache *folders);
