#include "fs/volume/read/piece_fetch.h"

#include <stdio.h>

#include "fs/volume/read/reads.h"
#include "fs/volume/row/row.h"
#include "tape/base/io.h"

/* Any number of readers may have a piece of this size pinned at once. */
#define SMALL_PIECE (1 * MIB)
/* The most that a piece's headers take, with the end of the record before them. */
#define MOST_HEADERS (64 * KIB)
/* Bare data is read ahead in pieces of this size. */
#define BARE_STEP (8 * MIB)

struct reads *reads_new(void)
{
    struct reads *reads = xcalloc(1, sizeof *reads);
    TAILQ_INIT(&reads->waiters);
    pthread_mutex_init(&reads->checking, NULL);
    return reads;
}

void reads_free(struct reads *reads)
{
    pthread_mutex_destroy(&reads->checking);
    free(reads);
}

void reads_remove(struct reads *reads, struct waiter *waiter)
{
    if (waiter == TAILQ_FIRST(&reads->waiters))
        reads->front_since = io_now();
    if (waiter == reads->goal)
        reads->goal = NULL;
    TAILQ_REMOVE(&reads->waiters, waiter, next);
}

static void waiter_free(struct waiter *waiter)
{
    pthread_cond_destroy(&waiter->answered);
    free(waiter);
}

void reads_answer(struct volume *volume, struct waiter *waiter, int result)
{
    if (waiter->state == WAITER_GONE) {
        loan_end(volume, &waiter->loan, NULL);
        waiter_free(waiter);
        return;
    }
    waiter->state = WAITER_ANSWERED;
    waiter->result = result;
    if (result < 0)
        snprintf(waiter->reason, sizeof waiter->reason, "%s", error_text());
    pthread_cond_signal(&waiter->answered);
}

/* Returns with the lock held, as it was called. False if the reader has given up. */
static bool await_answer(struct volume *volume, struct waiter *waiter)
{
    bool (*gave_up)(void) = volume->options.gave_up;
    for (bool wanted = true; waiter->state != WAITER_ANSWERED;) {
        if (!wanted)
            return false;
        struct timespec until = io_time(io_now() + ASK_EVERY_NS);
        if (pthread_cond_clockwait(&waiter->answered, &volume->lock, CLOCK_MONOTONIC, &until) &&
            gave_up) {
            pthread_mutex_unlock(&volume->lock);
            wanted = !gave_up();
            pthread_mutex_lock(&volume->lock);
        }
    }
    return true;
}

static int wait_for_tape(struct volume *volume, uint64_t node, const struct want *want,
                         struct loan *loan)
{
    state_will_wait(volume);
    LOCK_SCOPE(&volume->lock);
    if (!volume->thread.running || volume->thread.stopping)
        return fail(-EIO, "the drive has been released");
    int rc = row_check_reachable(volume, row_place_of(volume, want->first));
    if (rc)
        return rc;
    struct waiter *waiter = xmalloc(sizeof *waiter);
    *waiter = (struct waiter){
        .want = *want, .node = node, .since = io_now(), .answered = PTHREAD_COND_INITIALIZER};
    TAILQ_INSERT_TAIL(&volume->reads->waiters, waiter, next);
    pthread_cond_signal(&volume->work);

    if (!await_answer(volume, waiter)) {
        if (waiter->state == WAITER_SERVED_NOW) {
            waiter->state = WAITER_GONE;
        } else {
            reads_remove(volume->reads, waiter);
            waiter_free(waiter);
        }
        return fail(-ECANCELED, "interrupted");
    }
    rc = waiter->result < 0 ? fail(waiter->result, "%s", waiter->reason) : 0;
    *loan = waiter->loan;
    waiter_free(waiter);
    return rc;
}

/* Checks a piece that the tape has passed, so that it need not wait for the next seek to end. */
static bool check_cached(struct volume *volume, const struct want *want, struct loan *loan)
{
    if (want_first_missing(volume, want) <= want->last)
        return false;
    if (want->piece.raw <= SMALL_PIECE)
        return piece_check(volume, want, &(struct supply){0}, loan) == 0;
    state_will_wait(volume);
    LOCK_SCOPE(&volume->reads->checking);
    return loan_take(volume, want, loan) ||
           piece_check(volume, want, &(struct supply){0}, loan) == 0;
}

