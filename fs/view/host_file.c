#include "fs/view/host_file.h"

#include <errno.h>
#include <linux/limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/xattr.h>

#include "tape/base/memory.h"

enum { USUAL_XATTR_SIZE = 1024 };

struct proc_path {
    char text[32];
};

/* A path that leads to the descriptor's own file, even if that is a symlink. */
static struct proc_path proc_path(int fd)
{
    struct proc_path path;
    snprintf(path.text, sizeof path.text, "/proc/self/fd/%d", fd);
    return path;
}

static bool needs_path(ssize_t result)
{
    return result < 0 && errno == EBADF;
}

static int result_of(ssize_t result)
{
    return result < 0 ? -errno : 0;
}

/* Counts the bytes that a system call has placed in buf_room(). */
static int take_bytes(struct buf *out, ssize_t size)
{
    int result = result_of(size);
    buf_resize(out, out->size + (size_t)(size < 0 ? 0 : size));
    return result;
}

static int list_xattrs(int fd, struct buf *out, size_t most)
{
    char *room = buf_room(out, most);
    ssize_t size = flistxattr(fd, room, most);
    return take_bytes(out, needs_path(size) ? listxattr(proc_path(fd).text, room, most) : size);
}

int host_listxattr(int fd, struct buf *out)
{
    /* The kernel allocates as much as is asked for, and nearly every list is empty. */
    int result = list_xattrs(fd, out, USUAL_XATTR_SIZE);
    if (result == -ERANGE)
        result = list_xattrs(fd, out, XATTR_LIST_MAX);
    return result == -ENOTSUP ? 0 : result;
}

int host_getxattr(int fd, const char *name, struct buf *out)
{
    char *room = buf_room(out, XATTR_SIZE_MAX);
    ssize_t size = fgetxattr(fd, name, room, XATTR_SIZE_MAX);
    if (needs_path(size))
        size = getxattr(proc_path(fd).text, name, room, XATTR_SIZE_MAX);
    return take_bytes(out, size);
}

int host_readlink(int fd, struct buf *out)
{
    return take_bytes(out, readlinkat(fd, "", buf_room(out, PATH_MAX), PATH_MAX));
}

int host_setxattr(int fd, const char *name, const struct buf *value)
{
    int result = fsetxattr(fd, name, buf_text(value), value->size, 0);
    if (needs_path(result))
        result = setxattr(proc_path(fd).text, name, buf_text(value), value->size, 0);
    return result_of(result);
}

int host_removexattr(int fd, const char *name)
{
    int result = fremovexattr(fd, name);
    return result_of(needs_path(result) ? removexattr(proc_path(fd).text, name) : result);
}

int host_chown(int fd, uid_t uid, gid_t gid)
{
    return result_of(fchownat(fd, "", uid, gid, AT_EMPTY_PATH));
}

int host_chmod(int fd, mode_t mode)
{
    int result = fchmod(fd, mode);
    return result_of(needs_path(result) ? chmod(proc_path(fd).text, mode) : result);
}

int host_set_times(int fd, struct timespec atime, struct timespec mtime)
{
    const struct timespec times[] = {atime, mtime};
    int result = futimens(fd, times);
    if (needs_path(result))
        result = utimensat(AT_FDCWD, proc_path(fd).text, times, 0);
    return result_of(result);
}

int host_open_folder(int at, const char *path)
{
    int fd = openat(at, path, HOST_FOLDER_FLAGS);
    if (fd >= 0 || errno != ENAMETOOLONG)
        return fd >= 0 ? fd : -errno;

    AUTO_FREE char *names = xstrdup(path);
    char *rest = NULL;
    fd = openat(at, *path == '/' ? "/" : ".", HOST_FOLDER_FLAGS);
    int error = errno;
    for (char *name = strtok_r(names, "/", &rest); name && fd >= 0;
         name = strtok_r(NULL, "/", &rest)) {
        AUTO_CLOSE int above = fd;
        fd = openat(above, name, HOST_FOLDER_FLAGS);
        error = errno;
    }
    return fd >= 0 ? fd : -error;
}

int host_reopen_folder(int fd)
{
    return open(proc_path(fd).text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}
