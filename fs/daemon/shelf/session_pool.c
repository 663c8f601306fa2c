#include "fs/daemon/shelf/session_pool.h"

#include <sys/queue.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

#define LOOK_EVERY (100 * NS_PER_MS)
#define LEAST_PAUSE (250 * NS_PER_MS)
#define MOST_PAUSE (10 * NS_PER_SECOND)
#define LEAST_TURN (2 * NS_PER_SECOND)
#define MOST_TURN (900 * NS_PER_SECOND)
#define LEAST_REFUSAL NS_PER_SECOND
#define MOST_REFUSAL (60 * NS_PER_SECOND)

enum {
    PAUSES_IN_AN_OPEN = 20,
    OPENS_IN_A_TURN = 4,
    IDLES_OF_PATIENCE = 2, /* for a drive: another mount like this one lets go in that time */
};

enum seat_state { SEAT_FREE, SEAT_OPENING, SEAT_OPEN, SEAT_DRAINING, SEAT_CLOSING };

/* Room for one session, and the thread that opens and closes it. */
struct seat {
    struct pool *pool;
    pthread_t thread;
    enum seat_state state;
    struct pool_want want;
    struct volume *volume;
    size_t readers;
    uint64_t opened_at, used_at;
};

struct waiter {
    TAILQ_ENTRY(waiter) next;
    const struct pool_want *want;
    uint64_t since;
};

/* A failure to open. It stands for a while, so that grep -r does not move the robot for each file.
 */
struct setback {
    char uuid[VOLUME_UUID_TEXT];
    int result; /* for the readers; or -EBUSY, if they are to wait for another try */
    uint64_t until;
};

struct pool {
    struct pool_options options;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    TAILQ_HEAD(, waiter) waiters; /* the oldest first */
    ARRAY(struct setback) setbacks;
    uint64_t longest_open, vacated_at;
    size_t limit; /* of seats in use: other processes have the rest of the drives */
    bool closing;
    size_t seat_count;
    struct seat seats[];
};

static uint64_t between(uint64_t least, uint64_t value, uint64_t most)
{
    return max_u64(least, min_u64(value, most));
}

static void await_change(struct pool *pool)
{
    struct timespec until = io_time(io_now() + LOOK_EVERY);
    pthread_cond_clockwait(&pool->changed, &pool->lock, CLOCK_MONOTONIC, &until);
}

static void seat_set(struct seat *seat, enum seat_state state)
{
    seat->state = state;
    pthread_cond_broadcast(&seat->pool->changed);
}

static size_t seats_in(const struct pool *pool, enum seat_state state)
{
    size_t count = 0;
    for (size_t i = 0; i < pool->seat_count; i++)
        count += pool->seats[i].state == state;
    return count;
}

static size_t seats_in_use(const struct pool *pool)
{
    return pool->seat_count - seats_in(pool, SEAT_FREE);
}

static struct seat *seat_of(struct pool *pool, const char *uuid)
{
    for (size_t i = 0; i < pool->seat_count; i++)
        if (pool->seats[i].state != SEAT_FREE && strcmp(pool->seats[i].want.uuid, uuid) == 0)
            return &pool->seats[i];
    return NULL;
}

static struct setback *setback_of(const struct pool *pool, const char *uuid)
{
    for (size_t i = 0; i < pool->setbacks.count; i++)
        if (strcmp(pool->setbacks.items[i].uuid, uuid) == 0)
            return &pool->setbacks.items[i];
    return NULL;
}

static int refusal_of(const struct pool *pool, const struct waiter *waiter)
{
    const struct setback *setback = setback_of(pool, waiter->want->uuid);
    bool stands = setback && setback->result != -EBUSY && waiter->since < setback->until;
    return stands ? setback->result : 0;
}

static const struct waiter *first_waiter_for(const struct pool *pool, const char *uuid)
{
    const struct waiter *waiter = TAILQ_FIRST(&pool->waiters);
    while (waiter && strcmp(waiter->want->uuid, uuid) != 0)
        waiter = TAILQ_NEXT(waiter, next);
    return waiter;
}

/* The oldest whose volume has no seat, and may be tried at that time. */
static const struct waiter *first_unseated(struct pool *pool, uint64_t when)
{
    const struct waiter *waiter = TAILQ_FIRST(&pool->waiters);
    for (; waiter; waiter = TAILQ_NEXT(waiter, next)) {
        const struct setback *setback = setback_of(pool, waiter->want->uuid);
        if (!seat_of(pool, waiter->want->uuid) && !refusal_of(pool, waiter) &&
            (!setback || setback->until <= when))
            break;
    }
    return waiter;
}