int piece_fetch(struct volume *volume, uint64_t node, struct want *want, struct loan *loan)
{
    pthread_mutex_lock(&volume->lock);
    bool located = want_locate(volume, want);
    pthread_mutex_unlock(&volume->lock);
    if (!located)
        return fail(-EBADMSG, "that part of the file was not found on tape");
    if (loan_take(volume, want, loan) || check_cached(volume, want, loan))
        return 0;
    return wait_for_tape(volume, node, want, loan);
}

/* Whether no more than headers lie between two pieces. */
static bool follows(const struct want *before, const struct want *after)
{
    uint64_t end = piece_byte(&before->piece) + before->piece.stored;
    uint64_t start = piece_byte(&after->piece);
    if (after->record.number == before->record.number + 1)
        start += before->record.bytes;
    else if (after->record.number != before->record.number)
        return false;
    return end <= start && start - end <= MOST_HEADERS;
}

/* What the tape reads in one go for a reader: a piece, which is all zeros in a hole. */
struct step {
    struct piece piece;
    uint64_t end; /* in the file */
};

static struct step step_at(const struct content *content, uint64_t offset)
{
    const struct stretch stretch = content_stretch(content, offset);
    const struct extent *extent = stretch.extent;
    if (!extent)
        return (struct step){.end = stretch.end};
    if (!piece_is_bare(&extent->piece))
        return (struct step){extent->piece, stretch.end};
    const uint64_t start = offset - (offset - extent->offset) % BARE_STEP;
    const uint64_t end = min_u64(start + BARE_STEP, stretch.end);
    return (struct step){extent_bare_piece(extent, start, (uint32_t)(end - start)), end};
}

/*
 * Lists the pieces that follow `here` both in the file and on tape: as much as the reader has had,
 * and the cache has room for.
 */
static void expect_pieces(struct volume *volume, const struct content *content, struct step here)
{
    enum { SHARE_OF_CACHE = 3 };
    struct turn *turn = &volume->reads->turn;
    const size_t limit = cache_limit(volume->cache);
    uint64_t left = min_u64(turn->run, limit / SHARE_OF_CACHE);
    turn->ahead_origin = content_size(content) > limit ? BLOCK_STREAMED : BLOCK_ASKED;
    turn->ahead_count = 0;
    struct want last = {.piece = here.piece};
    if (!want_locate(volume, &last))
        return;
    if (piece_is_bare(&here.piece)) /* no check has had to read the rest of it */
        turn->ahead[turn->ahead_count++] = last;
    while (turn->ahead_count < MOST_AHEAD && here.end < content_size(content)) {
        here = step_at(content, here.end);
        if (turn->ahead_count && here.piece.raw > left)
            break;
        struct want next = {.piece = here.piece};
        if (!want_locate(volume, &next) || !follows(&last, &next))
            break;
        turn->ahead[turn->ahead_count++] = last = next;
        left = minus_u64(left, next.piece.raw);
    }
    if (turn->ahead_count)
        pthread_cond_signal(&volume->work);
}

void piece_note_reader(struct volume *volume, const struct node *file, uint64_t offset, size_t size)
{
    struct turn *turn = &volume->reads->turn;
    if (file->id != turn->node) {
        if (turn->node && !turn->at_end)
            cache_note_disorder(volume->cache);
        return;
    }
    turn->active_at = io_now();
    turn->run = offset == turn->offset ? turn->run + size : size;
    turn->offset = offset + size;
    turn->at_end = turn->offset == content_size(file->content);

    const struct step here = step_at(file->content, turn->offset - 1);
    if (turn->run > STREAM_AFTER && here.piece.raw && !piece_equal(&here.piece, &turn->reading)) {
        turn->reading = here.piece;
        expect_pieces(volume, file->content, here);
    }
}
