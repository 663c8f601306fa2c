/* The host's files as a view; and a mounted cartridge, which also knows where they lie. */
#include <dirent.h>
#include <fcntl.h>
#include <sys/xattr.h>

#include "fs/view/extent_query.h"
#include "fs/view/host_file.h"
#include "fs/view/host_folders.h"
#include "fs/view/view.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/base/text.h"
#include "tape/drive/drive.h"

struct host_view {
    struct view view;
    struct host_folders folders;
    char *mounted; /* where, if it is a mount */
    view_mount_order_fn *order;
    char chunk[VIEW_CHUNK];
};

static struct host_view *host_of(struct view *self)
{
    return (struct host_view *)self;
}

static int lookup(struct view *self, const struct view_node *folder, const char *name,
                  enum view_follow follow, struct view_entry *found)
{
    *found = (struct view_entry){.name = name};
    struct stat *st = &found->st;
    struct host_folders *folders = &host_of(self)->folders;
    AUTO_CLOSE int top = folder ? -1 : host_open_folder(folders->root, name);
    int at = folder ? host_folders_open(folders, folder) : top;
    if (at < 0)
        return error_explain(at);
    int flags = AT_EMPTY_PATH | (follow == VIEW_FOLLOW ? 0 : AT_SYMLINK_NOFOLLOW);
    if (fstatat(at, folder ? name : "", st, flags) < 0)
        return error_explain(-errno);
    /* An automount point shows what is mounted on it only once it has been entered. */
    bool enter = folder && S_ISDIR(st->st_mode);
    AUTO_CLOSE int inside = enter ? openat(at, name, HOST_FOLDER_FLAGS | O_NOFOLLOW) : -1;
    int result = inside >= 0 && fstat(inside, st) < 0 ? error_explain(-errno) : 0;
    found->node = st->st_ino;
    return result;
}

/* Opens for reading, and leaves the access time alone where that is allowed. */
static int open_quietly(int at, const char *name)
{
    /* O_NONBLOCK, in case a fifo has taken the file's place. */
    int flags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
    int fd = openat(at, name, flags | O_NOATIME);
    if (fd < 0 && errno == EPERM)
        fd = openat(at, name, flags);
    /* Someone holds a lease on it, which they have now been asked to give up. */
    if (fd < 0 && errno == EWOULDBLOCK)
        fd = openat(at, name, flags & ~O_NONBLOCK);
    return fd;
}

/* Fills in all but the name. `target` holds what the entry points to. */
static int look_at(int folder, struct view_entry *entry, char target[PATH_MAX])
{
    if (fstatat(folder, entry->name, &entry->st, AT_SYMLINK_NOFOLLOW) != 0)
        return fail_errno("cannot look at %s", entry->name);
    entry->node = entry->st.st_ino;
    mode_t mode = entry->st.st_mode;
    ssize_t length = S_ISLNK(mode) ? readlinkat(folder, entry->name, target, PATH_MAX - 1) : -1;
    if (length >= 0) {
        target[length] = '\0';
        entry->target = target;
    }
    AUTO_FREE char *path = xasprintf("/proc/self/fd/%d/%s", folder, entry->name);
    if (S_ISREG(mode) && lgetxattr(path, VIEW_XATTR_CUT_SHORT, NULL, 0) >= 0)
        entry->condition = VIEW_CUT_SHORT;
    return 0;
}

static int fail_in(const struct view_node *folder, const char *verb, int result)
{
    AUTO_FREE char *path = view_path(folder);
    return fail_code(result, "cannot %s /%s", verb, path);
}

static int list_folder(struct view *self, const struct view_node *folder, uint64_t cookie,
                       enum view_detail detail, view_entry_fn *each, void *context)
{
    (void)cookie;
    int at = host_folders_open(&host_of(self)->folders, folder);
    /* Names alone are a transfer's, which has no use for a folder that it cannot enter. */
    int fd = at < 0 ? -1 : detail == VIEW_NAMES ? open_quietly(at, ".") : host_reopen_folder(at);
    int cause = at < 0 ? at : -errno;
    /* Any other listing may sit in a pager for hours, and must not keep a mount busy. */
    if (detail != VIEW_NAMES)
        host_folders_close(&host_of(self)->folders);
    if (fd < 0)
        return fail_in(folder, "open", cause);

