#include "fs/fuse/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>

#include "fs/fuse/lowlevel.h"
#include "fs/fuse/protocol.h"
#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

enum {
    MOST_HELPERS = 1024,
    /* A program's next request usually comes sooner than a sleeping thread could wake. */
    SPIN_NANOSECONDS = 50000,
    /*
     * A yield this long gave the CPU to other work for a whole time slice, which a sleeping thread
     * would have cut short. Spinning then pauses for a multiple of the time lost.
     */
    CROWDED_NANOSECONDS = 500000,
    CROWDED_PAUSE_FACTOR = 20,
    /* A leader that never sleeps looks at stop_fd after this many requests. */
    STOP_CHECK_INTERVAL = 64,
    /* From the answer to a close() to the release that follows it. */
    RELEASE_PATIENCE_MS = 100,
};

struct loop {
    struct fuse_session *session;
    int stop_fd;
    /* Only the leader touches these two. */
    unsigned served;
    uint64_t spin_resumes;

    pthread_mutex_t lock;
    pthread_cond_t vacancy;
    bool led, ended;
    size_t followers; /* threads waiting to lead */
    pthread_t helpers[MOST_HELPERS];
    size_t helper_count;
};

static _Thread_local struct loop *leading;

/* Waits for a request for up to `timeout` milliseconds. True if the loop is to stop. */
static bool loop_poll(const struct loop *loop, int timeout)
{
    struct pollfd watched[] = {{.fd = loop->stop_fd, .events = POLLIN},
                               {.fd = fuse_session_fd(loop->session), .events = POLLIN}};
    return poll(watched, COUNT_OF(watched), timeout) > 0 && watched[0].revents != 0;
}

static void loop_yield(struct loop *loop, uint64_t now)
{
    sched_yield();
    uint64_t lost = io_now() - now;
    if (lost > CROWDED_NANOSECONDS)
        loop->spin_resumes = now + min_u64(lost * CROWDED_PAUSE_FACTOR, NS_PER_SECOND);
}

/* False when there will be no more requests. */
static bool loop_receive(struct loop *loop, struct fuse_buf *request)
{
    for (uint64_t sleep_at = 0;;) {
        int got = fuse_session_receive_buf(loop->session, request);
        if (got != -EAGAIN && got != -EINTR)
            return got > 0;
        uint64_t now = io_now();
        if (sleep_at == 0)
            sleep_at = now + SPIN_NANOSECONDS;
        if (now < sleep_at && now >= loop->spin_resumes)
            loop_yield(loop, now);
        else if (loop_poll(loop, -1))
            return false;
    }
}

/* Serves until this thread gives up the lead, or the loop ends. */
static void loop_lead(struct loop *loop, struct fuse_buf *request)
{
    leading = loop;
    while (leading) {
        if ((++loop->served % STOP_CHECK_INTERVAL == 0 && loop_poll(loop, 0)) ||
            !loop_receive(loop, request)) {
            LOCK_SCOPE(&loop->lock);
            leading = NULL;
            loop->ended = true;
            pthread_cond_broadcast(&loop->vacancy);
            return;
        }
        fuse_session_process_buf(loop->session, request);
    }
}

/* Waits for the lead and takes it. False if the loop has ended. */
static bool loop_follow(struct loop *loop)
{
    LOCK_SCOPE(&loop->lock);
    loop->followers++;
    while (loop->led && !loop->ended)
        pthread_cond_wait(&loop->vacancy, &loop->lock);
    loop->followers--;
    loop->led = true;
    return !loop->ended;
}

static void *loop_work(void *context)
{
    struct loop *loop = context;
    struct fuse_buf request = {0};
    while (loop_follow(loop))
        loop_lead(loop, &request);
    free(request.mem);
    return NULL;
}

void loop_will_wait(void)
{
    struct loop *loop = leading;
    if (!loop)
        return;
    leading = NULL;
    LOCK_SCOPE(&loop->lock);
    loop->led = false;
    /* If no thread can be had, the first to finish its request takes the lead. */
    if (loop->followers > 0)
        pthread_cond_signal(&loop->vacancy);
    else if (loop->helper_count < MOST_HELPERS &&
             pthread_create(&loop->helpers[loop->helper_count], NULL, loop_work, loop) == 0)
        loop->helper_count++;
}

/* Files whose close() has succeeded must count as whole. Other requests fail with the unmount. */
static void releases_drain(struct fuse_session *session)
{
    struct pollfd watched = {.fd = fuse_session_fd(session), .events = POLLIN};
    struct fuse_buf request = {0};
    uint64_t end = io_now() + RELEASE_PATIENCE_MS * NS_PER_MS;
    for (;;) {
        int got = fuse_session_receive_buf(session, &request);
        if (got > 0 && protocol_is_release())
            fuse_session_process_buf(session, &request);
        else if (got == -EINTR || (got == -EAGAIN && io_now() < end))
            poll(&watched, 1, RELEASE_PATIENCE_MS);
        else if (got <= 0)
            break;
    }
    free(request.mem);
}

void loop_run(struct fuse_session *session, int stop_fd)
{
    struct loop loop = {.session = session,
                        .stop_fd = stop_fd,
                        .lock = PTHREAD_MUTEX_INITIALIZER,
                        .vacancy = PTHREAD_COND_INITIALIZER};
    int fd = fuse_session_fd(session);
    if (fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK) != 0) {
        notice("cannot poll /dev/fuse");
        return;
    }
    loop_work(&loop);
    /* Only a leader starts helpers, and there is none now. */
    for (size_t i = 0; i < loop.helper_count; i++)
        pthread_join(loop.helpers[i], NULL);
    if (!fuse_session_exited(session))
        releases_drain(session);
}
