#include "fs/transfer/get/attributes.h"

#include <attr/libattr.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "fs/view/host_file.h"

#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

struct job {
    struct view *source;
    const struct view_file *from;
    int fd;
    int result;
    struct buf reason;
};

static void note(struct job *job, int result, const char *what)
{
    if (result < 0 && job->result == 0) {
        job->result = result;
        buf_printf(&job->reason, "%s: %s", what, strerror(-result));
    }
}

static bool is_for_root(int result)
{
    return (result == -EPERM || result == -EACCES) && geteuid() != 0;
}

bool attributes_inherited_in(int folder)
{
    AUTO_BUF struct buf acl = {0};
    return host_getxattr(folder, DEFAULT_ACL, &acl) == 0;
}

/* Returns the mode that is safe with the owner that the file then has. */
static mode_t restore_owner(struct job *job)
{
    const struct stat *st = &job->from->st;
    mode_t mode = st->st_mode & ALLPERMS;
    int result = host_chown(job->fd, st->st_uid, st->st_gid);
    if (result == 0)
        return mode;
    if (!is_for_root(result))
        note(job, result, "owner");
    bool has_group = host_chown(job->fd, (uid_t)-1, st->st_gid) == 0;
    if (S_ISDIR(st->st_mode))
        return mode;
    return mode & ~(mode_t)((has_group ? 0 : S_ISGID) | (st->st_uid == geteuid() ? 0 : S_ISUID));
}

static void restore_xattr(struct job *job, const char *name)
{
    AUTO_BUF struct buf value = {0};
    int result = job->source->getxattr(job->source, job->from, name, &value);
    if (result == 0)
        result = host_setxattr(job->fd, name, &value);
    if (!is_for_root(result))
        note(job, result, name);
}

static int is_plain_xattr(const char *name, struct error_context *context)
{
    (void)context;
    return strcmp(name, ACCESS_ACL) != 0;
}

static void restore_xattrs(struct job *job)
{
    AUTO_BUF struct buf names = {0};
    note(job, job->source->listxattr(job->source, job->from, &names), "xattrs");
    /* libattr does not say which one it failed on, so a failure goes the long way. */
    bool copied = names.size > 0 && job->from->fd >= 0 && S_ISREG(job->from->st.st_mode) &&
                  attr_copy_fd("", job->from->fd, "", job->fd, is_plain_xattr, NULL) == 0;
    for (const char *name = NULL; buf_next_string(&names, &name);)
        if (!copied && is_plain_xattr(name, NULL))
            restore_xattr(job, name);
    /* Last, since it may take away the permission to set the others. */
    for (const char *name = NULL; buf_next_string(&names, &name);)
        if (!is_plain_xattr(name, NULL))
            restore_xattr(job, name);
}

static void remove_acl(struct job *job, const char *name)
{
    int result = host_removexattr(job->fd, name);
    if (result != -ENODATA && !is_for_root(result))
        note(job, result, name);
}

int attributes_restore(struct view *source, const struct item *item, const struct view_file *from,
                       int fd)
{
    struct job job = {.source = source, .from = from, .fd = fd};
    bool symlink = S_ISLNK(item->mode);
    if (!symlink && (item->parent ? item->parent : item)->inherits_acl) {
        remove_acl(&job, ACCESS_ACL);
        if (S_ISDIR(item->mode))
            remove_acl(&job, DEFAULT_ACL);
    }
    /* A change of owner clears setuid, setgid and capabilities, so it comes first. */
    mode_t mode = restore_owner(&job);
    restore_xattrs(&job);
    if (!symlink)
        note(&job, host_chmod(fd, mode), "mode");
    note(&job, host_set_times(fd, from->st.st_atim, from->st.st_mtim), "times");

    if (job.result < 0)
        error_set("restored, but without its %s", buf_text(&job.reason));
    buf_free(&job.reason);
    return job.result;
}
