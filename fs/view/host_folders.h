/* Host folders, opened name by name from a root. The last few stay open. */
#pragma once

#include "fs/view/view.h"

enum { FOLDER_SLOTS = 64 };

/* Starts as {root}, a descriptor that it does not own, or AT_FDCWD. */
struct host_folders {
    int root;
    struct {
        uint64_t serial; /* the folder's; 0 in a free slot */
        int fd;
    } slots[FOLDER_SLOTS];
    size_t next_slot;
};

/* Returns an O_PATH descriptor, which is lent until the next call; or -errno. */
int host_folders_open(struct host_folders *folders, const struct view_node *folder) MUST_CHECK;
/* Makes the next open look for the folder by its name, which may lead to another by now. */
void host_folders_forget(struct host_folders *folders, const struct view_node *folder);
void host_folders_close(struct host_folders *folders);
