/* Makes what has been accepted durable. All without the lock. */
#pragma once

#include "fs/volume/state.h"

/* {0} puts all data, all names and all closed files on the medium. */
struct commit {
    enum {
        COMMIT_FLUSH,      /* a recovery will find it by scanning */
        COMMIT_CHECKPOINT, /* with an index and MAM, where there is room for one more after it */
        COMMIT_FINISH,     /* with the last index, and MAM marked clean */
    } depth;
    /* Which open files count as whole. */
    enum { SEAL_NONE, SEAL_FLUSHED, SEAL_ALL } seal;
    uint64_t node; /* and this one */
};

/* On the drive thread; on any other. Both fail only as state_fail() does. */
int commit_now(struct volume *volume, struct commit commit) MUST_CHECK;
int commit_request(struct volume *volume, struct commit commit) MUST_CHECK;
