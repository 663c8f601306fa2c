#include "fs/view/host_folders.h"

#include <errno.h>

#include "fs/view/host_file.h"
#include "tape/base/memory.h"

static int folder_cache_find(const struct folder_cache *folders, const struct item *folder)
{
    /* Newest first. */
    for (size_t age = 1; age <= FOLDER_SLOTS; age++) {
        size_t slot = (folders->next_slot - age) % FOLDER_SLOTS;
        if (folders->slots[slot].serial == folder->serial)
            return folders->slots[slot].fd;
    }
    return -1;
}

/* Opens `folder` in its parent, which is `above`, in place of the oldest that is open. */
static int folder_cache_enter(struct folder_cache *folders, int above, const struct item *folder)
{
    int fd;
    if (!folder->parent)
        fd = handle_open_folder(above, folder->name);
    else if ((fd = openat(above, folder->name,
                          HANDLE_FOLDER_FLAGS | (folder->follow ? 0 : O_NOFOLLOW))) < 0)
        fd = -errno;
    if (fd < 0)
        return fd;

    size_t slot = folders->next_slot++ % FOLDER_SLOTS;
    if (folders->slots[slot].serial)
        close(folders->slots[slot].fd);
    folders->slots[slot].serial = folder->serial;
    return folders->slots[slot].fd = fd;
}

int folder_cache_open(struct folder_cache *folders, const struct item *folder)
{
    AUTO_FREE const struct item **closed = NULL;
    size_t count = 0, capacity = 0;
    int fd = -1;
    for (; folder && (fd = folder_cache_find(folders, folder)) < 0; folder = folder->parent) {
        closed = xgrow(closed, count, &capacity, sizeof(struct item *));
        closed[count++] = folder;
    }
    if (!folder)
        fd = folders->root;
    while (count > 0 && (fd = folder_cache_enter(folders, fd, closed[--count])) >= 0)
        continue;
    return fd;
}

void folder_cache_forget(struct folder_cache *folders, const struct item *folder)
{
    for (size_t slot = 0; slot < FOLDER_SLOTS; slot++)
        if (folders->slots[slot].serial == folder->serial) {
            close(folders->slots[slot].fd);
            folders->slots[slot].serial = 0;
        }
}

void folder_cache_close(struct folder_cache *folders)
{
    for (size_t slot = 0; slot < FOLDER_SLOTS; slot++)
        if (folders->slots[slot].serial)
            close(folders->slots[slot].fd);
    *folders = (struct folder_cache){.root = folders->root};
}
