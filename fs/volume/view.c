/* An open volume as a view. */
#include "fs/volume/files.h"
#include "tape/base/memory.h"
#include "tape/drive/manual_control.h"

struct volume_view {
    struct view view;
    struct volume *volume;
    const char *folder; /* of view_of_volume_in() */
};

static struct volume *volume_of(struct view *self)
{
    return ((struct volume_view *)self)->volume;
}

static int lookup(struct view *self, const struct view_node *folder, const char *name,
                  enum view_follow follow, struct view_entry *found)
{
    (void)follow;
    *found = (struct view_entry){.name = name};
    int result = folder ? volume_lookup(volume_of(self), folder->number, name, &found->st)
                        : volume_stat(volume_of(self), FORMAT_ROOT, &found->st);
    found->node = found->st.st_ino;
    return result;
}

static int list_folder(struct view *self, const struct view_node *folder, uint64_t cookie,
                       enum view_detail detail, view_entry_fn *each, void *context)
{
    return volume_list(volume_of(self), folder->number, cookie, detail, each, context);
}

static int lookup_in_folder(struct view *self, const struct view_node *folder, const char *name,
                            enum view_follow follow, struct view_entry *found)
{
    bool in_top = folder && !folder->parent;
    if (in_top && strcmp(name, ((struct volume_view *)self)->folder) != 0)
        return error_explain(-ENOENT);
    return lookup(self, in_top ? NULL : folder, name, follow, found);
}

static int list_in_folder(struct view *self, const struct view_node *folder, uint64_t cookie,
                          enum view_detail detail, view_entry_fn *each, void *context)
{
    if (folder->parent)
        return list_folder(self, folder, cookie, detail, each, context);
    struct view_entry root;
    int result = lookup(self, NULL, ((struct volume_view *)self)->folder, VIEW_NO_FOLLOW, &root);
    if (result == 0)
        each(context, &root);
    return result;
}

static int open_node(struct view *self, const struct view_node *node, struct view_file *file)
{
    return volume_stat(volume_of(self), node->number, &file->st);
}

static int read_link(struct view *self, const struct view_file *file, struct buf *target)
{
    return error_explain(volume_readlink(volume_of(self), file->st.st_ino, target));
}

static int list_xattrs(struct view *self, const struct view_file *file, struct buf *names)
{
    return volume_listxattr(volume_of(self), file->st.st_ino, names);
}

static int get_xattr(struct view *self, const struct view_file *file, const char *name,
                     struct buf *value)
{
    return volume_getxattr(volume_of(self), file->st.st_ino, name, value);
}

static int next_extent(struct view *self, const struct view_file *file, uint64_t offset,
                       struct view_extent *extent)
{
    return volume_next_extent(volume_of(self), file->st.st_ino, offset, extent);
}

static int next_held_extent(struct view *self, const struct view_file *file, uint64_t offset,
                            struct view_extent *extent)
{
    int result;
    while ((result = next_extent(self, file, offset, extent)) == 0 && !extent->held)
        offset = extent->offset + extent->length;
    return result;
}

static int get_hash(struct view *self, const struct view_file *file, uint8_t hash[FORMAT_HASH_SIZE])
{
    return volume_file_hash(volume_of(self), file->st.st_ino, hash);
}

static int order_stops(struct view *self, struct route_stop *stops, size_t count)
{
    return volume_order_stops(volume_of(self), stops, count);
}

static int ask_state(struct drive *drive, void *status)
{
    return manual_status(drive, status);
}

/* A read fails alike for a bad block and for a drive that is gone, which damages no file. */
static int blame(struct view *self)
{
    struct error_kept cause = error_keep();
    struct drive_status status;
    if (volume_with_drive(volume_of(self), ask_state, &status) < 0 || status.state == DRIVE_EMPTY ||
        status.state == DRIVE_UNLOADED)
        return fail(VIEW_GONE, "%s", cause.text);
    return view_fail_damaged(cause.text);
}

static int read_data(struct view *self, const struct view_file *file, uint64_t offset, size_t size,
                     view_sink_fn *sink, void *context)
{
    return volume_read(volume_of(self), file->st.st_ino, offset, size, sink, context);
}

static int check_hashes(struct view *self, const struct view_file *file)
{
    return volume_check_hashes(volume_of(self), file->st.st_ino);
}

static void count_space(struct view *self, struct statvfs *st)
{
    enum { TYPICAL_PATH_LENGTH = 64 };
    struct volume_info info = volume_info(volume_of(self));
    /* All zeros is how a filesystem says that it does not know. */
    if (info.capacity == TAPE_UNKNOWN || info.free == TAPE_UNKNOWN)
        return;
    st->f_blocks = info.capacity / st->f_frsize;
    st->f_bfree = minus_u64(info.capacity, info.used) / st->f_frsize;
    st->f_bavail = min_u64(info.free / st->f_frsize, st->f_bfree);
    st->f_ffree = st->f_favail = info.free / volume_cost(0, TYPICAL_PATH_LENGTH);
    st->f_files = st->f_ffree + info.files + info.folders + 1;
}

struct view *view_of_volume(struct volume *volume)
{
    struct volume_view *self = xmalloc(sizeof *self);
    self->view = (struct view){.lookup = lookup,
                               .list = list_folder,
                               .open = open_node,
                               .readlink = read_link,
                               .listxattr = list_xattrs,
                               .getxattr = get_xattr,
                               .next_extent = next_extent,
                               .hash = get_hash,
                               .read = read_data,
                               .blame = blame,
                               .check_hashes = check_hashes,
                               .order = order_stops,
                               .statfs = count_space};
    self->volume = volume;
    return &self->view;
}

struct view *view_of_volume_in(struct volume *volume, const char *folder)
{
    struct view *view = view_of_volume(volume);
    ((struct volume_view *)view)->folder = folder;
    view->lookup = lookup_in_folder;
    view->list = list_in_folder;
    return view;
}

struct view *view_of_held(struct volume *volume)
{
    struct view *view = view_of_volume(volume);
    view->next_extent = next_held_extent;
    view->order = NULL;
    return view;
}
