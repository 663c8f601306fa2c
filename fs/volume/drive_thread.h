/* The thread that owns the drive. */
#pragma once

#include "fs/volume/state.h"

/* Until it starts, and after it stops, the thread that opens or finishes the volume stands in. */
int drive_thread_start(struct volume *volume) MUST_CHECK;
void drive_thread_stop(struct volume *volume);

enum job_motion {
    JOB_STAYS,
    JOB_MOVES,
    JOB_LOOKS, /* stays, and fails with -EAGAIN rather than wait for a cartridge */
};

/*
 * Runs `run` on that thread and waits for its result and reason. A job that moves the tape lets a
 * burst of writing finish first. Without the lock, which the job does not get either.
 */
int drive_thread_run(struct volume *volume, enum job_motion motion,
                     int (*run)(struct volume *volume, void *context), void *context) MUST_CHECK;
/* The same for a job that writes. If it needs the next cartridge, it runs again on that. */
int drive_thread_write(struct volume *volume, int (*run)(struct volume *volume, void *context),
                       void *context) MUST_CHECK;
