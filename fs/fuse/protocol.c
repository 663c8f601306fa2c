#include "fs/fuse/protocol.h"

#include <linux/fuse.h>
#include <unistd.h>

#include "fs/fuse/lowlevel.h"

/* FUSE_DIRECT_IO_ALLOW_MMAP, as it stands in the second word of INIT's flags. */
#define INIT_FLAGS2_ALLOW_MMAP (UINT32_C(1) << (36 - 32))

static _Thread_local const struct fuse_in_header *request;
static _Thread_local pid_t caller;
static bool maps_direct_files; /* settled by INIT, before there are threads */

/* The body of this thread's request, if it is of that kind and size. */
static const void *request_body(enum fuse_opcode opcode, size_t size)
{
    return request && request->opcode == opcode && request->len >= sizeof *request + size
               ? request + 1
               : NULL;
}

/* To fail one of these would lose what a program was told that it had written. */
static bool request_is_owed(void)
{
    const struct fuse_write_in *body = request_body(FUSE_WRITE, sizeof *body);
    return protocol_is_release() || (body && body->write_flags & FUSE_WRITE_CACHE);
}

static ssize_t on_read(int fd, void *data, size_t size, void *context)
{
    (void)context;
    ssize_t got = read(fd, data, size);
    request = got >= (ssize_t)sizeof *request ? data : NULL;
    caller = request && !request_is_owed() ? (pid_t)request->pid : 0;
    return got;
}

static ssize_t on_write(int fd, struct iovec *parts, int count, void *context)
{
    (void)context;
    const struct fuse_init_in *offer = request_body(FUSE_INIT, sizeof *offer);
    if (offer && offer->flags & FUSE_INIT_EXT && offer->flags2 & INIT_FLAGS2_ALLOW_MMAP &&
        count == 2 && parts[1].iov_len >= sizeof(struct fuse_init_out)) {
        struct fuse_init_out *answer = parts[1].iov_base;
        answer->flags |= FUSE_INIT_EXT;
        answer->flags2 |= INIT_FLAGS2_ALLOW_MMAP;
        maps_direct_files = true;
    }
    const struct fuse_out_header *reply = parts[0].iov_base;
    if (reply->unique != 0) /* a notification has none */
        caller = 0;
    return writev(fd, parts, count);
}

bool protocol_watch(struct fuse_session *session)
{
    static const struct fuse_custom_io io = {.read = on_read, .writev = on_write};
    return fuse_session_custom_io(session, &io, fuse_session_fd(session)) == 0;
}

bool protocol_maps_direct_files(void)
{
    return maps_direct_files;
}

bool protocol_write_drops_setid(void)
{
    const struct fuse_write_in *body = request_body(FUSE_WRITE, sizeof *body);
    return body && body->write_flags & FUSE_WRITE_KILL_SUIDGID;
}

pid_t protocol_caller(void)
{
    return caller;
}

bool protocol_is_release(void)
{
    return request_body(FUSE_RELEASE, 0) != NULL;
}