    DIR *dir = xcheck(fdopendir(fd));
    char target[PATH_MAX];
    int result = 0;
    for (bool more = true; more;) {
        errno = 0;
        const struct dirent *found = readdir(dir);
        if (!found) {
            result = errno ? fail_in(folder, "list", -errno) : 0;
            break;
        }
        if (path_is_dots(found->d_name))
            continue;
        struct view_entry entry = {.name = found->d_name};
        result = detail == VIEW_NAMES ? 0 : look_at(fd, &entry, target);
        more = result == 0 ? each(context, &entry) : result == -ENOENT;
    }
    closedir(dir);
    return result;
}

static int open_node(struct view *self, const struct view_node *node, struct view_file *file)
{
    bool folder = S_ISDIR(node->mode);
    if (folder)
        host_folders_forget(&host_of(self)->folders, node);
    int at = host_folders_open(&host_of(self)->folders, folder ? node : node->parent);
    if (at < 0)
        return error_explain(at);
    if (S_ISREG(node->mode))
        file->fd = open_quietly(at, node->name);
    else
        file->fd = openat(at, folder ? "." : node->name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (file->fd < 0 || fstat(file->fd, &file->st) < 0)
        return error_explain(-errno);
    if ((file->st.st_mode & S_IFMT) != (node->mode & S_IFMT))
        return view_fail_changed();

    /* Files like those in /proc claim to be empty, and must not be archived so. */
    char byte;
    if (S_ISREG(node->mode) && file->st.st_size == 0 && read(file->fd, &byte, 1) > 0)
        return view_fail_changed();
    /* The kernel would read whole pages and more, whose other bytes may lie far away on tape. */
    if (self->order && S_ISREG(node->mode) &&
        fcntl(file->fd, F_SETFL, fcntl(file->fd, F_GETFL) | O_DIRECT) == 0)
        return 0;
    if ((uint64_t)file->st.st_size > VIEW_CHUNK)
        (void)posix_fadvise(file->fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    return 0;
}

static int read_link(struct view *self, const struct view_file *file, struct buf *target)
{
    (void)self;
    return error_explain(host_readlink(file->fd, target));
}

static int list_xattrs(struct view *self, const struct view_file *file, struct buf *names)
{
    (void)self;
    int result = host_listxattr(file->fd, names);
    return result < 0 ? fail_code(result, "cannot list its xattrs") : 0;
}

static int get_xattr(struct view *self, const struct view_file *file, const char *name,
                     struct buf *value)
{
    (void)self;
    int result = host_getxattr(file->fd, name, value);
    return result < 0 ? fail_code(result, "cannot read its xattr %s", name) : 0;
}

/* Fails with -ENOTTY where the mount is of an earlier release, or no mount of a cartridge. */
static int query_extent(const struct view_file *file, uint64_t offset, struct view_extent *extent)
{
    const uint64_t size = (uint64_t)file->st.st_size;
    struct extent_query query = {.offset = offset};
    if (offset >= size)
        return -ENXIO;
    if (ioctl(file->fd, EXTENT_QUERY, &query) != 0)
        return errno == ENXIO ? -ENXIO : -ENOTTY;
    if (query.offset < offset || query.length == 0)
        return -ENOTTY;
    *extent = (struct view_extent){.offset = query.offset,
                                   .length = min_u64(query.length, minus_u64(size, query.offset)),
                                   .block = query.block,
                                   .byte = query.byte,
                                   .last_block = query.last_block,
                                   .record = query.record};
    return extent->length ? 0 : -ENXIO;
}

/* Such a mount tells only where a file starts, and nothing of one that is still in memory. */
static void read_position(int fd, struct view_extent *extent)
{
    char text[64] = {0};
    if (fgetxattr(fd, VIEW_XATTR_POSITION, text, sizeof text - 1) <= 0)
        return;
    char *at = text;
    extent->record = strtoull(at, &at, 10);
    extent->block = strtoull(at, &at, 10);
    extent->byte = strtoull(at, &at, 10);
}

static int next_extent(struct view *self, const struct view_file *file, uint64_t offset,
                       struct view_extent *extent)
{
    int result = host_of(self)->mounted ? query_extent(file, offset, extent) : -ENOTTY;
    if (result != -ENOTTY)
        return result;
    off_t start = (off_t)offset, end = file->st.st_size;
    if (start < end && file->st.st_blocks * S_BLKSIZE < end) {
        off_t data = lseek(file->fd, start, SEEK_DATA);
        if (data < 0 && errno == ENXIO)
            return -ENXIO;
        /* Where holes cannot be found, they are read as zeros. */
        off_t hole = data < start ? -1 : lseek(file->fd, data, SEEK_HOLE);
        if (hole > data) {
            start = data;
            end = hole < end ? hole : end;
        }
    }
    if (start >= end)
        return -ENXIO;
    *extent = (struct view_extent){.offset = (uint64_t)start,
                                   .length = (uint64_t)(end - start),
                                   .block = TAPE_UNKNOWN,
                                   .byte = TAPE_UNKNOWN};
    if (host_of(self)->mounted)
        read_position(file->fd, extent);
    return 0;
}

static int get_hash(struct view *self, const struct view_file *file, uint8_t hash[FORMAT_HASH_SIZE])
{
    char digits[2 * FORMAT_HASH_SIZE];
    bool known = host_of(self)->mounted &&
                 fgetxattr(file->fd, VIEW_XATTR_HASH, digits, sizeof digits) == sizeof digits &&
                 text_parse_hex(digits, hash, FORMAT_HASH_SIZE);
    return known ? 0 : error_explain(-ENODATA);
}

/* As io_read(). A mount gives EINTR only for a signal that asks the program to end. */
static ssize_t read_until_signalled(int fd, char *data, size_t size, uint64_t offset)
{
    size_t done = 0;
    for (ssize_t got = 1; got > 0 && done < size; done += (size_t)got)
        if ((got = pread(fd, data + done, size - done, (off_t)(offset + done))) < 0)
            return errno == EINTR ? -ECANCELED : -errno;
    return (ssize_t)done;
}

static int read_data(struct view *self, const struct view_file *file, uint64_t offset, size_t size,
                     view_sink_fn *sink, void *context)
{
    struct host_view *host = host_of(self);
    assert(size <= sizeof host->chunk);
    ssize_t count = host->mounted ? read_until_signalled(file->fd, host->chunk, size, offset)
                                  : io_read(file->fd, host->chunk, size, (off_t)offset);
    if (count == VIEW_ABSENT)
        return fail(VIEW_ABSENT, "it needs a cartridge that is not here; the mount's log names it");
    return count < 0 ? (int)count : sink(context, &(struct iovec){host->chunk, (size_t)count}, 1);
}

static int blame(struct view *self)
{
    return host_of(self)->mounted ? view_fail_damaged("the mount's log has the cause")
                                  : error_explain(-EIO);
}

static int order_stops(struct view *self, struct route_stop *stops, size_t count)
{
    return host_of(self)->order(host_of(self)->mounted, stops, count);
}

static void close_view(struct view *self)
{
    struct host_view *host = host_of(self);
    host_folders_close(&host->folders);
    if (host->mounted)
        close(host->folders.root);
    free(host->mounted);
}

struct view *view_of_host(void)
{
    struct host_view *host = xcalloc(1, sizeof *host);
    host->view = (struct view){.lookup = lookup,
                               .list = list_folder,
                               .open = open_node,
                               .readlink = read_link,
                               .listxattr = list_xattrs,
                               .getxattr = get_xattr,
                               .next_extent = next_extent,
                               .hash = get_hash,
                               .read = read_data,
                               .blame = blame,
                               .close = close_view};
    host->folders.root = AT_FDCWD;
    return &host->view;
}

int view_of_mount(const char *folder, view_mount_order_fn *order, struct view **out)
{
    int root = host_open_folder(AT_FDCWD, folder);
    if (root < 0)
        return fail_code(root, "cannot open %s", folder);
    *out = view_of_host();
    host_of(*out)->folders.root = root;
    host_of(*out)->mounted = xstrdup(folder);
    host_of(*out)->order = order;
    (*out)->order = order ? order_stops : NULL;
    return 0;
}
