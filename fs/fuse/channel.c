#include "fs/fuse/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "fs/fuse/operations.h"
#include "fs/fuse/protocol.h"
#include "tape/base/buf.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

#define FUSE_DEVICE "/dev/fuse"
#define FUSE_CONFIGURATION "/etc/fuse.conf"
#define READ_AHEAD_KIB "1024"

static bool users_may_allow_others(void)
{
    FILE *file = fopen(FUSE_CONFIGURATION, "re");
    if (!file)
        return errno != ENOENT; /* fusermount3 can read what we cannot */
    bool allowed = false;
    for (char line[256], word[32]; !allowed && fgets(line, sizeof line, file);)
        allowed = sscanf(line, " %31[a-z_]", word) == 1 && strcmp(word, "user_allow_other") == 0;
    fclose(file);
    return allowed;
}

int channel_check(const struct channel_options *options)
{
    struct stat st;
    if (stat(options->directory, &st) != 0)
        return errno == ENOENT ? fail(-ENOENT, "there is no such folder; make it with mkdir")
                               : fail_errno("cannot mount here");
    if (!S_ISDIR(st.st_mode))
        return fail(-ENOTDIR, "this is not a folder; give the device first, then the folder");

    AUTO_CLOSE int fd = open(FUSE_DEVICE, O_RDWR | O_CLOEXEC);
    if (fd < 0 && (errno == ENOENT || errno == ENODEV || errno == ENXIO))
        return fail(-ENODEV, FUSE_DEVICE " is missing; run modprobe fuse, or give the container "
                                         "that device (mamfs put and get work without it)");
    if (fd < 0)
        return fail_errno("cannot open " FUSE_DEVICE);

    if (geteuid() != 0 && access(options->directory, W_OK) != 0)
        return fail(-EACCES, "you may mount only on a folder that you can write to");
    if (geteuid() != 0 && options->allow_other && !users_may_allow_others())
        return fail(-EACCES, "allow_other needs the line user_allow_other in " FUSE_CONFIGURATION);
    return 0;
}

__attribute__((format(printf, 2, 0))) static void on_log(enum fuse_log_level level,
                                                         const char *format, va_list values)
{
    (void)level;
    AUTO_BUF struct buf text = {0};
    buf_vprintf(&text, format, values);
    notice("%.*s", (int)strcspn(buf_text(&text), "\n"), buf_text(&text));
}

static struct fuse_session *session_new(const struct channel_options *options,
                                        struct adapter *adapter)
{
    AUTO_FREE char *source = xasprintf("fsname=%s", options->source);
    AUTO_FREE char *list = xasprintf("%s,subtype=%s%s", options->flags, options->subtype,
                                     options->allow_other ? ",allow_other" : "");
    if (fuse_opt_add_opt_escaped(&list, source) != 0)
        return NULL;
    const char *argv[] = {"mamfs", "-o", list, NULL};
    struct fuse_args args = FUSE_ARGS_INIT(3, (char **)argv);
    struct fuse_lowlevel_ops operations = adapter_operations(adapter);
    adapter->session = fuse_session_new(&args, &operations, sizeof operations, adapter);
    fuse_opt_free_args(&args);
    return adapter->session;
}

static bool session_greet(struct fuse_session *session)
{
    struct fuse_buf request = {0};
    int got;
    do
        got = fuse_session_receive_buf(session, &request);
    while (got == -EINTR);
    if (got > 0)
        fuse_session_process_buf(session, &request);
    free(request.mem);
    return got > 0 && !fuse_session_exited(session);
}

int channel_open(const struct channel_options *options, struct adapter *adapter,
                 struct fuse_session **out)
{
    fuse_set_log_func(on_log);
    struct fuse_session *session = session_new(options, adapter);
    if (!session)
        return fail(-EINVAL, "libfuse refuses the mount options");
    if (fuse_session_mount(session, options->directory) != 0 || !protocol_watch(session) ||
        !session_greet(session)) {
        channel_close(session, CHANNEL_UNMOUNT);
        return fail(-EPERM, "the system refuses the mount; it takes root, or fusermount3 from the "
                            "package fuse3");
    }
    *out = session;
    return 0;
}

void channel_widen_read_ahead(dev_t mount_id)
{
    AUTO_FREE char *path =
        xasprintf("/sys/class/bdi/%u:%u/read_ahead_kb", major(mount_id), minor(mount_id));
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CLOEXEC);
    if (fd >= 0 && io_write(fd, READ_AHEAD_KIB, strlen(READ_AHEAD_KIB), IO_STREAM) < 0)
        notice("cannot set %s, so reading may be slower", path);
}

int channel_fd(struct fuse_session *session)
{
    return fuse_session_fd(session);
}

bool channel_connected(int fd)
{
    struct pollfd watched = {.fd = fd};
    return poll(&watched, 1, 0) != 1;
}

/*
 * libfuse frees its note of the mount point only when it unmounts, and leaves the folder alone only
 * if the descriptor shows an error. A pipe with no reader does.
 */
static void descriptor_break(int fd)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return;
    dup3(ends[1], fd, O_CLOEXEC);
    close(ends[0]);
    close(ends[1]);
}

void channel_close(struct fuse_session *session, enum channel_end how)
{
    if (how == CHANNEL_ABANDON)
        descriptor_break(fuse_session_fd(session));
    if (how == CHANNEL_UNMOUNT || !channel_connected(fuse_session_fd(session)))
        fuse_session_unmount(session);
    fuse_session_destroy(session);
}
