/* Makes what has been accepted durable. All without the lock. */
#pragma once

#include "fs/volume/state.h"

/* {0} puts all data, all names and all closed files on the medium. */
struct commit {
    enum {
        COMMIT_FLUSH,      /* a recovery will find it by scanning */
        COMMIT_CHECKPOINT, /* with an index and MAM, where there is room for one more after it */
        COMMIT_FINISH,     /* with the last index, and MAM marked clean */
        COMMIT_SEND,       /* only gives it to the drive; a flush must follow at once */
    } depth;
    /* Which open files count as whole. */
    enum { SEAL_NONE, SEAL_FLUSHED, SEAL_ALL } seal;
    uint64_t node; /* and this one */
};

/* How writing fails, with no harm done, if the volume has to go on to another cartridge first. */
enum { COMMIT_NEEDS_NEXT = -ENOSPC };

/* On the drive thread. Fails as state_fail() does, or with COMMIT_NEEDS_NEXT. */
int commit_now(struct volume *volume, struct commit commit) MUST_CHECK;
/* On any other. It waits for the next cartridge, and fails with -ECANCELED if it gives that up. */
int commit_request(struct volume *volume, struct commit commit) MUST_CHECK;

/*
 * On the drive thread: as COMMIT_FINISH, but whatever waits for a member goes on waiting. No name
 * may have gone since the last commit.
 */
int commit_index_alone(struct volume *volume) MUST_CHECK;
