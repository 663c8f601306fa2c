#include "fs/volume/drive_thread.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "fs/volume/read/read_turns.h"
#include "fs/volume/row/join.h"
#include "fs/volume/row/row.h"
#include "fs/volume/write/appender.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/commit.h"
#include "fs/volume/write/member.h"
#include "fs/volume/write/schedule.h"
#include "tape/base/io.h"

/* How much may be written while a read waits for the tape, unless seeks take longer than that. */
#define LONGEST_BURST (1 * GIB)

/* How soon after any work the drive is asked for its alerts. */
#define HEALTH_NS (30 * NS_PER_SECOND)

struct job {
    TAILQ_ENTRY(job) next;
    enum job_motion motion;
    int (*run)(struct volume *volume, void *context);
    void *context;
    bool begun, done;
    int result;
    char reason[ERROR_TEXT_SIZE];
};

static bool burst_is_over(const struct volume *volume)
{
    return volume->schedule.since_motion > LONGEST_BURST &&
           io_now() >= turns_oldest(volume) + turns_worth_of_seeks(volume);
}

/* Programs that keep syncing would always have a job waiting, so an owed read goes first. */
static struct job *next_job(struct volume *volume, bool has_writing)
{
    struct job *job;
    bool reads_wait = turns_oldest(volume) != 0;
    if (turns_owed(volume) && (!has_writing || burst_is_over(volume)))
        return NULL;
    TAILQ_FOREACH(job, &volume->thread.jobs, next) {
        if (job->motion != JOB_MOVES || !has_writing || burst_is_over(volume))
            return job;
        reads_wait = true;
    }
    if (!reads_wait || !appender_status(volume->appender).armed)
        volume->schedule.since_motion = 0;
    return NULL;
}

/* Whether data that could be written is to wait for readers, at least until *wake. */
static bool readers_go_first(struct volume *volume, uint64_t *wake)
{
    struct drive_thread *thread = &volume->thread;
    if (appender_status(volume->appender).armed) {
        thread->writers_since = 0;
        return turns_oldest(volume) && burst_is_over(volume);
    }
    const uint64_t now = io_now();
    thread->writers_since = thread->writers_since ? thread->writers_since : now;
    uint64_t until = thread->writers_since + turns_length(volume);
    if (!turns_oldest(volume))
        until = min_u64(until, turns_reader_due(volume));
    if (now < until)
        *wake = min_u64(*wake, until);
    return now < until || turns_under_way(volume);
}

static void run_job(struct volume *volume, struct job *job)
{
    TAILQ_REMOVE(&volume->thread.jobs, job, next);
    job->begun = true;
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
    struct timespec time = io_time(wake);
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
    turns_dismiss(volume);
    struct job *job = checkpoint ? NULL : next_job(volume, id != 0);
    if (job) {
        run_job(volume, job);
    } else if (checkpoint || (id && !readers_go_first(volume, wake))) {
        if (!row_is_home(volume) && turns_step_before_leaving(volume))
            return true;
        volume->thread.writers_since = 0;
        if (checkpoint)
            volume->changes.checkpoint_due = 0;
        pthread_mutex_unlock(&volume->lock);
        int rc = checkpoint ? commit_now(volume, (struct commit){.depth = COMMIT_CHECKPOINT})
                            : member_write(volume, id);
        assert(rc >= 0 || volume->failed || volume->row.wants_next);
        (void)rc;
        pthread_mutex_lock(&volume->lock);
        /* One that outlasts the interval must not keep everything else from the drive. */
        if (checkpoint && volume->changes.checkpoint_due)
            volume->changes.checkpoint_due =
                io_now() + volume->options.commit_seconds * NS_PER_SECOND;
    } else {
        return turns_step(volume, wake);
    }
    return true;
}

static void *work(void *context)
{
    struct volume *volume = context;
    LOCK_SCOPE(&volume->lock);
    for (struct drive_thread *thread = &volume->thread; !thread->stopping;) {
        uint64_t wake = UINT64_MAX;
        if (volume->row.wants_next) {
            pthread_mutex_unlock(&volume->lock);
            join_next(volume);
            pthread_mutex_lock(&volume->lock);
        } else if (is_due(thread->health_due, &wake)) {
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
    turns_stop(volume);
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

/* One that is held up by a wait for a cartridge can be taken back. */
static int await_job(struct volume *volume, struct job *job)
{
    while (!job->done) {
        int rc = 0;
        if (job->begun || !*volume->row.waits_for)
            state_wait(volume);
        else if (job->motion == JOB_LOOKS)
            rc = fail(-EAGAIN, "the drive is waiting for %s", volume->row.waits_for);
        else
            rc = state_wait_or_give_up(volume);
        if (rc && !job->begun) {
            TAILQ_REMOVE(&volume->thread.jobs, job, next);
            return rc;
        }
    }
    return job->result < 0 ? fail(job->result, "%s", job->reason) : job->result;
}

int drive_thread_run(struct volume *volume, enum job_motion motion,
                     int (*run)(struct volume *volume, void *context), void *context)
{
    struct job job;
    job.motion = motion;
    job.run = run;
    job.context = context;
    job.begun = job.done = false;

    LOCK_SCOPE(&volume->lock);
    if (!volume->thread.running || volume->thread.stopping)
        return fail(-ENODEV, "the drive has been released");
    TAILQ_INSERT_TAIL(&volume->thread.jobs, &job, next);
    pthread_cond_signal(&volume->work);
    return await_job(volume, &job);
}

int drive_thread_write(struct volume *volume, int (*run)(struct volume *volume, void *context),
                       void *context)
{
    int rc;
    while ((rc = drive_thread_run(volume, JOB_STAYS, run, context)) == COMMIT_NEEDS_NEXT) {
        LOCK_SCOPE(&volume->lock);
        if (volume->row.wants_next && (rc = join_await(volume)) != 0)
            break;
    }
    return rc;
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
    return drive_thread_run(volume, JOB_LOOKS, lend_drive, &(struct borrower){job, context});
}
