/* Reading folders. */
#include <errno.h>

#include "fs/fuse/operations.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

enum { COOKIE_DOT = 1, COOKIE_DOT_DOT = 2 };

/*
 * Attributes in a listing spare tar and ls -l a request for each file, but cost the kernel an inode
 * each, which is most of the time that find takes. So they stop unless lookups show a use for them.
 */
enum { MOST_UNASKED_FOR = 65536, EARNED_BY_LOOKUP = 64 };

void listing_note_lookup(struct adapter *adapter)
{
    adapter->unasked_for = minus_u64(adapter->unasked_for, EARNED_BY_LOOKUP);
}

struct listing {
    fuse_req_t request;
    bool plus; /* entries carry attributes, and count as lookups */
    char *data;
    size_t size, used;
    uint64_t *nodes; /* those that the kernel will hold */
    size_t node_count, node_capacity;
};

/* A cookie is all the state there is. Told so, the kernel sends no more opens or releases. */
void listing_open(fuse_req_t request, fuse_ino_t folder, struct fuse_file_info *file)
{
    (void)folder;
    if (adapter_of(request)->folders_need_no_open)
        reply_result(request, -ENOSYS);
    else
        fuse_reply_open(request, file);
}

static bool listing_add(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct listing *listing = context;
    char *at = listing->data + listing->used;
    size_t room = listing->size - listing->used;
    struct adapter *adapter = adapter_of(listing->request);
    struct fuse_entry_param entry = adapter_entry(adapter, st);
    if (!S_ISDIR(st->st_mode) && adapter->unasked_for >= MOST_UNASKED_FOR)
        entry.ino = 0; /* the kernel then takes only the name, number and type */
    size_t needed =
        listing->plus
            ? fuse_add_direntry_plus(listing->request, at, room, name, &entry, (off_t)cookie)
            : fuse_add_direntry(listing->request, at, room, name, st, (off_t)cookie);
    if (needed > room)
        return false;
    listing->used += needed;
    if (listing->plus && entry.ino && cookie > COOKIE_DOT_DOT) {
        adapter->unasked_for += !S_ISDIR(st->st_mode);
        listing->nodes = xgrow(listing->nodes, listing->node_count, &listing->node_capacity,
                               sizeof *listing->nodes);
        listing->nodes[listing->node_count++] = st->st_ino;
    }
    return true;
}

static int listing_fill(struct listing *listing, struct volume *volume, uint64_t folder,
                        uint64_t cookie)
{
    for (; cookie < COOKIE_DOT_DOT; cookie++) {
        const char *name = cookie < COOKIE_DOT ? "." : "..";
        struct stat st;
        int result = volume_lookup(volume, folder, name, &st);
        if (result < 0 || !listing_add(listing, name, &st, cookie + 1))
            return result;
    }
    return volume_list(volume, folder, cookie == COOKIE_DOT_DOT ? 0 : cookie, listing_add, listing);
}

static void listing_reply(struct listing *listing, uint64_t folder, uint64_t cookie)
{
    struct volume *volume = volume_of(listing->request);
    listing->data = xmalloc(listing->size);
    int result = listing_fill(listing, volume, folder, cookie);
    /* The kernel has the folder locked, so none of them can have gone since. */
    size_t held = 0;
    while (result == 0 && held < listing->node_count &&
           (result = volume_hold(volume, listing->nodes[held])) == 0)
        held++;
    /* A bare listing that the kernel kept would leave the next du or tar to look up every file. */
    const struct adapter *adapter = adapter_of(listing->request);
    if (listing->used == 0 && adapter->unasked_for >= MOST_UNASKED_FOR)
        fuse_lowlevel_notify_inval_inode(adapter->session, folder, 0, 0);

    if (result < 0)
        reply_result(listing->request, result);
    else
        result = fuse_reply_buf(listing->request, listing->data, listing->used);
    while (result < 0 && held > 0)
        volume_forget(volume, listing->nodes[--held], 1);
    free(listing->nodes);
    free(listing->data);
}

void listing_read(fuse_req_t request, fuse_ino_t folder, size_t size, off_t cookie,
                  struct fuse_file_info *file)
{
    (void)file;
    listing_reply(&(struct listing){.request = request, .size = size}, folder, (uint64_t)cookie);
}

void listing_read_plus(fuse_req_t request, fuse_ino_t folder, size_t size, off_t cookie,
                       struct fuse_file_info *file)
{
    (void)file;
    listing_reply(&(struct listing){.request = request, .size = size, .plus = true}, folder,
                  (uint64_t)cookie);
}
