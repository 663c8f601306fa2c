/* An open volume as a source. */
#include <errno.h>
#include <string.h>

#include "fs/transfer/source.h"
#include "tape/base/memory.h"
#include "tape/drive/manual.h"

struct volume_source {
    struct source source;
    struct volume *volume;
};

static struct volume *volume_of(struct source *self)
{
    return ((struct volume_source *)self)->volume;
}

static int stat_name(struct source *self, const struct item *folder, const char *name,
                     enum source_follow follow, struct stat *st)
{
    (void)follow;
    return source_explain(folder ? volume_lookup(volume_of(self), folder->inode, name, st)
                                 : volume_stat(volume_of(self), FORMAT_ROOT, st));
}

static bool add_name(void *names, const char *name, const struct stat *st, uint64_t cookie)
{
    (void)st;
    (void)cookie;
    buf_add_string(names, name);
    return true;
}

static int list_folder(struct source *self, const struct item *folder, struct buf *names)
{
    return source_explain(volume_list(volume_of(self), folder->inode, 0, add_name, names));
}

static int open_item(struct source *self, const struct item *item, struct source_file *file)
{
    return source_explain(volume_stat(volume_of(self), item->inode, &file->st));
}

static int read_link(struct source *self, const struct source_file *file, struct buf *target)
{
    return source_explain(volume_readlink(volume_of(self), file->st.st_ino, target));
}

static int list_xattrs(struct source *self, const struct source_file *file, struct buf *names)
{
    return source_explain(volume_listxattr(volume_of(self), file->st.st_ino, names));
}

static int get_xattr(struct source *self, const struct source_file *file, const char *name,
                     struct buf *value)
{
    return source_explain(volume_getxattr(volume_of(self), file->st.st_ino, name, value));
}

static int next_extent(struct source *self, const struct source_file *file, uint64_t offset,
                       struct volume_extent *extent)
{
    int result = volume_next_extent(volume_of(self), file->st.st_ino, offset, extent);
    return result == -ENXIO ? result : source_explain(result);
}

static int next_held_extent(struct source *self, const struct source_file *file, uint64_t offset,
                            struct volume_extent *extent)
{
    int result;
    while ((result = next_extent(self, file, offset, extent)) == 0 && !extent->held)
        offset = extent->offset + extent->length;
    return result;
}

static int get_hash(struct source *self, const struct source_file *file,
                    uint8_t hash[FORMAT_HASH_SIZE])
{
    return volume_file_hash(volume_of(self), file->st.st_ino, hash);
}

struct relay {
    volume_sink_fn *sink;
    void *context;
    size_t size;
    bool called;
};

static int relay_parts(void *context, const struct iovec *parts, size_t count)
{
    struct relay *relay = context;
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += parts[i].iov_len;
    relay->called = true;
    return size == relay->size ? relay->sink(relay->context, parts, count) : source_fail_changed();
}

static int ask_state(struct drive *drive, void *status)
{
    return manual_status(drive, status);
}

/* A read fails alike for a bad block and for a drive that is gone, which damages no file. */
static int explain_unread(struct volume *volume)
{
    AUTO_FREE char *cause = xstrdup(error_text());
    struct drive_status status;
    if (volume_with_drive(volume, ask_state, &status) < 0 || status.state == DRIVE_EMPTY ||
        status.state == DRIVE_UNLOADED)
        return fail(SOURCE_GONE, "%s", cause);
    return source_fail_damaged(cause);
}

static int read_data(struct source *self, const struct source_file *file, uint64_t offset,
                     size_t size, volume_sink_fn *sink, void *context)
{
    struct relay relay = {sink, context, size, false};
    int result = volume_read(volume_of(self), file->st.st_ino, offset, size, relay_parts, &relay);
    if (relay.called)
        return result;
    return result == -EIO ? explain_unread(volume_of(self)) : source_explain(result);
}

static void free_source(struct source *self)
{
    free(self);
}

struct source *source_of_volume(struct volume *volume)
{
    struct volume_source *self = xmalloc(sizeof *self);
    self->source = (struct source){.stat = stat_name,
                                   .list = list_folder,
                                   .open = open_item,
                                   .readlink = read_link,
                                   .listxattr = list_xattrs,
                                   .getxattr = get_xattr,
                                   .next_extent = next_extent,
                                   .hash = get_hash,
                                   .read = read_data,
                                   .free = free_source};
    self->volume = volume;
    return &self->source;
}

struct source *source_of_held(struct volume *volume)
{
    struct source *source = source_of_volume(volume);
    source->next_extent = next_held_extent;
    return source;
}