/* False once the pool closes. */
static bool seat_await_work(struct seat *seat)
{
    struct pool *pool = seat->pool;
    LOCK_SCOPE(&pool->lock);
    while (!pool->closing) {
        const struct waiter *waiter = first_unseated(pool, io_now());
        if (waiter && seats_in_use(pool) < pool->limit) {
            seat->want = *waiter->want;
            seat_set(seat, SEAT_OPENING);
            return true;
        }
        if (!TAILQ_EMPTY(&pool->waiters)) {
            await_change(pool);
            continue;
        }
        if (seats_in_use(pool) == 0)
            pool->limit = pool->seat_count;
        pthread_cond_wait(&pool->changed, &pool->lock);
    }
    return false;
}

static bool seat_is_wanted(void *context, uint64_t done, uint64_t total)
{
    (void)done, (void)total;
    struct seat *seat = context;
    LOCK_SCOPE(&seat->pool->lock);
    return first_waiter_for(seat->pool, seat->want.uuid) != NULL;
}

static int seat_open(struct seat *seat, const char *device, struct session *session)
{
    struct session_options options = seat->pool->options.session;
    options.volume.scan = (struct volume_progress){seat_is_wanted, seat};
    if (!seat->want.encrypted)
        options.volume.key = NULL;
    return session_open(session, device, &options);
}

/* Whether to try again: with a drive that this pool gives up, or one that another process does. */
static bool may_wait_for_drive(struct pool *pool, const struct waiter *waiter)
{
    size_t held = seats_in_use(pool);
    if (held > 0)
        pool->limit = held;
    uint64_t patience = pool->options.idle_seconds * NS_PER_SECOND * IDLES_OF_PATIENCE;
    return held > 0 || io_now() - max_u64(waiter->since, pool->vacated_at) < patience;
}

static void seat_fail(struct seat *seat, int result, uint64_t took)
{
    struct pool *pool = seat->pool;
    LOCK_SCOPE(&pool->lock);
    seat_set(seat, SEAT_FREE);
    const struct waiter *waiter = first_waiter_for(pool, seat->want.uuid);
    if (!waiter && result == -ECANCELED)
        return;
    struct setback *setback = setback_of(pool, seat->want.uuid);
    if (!setback) {
        ARRAY_ADD(&pool->setbacks, (struct setback){0});
        setback = &pool->setbacks.items[pool->setbacks.count - 1];
        memcpy(setback->uuid, seat->want.uuid, sizeof setback->uuid);
    }
    if (result == -ECANCELED || (result == -EBUSY && waiter && may_wait_for_drive(pool, waiter))) {
        setback->result = -EBUSY;
        setback->until = io_now() + between(LEAST_PAUSE, took * OPENS_IN_A_TURN, MOST_PAUSE);
        return;
    }
    notice("cannot read from %s: %s", seat->want.name, error_text());
    setback->result = result == -ENOKEY || result == -EKEYREJECTED ? result : VIEW_ABSENT;
    setback->until = io_now() + between(LEAST_REFUSAL, took * OPENS_IN_A_TURN, MOST_REFUSAL);
}

static bool seat_should_go(const struct seat *seat)
{
    struct pool *pool = seat->pool;
    uint64_t now = io_now();
    bool busy = seat->readers > 0 || first_waiter_for(pool, seat->want.uuid);
    uint64_t idle = busy ? 0 : now - seat->used_at;
    if (pool->closing || idle > pool->options.idle_seconds * NS_PER_SECOND)
        return true;
    const struct waiter *rival = first_unseated(pool, UINT64_MAX);
    if (!rival || seats_in_use(pool) - seats_in(pool, SEAT_CLOSING) < pool->limit)
        return false;
    if (idle > between(LEAST_PAUSE, pool->longest_open / PAUSES_IN_AN_OPEN, MOST_PAUSE))
        return true;
    return seats_in(pool, SEAT_DRAINING) == 0 &&
           now - max_u64(rival->since, seat->opened_at) >
               between(LEAST_TURN, pool->longest_open * OPENS_IN_A_TURN, MOST_TURN);
}

/* Returns once the volume's last reader has left. */
static void seat_serve(struct seat *seat, struct volume *volume, uint64_t took)
{
    struct pool *pool = seat->pool;
    LOCK_SCOPE(&pool->lock);
    pool->longest_open = max_u64(pool->longest_open, took);
    seat->volume = volume;
    seat->opened_at = seat->used_at = io_now();
    seat_set(seat, SEAT_OPEN);
    while (seat->state == SEAT_OPEN && !seat_should_go(seat))
        await_change(pool);
    seat_set(seat, SEAT_DRAINING);
    while (seat->readers > 0)
        await_change(pool);
    seat->volume = NULL;
    seat_set(seat, SEAT_CLOSING);
}

/* Those who found no drive have the first claim to this one. */
static void seat_vacate(struct seat *seat)
{
    struct pool *pool = seat->pool;
    LOCK_SCOPE(&pool->lock);
    for (size_t i = 0; i < pool->setbacks.count; i++)
        if (pool->setbacks.items[i].result == -EBUSY)
            pool->setbacks.items[i].until = 0;
    pool->vacated_at = io_now();
    seat->opened_at = 0;
    seat_set(seat, SEAT_FREE);
}

