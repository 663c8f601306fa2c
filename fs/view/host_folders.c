#include "fs/view/host_folders.h"

#include <errno.h>

#include "fs/view/host_file.h"
#include "tape/base/memory.h"

static int host_folders_find(const struct host_folders *folders, const struct view_node *folder)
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
static int host_folders_enter(struct host_folders *folders, int above,
                              const struct view_node *folder)
{
    int fd;
    if (!folder->parent)
        fd = host_open_folder(above, folder->name);
    else if ((fd = openat(above, folder->name,
                          HOST_FOLDER_FLAGS | (folder->follow ? 0 : O_NOFOLLOW))) < 0)
        fd = -errno;
    if (fd < 0)
        return fd;

    size_t slot = folders->next_slot++ % FOLDER_SLOTS;
    if (folders->slots[slot].serial)
        close(folders->slots[slot].fd);
    folders->slots[slot].serial = folder->serial;
    return folders->slots[slot].fd = fd;
}

int host_folders_open(struct host_folders *folders, const struct view_node *folder)
{
    ARRAY(const struct view_node *) closed = {0};
    int fd = -1;
    for (; folder && (fd = host_folders_find(folders, folder)) < 0; folder = folder->parent)
        ARRAY_ADD(&closed, folder);
    if (!folder)
        fd = folders->root;
    while (closed.count > 0 &&
           (fd = host_folders_enter(folders, fd, closed.items[--closed.count])) >= 0)
        continue;
    free(closed.items);
    return fd;
}

void host_folders_forget(struct host_folders *folders, const struct view_node *folder)
{
    for (size_t slot = 0; slot < FOLDER_SLOTS; slot++)
        if (folders->slots[slot].serial == folder->serial) {
            close(folders->slots[slot].fd);
            folders->slots[slot].serial = 0;
        }
}

void host_folders_close(struct host_folders *folders)
{
    for (size_t slot = 0; slot < FOLDER_SLOTS; slot++)
        if (folders->slots[slot].serial)
            close(folders->slots[slot].fd);
    *folders = (struct host_folders){.root = folders->root};
}
