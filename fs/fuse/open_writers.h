/* What the adapter must remember of files while they are open for writing. Any thread may call. */
#pragma once

#include <pthread.h>

#include "fs/volume/files.h"

struct writers {
    pthread_mutex_t lock;
    void *tree;
};
#define WRITERS_EMPTY                                                                              \
    {                                                                                              \
        .lock = PTHREAD_MUTEX_INITIALIZER                                                          \
    }

enum {
    WRITER_CACHED = 1 << 0, /* the kernel may hold pages of it */
    WRITER_CLOSED = 1 << 1, /* whoever opened it has called close() since the last write() */
};

/* These two count the node's handles. */
void writers_add(struct writers *writers, uint64_t node, pid_t opener, unsigned marks);
void writers_remove(struct writers *writers, uint64_t node);

/* Changes the node's marks and returns them; 0 if it is not open for writing. */
unsigned writers_mark(struct writers *writers, uint64_t node, unsigned set, unsigned clear);

/* A child's close says nothing: it has only let go of its copy of the descriptor. */
void writers_note_close(struct writers *writers, uint64_t node, pid_t closer);

/*
 * An unmount drops the releases that the kernel has not yet sent. This tells the volume which
 * files have only just been closed, and so are whole; the others were cut off.
 */
void writers_flush_closed(struct writers *writers, struct volume *volume);

void writers_free(struct writers *writers);
