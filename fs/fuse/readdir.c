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

void readdir_note_lookup(struct adapter *adapter)
{
    adapter->unasked_for = minus_u64(adapter->unasked_for, EARNED_BY_LOOKUP);
}

/* What a view that changes by itself had in a folder when that was opened. */
struct open_folder {
    LIST_ENTRY(open_folder) next;
    struct view_folder folder;
};

struct listing {
    fuse_req_t request;
    fuse_ino_t folder;
    bool plus; /* entries carry attributes, and count as lookups */
    char *data;
    size_t size, used;
    struct ids nodes; /* those that the kernel will hold */
};

static struct open_folder *open_folder_of(const struct fuse_file_info *file)
{
    return (void *)(uintptr_t)file->fh; /* NOLINT(performance-no-int-to-ptr) */
}

static void open_folder_free(struct open_folder *open)
{
    LIST_REMOVE(open, next);
    view_folder_free(&open->folder);
    free(open);
}

void readdir_open(fuse_req_t request, fuse_ino_t folder, struct fuse_file_info *file)
{
    struct adapter *adapter = adapter_of(request);
    /* On a volume a cookie is all the state there is. Told so, the kernel sends no more opens. */
    int result = adapter->folders_need_no_open ? -ENOSYS : 0;
    if (!adapter->volume) {
        struct open_folder *open = xcalloc(1, sizeof *open);
        struct view_node node = inode_node(adapter, folder);
        LIST_INSERT_HEAD(&adapter->open_folders, open, next);
        file->fh = (uintptr_t)open;
        result = adapter->view->list(adapter->view, &node, 0, VIEW_EVERYTHING, view_folder_add,
                                     &open->folder);
        if (result < 0)
            open_folder_free(open);
    }
    if (!reply_if_failed(request, result))
        fuse_reply_open(request, file);
}

void readdir_release(fuse_req_t request, fuse_ino_t folder, struct fuse_file_info *file)
{
    (void)folder;
    if (file->fh)
        open_folder_free(open_folder_of(file));
    reply_result(request, 0);
}

void readdir_release_all(struct adapter *adapter)
{
    for (struct open_folder *open = LIST_FIRST(&adapter->open_folders), *after; open;
         open = after) {
        after = LIST_NEXT(open, next);
        open_folder_free(open);
    }
}

static bool listing_add(void *context, const struct view_entry *found)
{
    struct listing *listing = context;
    struct adapter *adapter = adapter_of(listing->request);
    char *at = listing->data + listing->used;
    size_t room = listing->size - listing->used;
    size_t needed = listing->plus
                        ? fuse_add_direntry_plus(listing->request, NULL, 0, found->name, NULL, 0)
                        : fuse_add_direntry(listing->request, at, room, found->name, &found->st,
                                            (off_t)found->cookie);
    if (needed > room)
        return false;
    listing->used += needed;
    if (!listing->plus)
        return true;

    /* With no number, the kernel takes only the name, the inode number and the type. */
    struct fuse_entry_param entry = adapter_entry(adapter, 0, &found->st);
    bool is_folder = S_ISDIR(found->st.st_mode);
    if (found->cookie > COOKIE_DOT_DOT && (is_folder || adapter->unasked_for < MOST_UNASKED_FOR)) {
        entry.ino = inode_number(adapter, listing->folder, found);
        adapter->unasked_for += !is_folder;
        ids_add(&listing->nodes, entry.ino);
    }
    fuse_add_direntry_plus(listing->request, at, room, found->name, &entry, (off_t)found->cookie);
    return true;
}

static int listing_fill(struct listing *listing, const struct open_folder *open, uint64_t cookie)
{
    struct adapter *adapter = adapter_of(listing->request);
    struct view *view = adapter->view;
    struct view_node folder = inode_node(adapter, listing->folder);
    for (; cookie < COOKIE_DOT_DOT; cookie++) {
        struct view_entry dots = {.name = cookie < COOKIE_DOT ? "." : ".."};
        int result = open ? inode_stat(adapter, listing->folder, &dots.st)
                          : view->lookup(view, &folder, dots.name, VIEW_NO_FOLLOW, &dots);
        dots.cookie = cookie + 1;
        if (result < 0 || !listing_add(listing, &dots))
            return result;
    }
    if (!open)
        return view->list(view, &folder, cookie == COOKIE_DOT_DOT ? 0 : cookie, VIEW_ATTRIBUTES,
                          listing_add, listing);
    for (; cookie - COOKIE_DOT_DOT < open->folder.count; cookie++) {
        struct view_entry *entry = &open->folder.items[cookie - COOKIE_DOT_DOT];
        entry->cookie = cookie + 1;
        if (!listing_add(listing, entry))
            break;
    }
    return 0;
}

static void listing_reply(struct listing *listing, const struct open_folder *open, off_t cookie)
{
    struct adapter *adapter = adapter_of(listing->request);
    listing->data = xmalloc(listing->size);
    int result = listing_fill(listing, open, (uint64_t)cookie);
    /* The kernel has the folder locked, so none of them can have gone since. */
    size_t held = 0;
    while (result == 0 && held < listing->nodes.count &&
           (result = inode_hold(adapter, listing->nodes.items[held])) == 0)
        held++;
    /* A bare listing that the kernel kept would leave the next du or tar to look up every file. */
    if (!open && listing->used == 0 && adapter->unasked_for >= MOST_UNASKED_FOR)
        fuse_lowlevel_notify_inval_inode(adapter->session, listing->folder, 0, 0);

    if (!reply_if_failed(listing->request, result))
        result = fuse_reply_buf(listing->request, listing->data, listing->used);
    while (result < 0 && held > 0)
        inode_forget(adapter, listing->nodes.items[--held], 1);
    ids_free(&listing->nodes);
    free(listing->data);
}

void readdir_plain(fuse_req_t request, fuse_ino_t folder, size_t size, off_t cookie,
                   struct fuse_file_info *file)
{
    listing_reply(&(struct listing){request, folder, .size = size}, open_folder_of(file), cookie);
}

void readdir_plus(fuse_req_t request, fuse_ino_t folder, size_t size, off_t cookie,
                  struct fuse_file_info *file)
{
    listing_reply(&(struct listing){request, folder, .plus = true, .size = size},
                  open_folder_of(file), cookie);
}