static void *seat_work(void *context)
{
    struct seat *seat = context;
    while (seat_await_work(seat)) {
        AUTO_FREE char *device = xasprintf("%s:%s", seat->pool->options.changer, seat->want.uuid);
        struct session session;
        uint64_t start = io_now();
        int result = seat_open(seat, device, &session);
        if (result < 0) {
            seat_fail(seat, result, io_now() - start);
            continue;
        }
        seat_serve(seat, session.volume, io_now() - start);
        (void)!session_close(&session); /* it gives notice, and nothing was written */
        seat_vacate(seat);
    }
    return NULL;
}

static int seats_start(struct pool *pool)
{
    LOCK_SCOPE(&pool->lock);
    for (; pool->seat_count < pool->options.drives; pool->limit = ++pool->seat_count) {
        struct seat *seat = &pool->seats[pool->seat_count];
        seat->pool = pool;
        if ((errno = pthread_create(&seat->thread, NULL, seat_work, seat)) != 0)
            return fail_errno("cannot start a thread");
    }
    return 0;
}

int pool_open(const struct pool_options *options, struct pool **out)
{
    struct pool *pool = xcalloc(1, sizeof *pool + options->drives * sizeof *pool->seats);
    *pool = (struct pool){.options = *options,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .changed = PTHREAD_COND_INITIALIZER,
                          .waiters = TAILQ_HEAD_INITIALIZER(pool->waiters)};
    int result = seats_start(pool);
    if (result < 0)
        pool_close(pool);
    else
        *out = pool;
    return result;
}

void pool_close(struct pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    pool->closing = true;
    pthread_cond_broadcast(&pool->changed);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->seat_count; i++)
        pthread_join(pool->seats[i].thread, NULL);
    free(pool->setbacks.items);
    free(pool);
}

struct pool_want pool_want_of(const struct catalog_cartridge *cartridge)
{
    struct pool_want want = {.encrypted = cartridge->encrypted};
    memcpy(want.uuid, cartridge->uuid, sizeof want.uuid);
    snprintf(want.name, sizeof want.name, "%s (%s %s)", cartridge->name,
             *cartridge->barcode ? "barcode" : "UUID",
             *cartridge->barcode ? cartridge->barcode : cartridge->uuid);
    return want;
}

static struct volume *take_if_open(struct pool *pool, const struct pool_want *want)
{
    struct seat *seat = seat_of(pool, want->uuid);
    if (!seat || seat->state != SEAT_OPEN)
        return NULL;
    seat->readers++;
    return seat->volume;
}

static bool reader_gave_up(struct pool *pool)
{
    pthread_mutex_unlock(&pool->lock);
    bool gave_up = pool->options.session.volume.gave_up();
    pthread_mutex_lock(&pool->lock);
    return gave_up;
}

int pool_enter(struct pool *pool, const struct pool_want *want, struct volume **out)
{
    LOCK_SCOPE(&pool->lock);
    if ((*out = take_if_open(pool, want)))
        return 0;
    pool->options.session.volume.will_wait();
    struct waiter waiter = {.want = want, .since = io_now()};
    TAILQ_INSERT_TAIL(&pool->waiters, &waiter, next);
    pthread_cond_broadcast(&pool->changed);
    int result = 0;
    while (result == 0 && !(*out = take_if_open(pool, want)) &&
           (result = refusal_of(pool, &waiter)) == 0) {
        await_change(pool);
        if (reader_gave_up(pool))
            result = -ECANCELED;
    }
    TAILQ_REMOVE(&pool->waiters, &waiter, next);
    return error_explain(result);
}

void pool_leave(struct pool *pool, struct volume *volume, bool spoiled)
{
    LOCK_SCOPE(&pool->lock);
    struct seat *seat = pool->seats;
    while (seat->volume != volume)
        seat++;
    seat->readers--;
    seat->used_at = io_now();
    if (spoiled || seat->state == SEAT_DRAINING)
        seat_set(seat, SEAT_DRAINING);
}

void pool_let_go(struct pool *pool)
{
    LOCK_SCOPE(&pool->lock);
    for (struct seat *seat = pool->seats; seat < pool->seats + pool->seat_count; seat++) {
        if (seat->state == SEAT_OPEN)
            seat_set(seat, SEAT_DRAINING);
        for (uint64_t opened_at = seat->opened_at; opened_at && seat->opened_at == opened_at;)
            await_change(pool);
    }
}

struct pool_status pool_status(struct pool *pool)
{
    LOCK_SCOPE(&pool->lock);
    struct pool_status status = {pool->seat_count, seats_in(pool, SEAT_OPEN), 0};
    for (struct waiter *one = TAILQ_FIRST(&pool->waiters); one; one = TAILQ_NEXT(one, next))
        status.waiting_reads++;
    return status;
}
