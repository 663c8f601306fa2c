/* The host's files as a source, and a mounted cartridge, which also knows where they lie. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>

#include "fs/transfer/source.h"
#include "fs/view/host_file.h"
#include "fs/view/host_folders.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/base/text.h"

struct host_source {
    struct source source;
    struct folder_cache folders;
    bool mounted;
    char chunk[SOURCE_CHUNK];
};

static struct host_source *host_of(struct source *self)
{
    return (struct host_source *)self;
}

static int stat_name(struct source *self, const struct item *folder, const char *name,
                     enum source_follow follow, struct stat *st)
{
    struct folder_cache *folders = &host_of(self)->folders;
    AUTO_CLOSE int base = folder ? -1 : handle_open_folder(folders->root, name);
    int at = folder ? folder_cache_open(folders, folder) : base;
    if (at < 0)
        return source_explain(at);
    int flags = AT_EMPTY_PATH | (follow == SOURCE_FOLLOW ? 0 : AT_SYMLINK_NOFOLLOW);
    if (fstatat(at, folder ? name : "", st, flags) < 0)
        return source_explain(-errno);
    /* An automount point shows what is mounted on it only once it has been entered. */
    bool enter = folder && S_ISDIR(st->st_mode);
    AUTO_CLOSE int inside = enter ? openat(at, name, HANDLE_FOLDER_FLAGS | O_NOFOLLOW) : -1;
    return inside >= 0 && fstat(inside, st) < 0 ? source_explain(-errno) : 0;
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

static int list_folder(struct source *self, const struct item *folder, struct buf *names)
{
    int at = folder_cache_open(&host_of(self)->folders, folder);
    if (at < 0)
        return source_explain(at);
    int fd = open_quietly(at, ".");
    if (fd < 0)
        return source_explain(-errno);

    DIR *dir = xcheck(fdopendir(fd));
    for (const struct dirent *found; errno = 0, found = readdir(dir);)
        if (!path_is_dots(found->d_name))
            buf_add_string(names, found->d_name);
    int result = -errno;
    closedir(dir);
    return source_explain(result);
}

static int open_item(struct source *self, const struct item *item, struct source_file *file)
{
    bool folder = S_ISDIR(item->mode);
    if (folder)
        folder_cache_forget(&host_of(self)->folders, item);
    int at = folder_cache_open(&host_of(self)->folders, folder ? item : item->parent);
    if (at < 0)
        return source_explain(at);
    if (S_ISREG(item->mode))
        file->fd = open_quietly(at, item->name);
    else
        file->fd = openat(at, folder ? "." : item->name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (file->fd < 0 || fstat(file->fd, &file->st) < 0)
        return source_explain(-errno);
    if ((file->st.st_mode & S_IFMT) != (item->mode & S_IFMT))
        return source_fail_changed();

    /* Files like those in /proc claim to be empty, and must not be archived so. */
    char byte;
    if (S_ISREG(item->mode) && file->st.st_size == 0 && read(file->fd, &byte, 1) > 0)
        return source_fail_changed();
    if ((uint64_t)file->st.st_size > SOURCE_CHUNK)
        (void)posix_fadvise(file->fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    return 0;
}

static int read_link(struct source *self, const struct source_file *file, struct buf *target)
{
    (void)self;
    return source_explain(handle_readlink(file->fd, target));
}

static int list_xattrs(struct source *self, const struct source_file *file, struct buf *names)
{
    (void)self;
    int result = handle_listxattr(file->fd, names);
    return result < 0 ? fail_code(result, "cannot list its xattrs") : 0;
}

static int get_xattr(struct source *self, const struct source_file *file, const char *name,
                     struct buf *value)
{
    (void)self;
    int result = handle_getxattr(file->fd, name, value);
    return result < 0 ? fail_code(result, "cannot read its xattr %s", name) : 0;
}

/* A mount tells only where a file starts, and nothing of one that is still in memory. */
static void read_position(int fd, struct volume_extent *extent)
{
    char text[64] = {0};
    if (fgetxattr(fd, VOLUME_XATTR_POSITION, text, sizeof text - 1) <= 0)
        return;
    char *at = text;
    extent->record = strtoull(at, &at, 10);
    extent->block = strtoull(at, &at, 10);
    extent->byte = strtoull(at, &at, 10);
}

static int next_extent(struct source *self, const struct source_file *file, uint64_t offset,
                       struct volume_extent *extent)
{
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
    *extent = (struct volume_extent){.offset = (uint64_t)start,
                                     .length = (uint64_t)(end - start),
                                     .block = TAPE_UNKNOWN,
                                     .byte = TAPE_UNKNOWN};
    if (host_of(self)->mounted)
        read_position(file->fd, extent);
    return 0;
}

static int get_hash(struct source *self, const struct source_file *file,
                    uint8_t hash[FORMAT_HASH_SIZE])
{
    char digits[2 * FORMAT_HASH_SIZE];
    bool known = host_of(self)->mounted &&
                 fgetxattr(file->fd, VOLUME_XATTR_HASH, digits, sizeof digits) == sizeof digits &&
                 text_parse_hex(digits, hash, FORMAT_HASH_SIZE);
    return known ? 0 : source_explain(-ENODATA);
}

static int read_data(struct source *self, const struct source_file *file, uint64_t offset,
                     size_t size, volume_sink_fn *sink, void *context)
{
    struct host_source *host = host_of(self);
    assert(size <= sizeof host->chunk);
    ssize_t count = io_read(file->fd, host->chunk, size, (off_t)offset);
    if (count == -EIO && host->mounted)
        return source_fail_damaged("the mount's log has the cause");
    if (count < 0)
        return source_explain((int)count);
    if ((size_t)count < size)
        return source_fail_changed();
    return sink(context, &(struct iovec){host->chunk, size}, 1);
}

static void free_source(struct source *self)
{
    struct host_source *host = host_of(self);
    folder_cache_close(&host->folders);
    if (host->mounted)
        close(host->folders.root);
    free(host);
}

struct source *source_of_host(void)
{
    struct host_source *host = xcalloc(1, sizeof *host);
    host->source = (struct source){.stat = stat_name,
                                   .list = list_folder,
                                   .open = open_item,
                                   .readlink = read_link,
                                   .listxattr = list_xattrs,
                                   .getxattr = get_xattr,
                                   .next_extent = next_extent,
                                   .hash = get_hash,
                                   .read = read_data,
                                   .free = free_source};
    host->folders.root = AT_FDCWD;
    return &host->source;
}

int source_of_mount(const char *folder, struct source **out)
{
    int root = handle_open_folder(AT_FDCWD, folder);
    if (root < 0)
        return fail_code(root, "cannot open %s", folder);
    *out = source_of_host();
    host_of(*out)->folders.root = root;
    host_of(*out)->mounted = true;
    return 0;
}
