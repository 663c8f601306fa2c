#include "fs/volume/drive_thread.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "fs/volume/read/piece_fetch.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/commit.h"
#include "fs/volume/write/member.h"
#include "fs/volume/write/schedule.h"
#include "tape/base/io.h"

/* How much may be written while a read waits for the tape. */
#define LONGEST_BURST (1 * GIB)

/* How soon after any work the drive is asked for its alerts. */
#define HEALTH_NS (30 * NS_PER_SECOND)

struct job {
    TAILQ_ENTRY(job) next;
    enum job_motion motion;
    int (*run)(struct volume *volume, void *context);
    void *context;
    bool done;
    int result;
    char reason[ERROR_TEXT_SIZE];
};

static struct job *next_job(struct volume *volume, bool has_writing)
{
    struct job *job;
    bool reads_wait = false;
    TAILQ_FOREACH(job, &volume->thread.jobs, next) {
        if (job->motion == JOB_STAYS || !has_writing ||
            volume->schedule.since_motion > LONGEST_BURST)
            break;
        reads_wait = true;
    }
    if (job ? job->motion == JOB_MOVES : !reads_wait)
        volume->schedule.since_motion = 0;
    return job;
}

static void run_job(struct volume *volume, struct job *job)
{
    TAILQ_REMOVE(&volume->thread.jobs, job, next);
    pthread_mutex_unlock(&volume->lock);
    job->result = job->run(volume, job->context);
    if (job->result < 0)
        snprintf(job->reason, sizeof job->reason, "%s", error_text());
    pthread_mutex_lock(&volume->lock);
    job->done = true;
    pthread_cond_broadcast(&volume->progress);
}

static void sleep_until(struct volume *volume, uint64_t wake)
{
    struct timespec time = {(time_t)(wake / NS_PER_SECOND), (long)(wake % NS_PER_SECOND)};
    pthread_cond_timedwait(&volume->work, &volume->lock, &time);
}

static bool is_due(uint64_t time, uint64_t *wake)
{
    if (time)
        *wake = min_u64(*wake, time);
    return time && io_now() >= time;
}

/* Does one thing, if there is any. A failure to write is kept in the volume, for others to hear. */
static bool take_turn(struct volume *volume, uint64_t *wake)
{
    bool checkpoint = is_due(volume->changes.checkpoint_due, wake);
    uint64_t id = schedule_next(volume, wake);
    struct job *job = checkpoint ? NULL : next_job(volume, id != 0);
    if (job) {
        run_job(volume, job);
    } else if (checkpoint || id) {
        if (checkpoint)
            volume->changes.checkpoint_due = 0;
        pthread_mutex_unlock(&volume->lock);
        int rc = checkpoint ? commit_now(volume, (struct commit){.depth = COMMIT_CHECKPOINT})
                            : member_write(volume, id);
        assert(rc >= 0 || volume->failed);
        (void)rc;
        pthread_mutex_lock(&volume->lock);
        /* One that outlasts the interval must not keep everything else from the drive. */
        if (checkpoint && volume->changes.checkpoint_due)
            volume->changes.checkpoint_due =
                io_now() + volume->options.commit_seconds * NS_PER_SECOND;
    } else {
        return piece_fetch_ahead(volume);
    }
    return true;
}

static void *work(void *context)
{
    struct volume *volume = context;
    LOCK_SCOPE(&volume->lock);
    for (struct drive_thread *thread = &volume->thread; !thread->stopping;) {
        uint64_t wake = UINT64_MAX;
        if (is_due(thread->health_due, &wake)) {
            thread->health_due = 0;
            pthread_mutex_unlock(&volume->lock);
            drive_watch_health(volume->drive, &volume->health);
            pthread_mutex_lock(&volume->lock);
        } else if (!take_turn(volume, &wake)) {
            buffer_wake_writers(volume->buffer);
            sleep_until(volume, wake);
        } else if (!thread->health_due) {
            thread->health_due = io_now() + HEALTH_NS;
        }
    }
    return NULL;
}

int drive_thread_start(struct volume *volume)
{
    /* A signal would abandon a SCSI command in mid-run. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    volume->thread.running = true;
    int rc = pthread_create(&volume->thread.id, NULL, work, volume);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (rc) {
        volume->thread.running = false;
        return fail(-rc, "cannot start the drive's thread: %s", strerror(rc));
    }
    return 0;
}

void drive_thread_stop(struct volume *volume)
{
    if (!volume->thread.running)
        return;
    pthread_mutex_lock(&volume->lock);
    volume->thread.stopping = true;
    pthread_cond_signal(&volume->work);
    pthread_mutex_unlock(&volume->lock);
    pthread_join(volume->thread.id, NULL);
    LOCK_SCOPE(&volume->lock);
    volume->thread.running = false;
}

int drive_thread_run(struct volume *volume, enum job_motion motion,
                     int (*run)(struct volume *volume, void *context), void *context)
{
    struct job job;
    job.motion = motion;
    job.run = run;
    job.context = context;
    job.done = false;

    LOCK_SCOPE(&volume->lock);
    if (!volume->thread.running || volume->thread.stopping)
        return fail(-ENODEV, "the drive has been released");
    TAILQ_INSERT_TAIL(&volume->thread.jobs, &job, next);
    pthread_cond_signal(&volume->work);
    while (!job.done)
        state_wait(volume);
    return job.result < 0 ? fail(job.result, "%s", job.reason) : job.result;
}

struct borrower {
    int (*job)(struct drive *drive, void *context);
    void *context;
};

static int lend_drive(struct volume *volume, void *context)
{
    const struct borrower *borrower = context;
    return borrower->job(volume->drive, borrower->context);
}

int volume_with_drive(struct volume *volume, int (*job)(struct drive *drive, void *context),
                      void *context)
{
    return drive_thread_run(volume, JOB_STAYS, lend_drive, &(struct borrower){job, context});
}
