/* The parts of the kernel's protocol that we need and libfuse 3.14 does not pass on. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct fuse_session;

/* Starts to watch the session's traffic. Call it once mounted, before the first request. */
bool protocol_watch(struct fuse_session *session);

/* Whether files opened with direct_io can be mapped shared: Linux 6.6 and later. */
bool protocol_maps_direct_files(void);

/* Whether the request that this thread is serving is a write by someone without CAP_FSETID. */
bool protocol_write_drops_setid(void);

/* Whether the request that this thread has received ends the use of an open file. */
bool protocol_is_release(void);

/* The thread that waits for the reply to this thread's request. 0 if none does, or it has come. */
pid_t protocol_caller(void);
