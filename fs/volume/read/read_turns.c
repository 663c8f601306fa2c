#include "fs/volume/read/read_turns.h"

#include "fs/volume/read/reads.h"
#include "fs/volume/read/tape_read.h"
#include "fs/volume/row/bring.h"
#include "fs/volume/write/buffer.h"
#include "tape/base/io.h"
#include "tape/drive/route/route.h"

/* A turn lasts this many seeks, so that most of the time goes to reading; and no less than this. */
enum { SEEKS_IN_A_TURN = 4 };
#define SHORTEST_TURN_NS (5 * NS_PER_SECOND)
/* The same holds for changes of cartridge. */
#define SHORTEST_STAY_NS (60 * NS_PER_SECOND)

/* A reader keeps its turn through a pause: in the midst of a file, and on its way to the next. */
#define STREAM_PAUSE_NS (250 * NS_PER_MS)
#define FILE_PAUSE_NS (50 * NS_PER_MS)
/* It keeps its cartridge through a longer one. */
#define CARTRIDGE_PAUSE_NS (500 * NS_PER_MS)
/* Programs that start together ask at nearly the same time, and the first may be the farthest. */
#define GATHER_NS (20 * NS_PER_MS)

/* What is read before a cartridge leaves must make room for what is read on the next. */
enum { SHARE_BEFORE_LEAVING = 3 };

/* Headers, a short block and a filemark may lie between two pieces that are neighbours. */
enum { NEIGHBOURING_BLOCKS = 4 };
/* A longer gap is left to the drive unless the cache can keep it: any block in it may be bad. */
#define UNKEPT_GAP (128 * MIB)

uint64_t turns_worth_of_seeks(const struct volume *volume)
{
    return SEEKS_IN_A_TURN * volume->reads->seek_ns;
}

uint64_t turns_length(const struct volume *volume)
{
    return max_u64(SHORTEST_TURN_NS, turns_worth_of_seeks(volume));
}

uint64_t turns_oldest(const struct volume *volume)
{
    const struct waiter *oldest = TAILQ_FIRST(&volume->reads->waiters);
    return oldest ? oldest->since : 0;
}

static bool is_elsewhere(const struct volume *volume, const struct waiter *waiter)
{
    return row_place_of(volume, waiter->want.first) != row_loaded(volume);
}

/* When the oldest waiter goes first, whatever that costs. */
static uint64_t time_owed(const struct volume *volume)
{
    const struct waiter *oldest = TAILQ_FIRST(&volume->reads->waiters);
    const uint64_t turn = oldest && is_elsewhere(volume, oldest)
                              ? max_u64(SHORTEST_STAY_NS, SEEKS_IN_A_TURN * volume->row.change_ns)
                              : turns_length(volume);
    return max_u64(turns_oldest(volume), volume->reads->front_since) + turn;
}

bool turns_owed(const struct volume *volume)
{
    return turns_oldest(volume) && io_now() >= time_owed(volume);
}

bool turns_under_way(const struct volume *volume)
{
    return volume->reads->goal != NULL;
}

uint64_t turns_reader_due(const struct volume *volume)
{
    const struct turn *turn = &volume->reads->turn;
    bool streams = turn->run > STREAM_AFTER && !turn->at_end;
    if (!volume->options.shared || !turn->node)
        return 0;
    return turn->active_at + (streams ? STREAM_PAUSE_NS : FILE_PAUSE_NS);
}

static void refuse(struct volume *volume, struct waiter *waiter, int result)
{
    reads_remove(volume->reads, waiter);
    reads_answer(volume, waiter, result);
}

void turns_dismiss(struct volume *volume)
{
    for (struct waiter *waiter = TAILQ_FIRST(&volume->reads->waiters), *next; waiter;
         waiter = next) {
        next = TAILQ_NEXT(waiter, next);
        if (buffer_kept(volume->buffer, &waiter->want.piece) ||
            loan_needs_no_tape(volume, &waiter->want))
            refuse(volume, waiter, fail(-EAGAIN, "the data is in memory"));
    }
}

void turns_stop(struct volume *volume)
{
    for (struct waiter *waiter; (waiter = TAILQ_FIRST(&volume->reads->waiters));)
        refuse(volume, waiter, fail(-EIO, "the drive has been released"));
}

/* On the way from where the tape is to `target`. Only a foreign tape has several sizes. */
static size_t block_size_towards(const struct volume *volume, uint64_t target)
{
    const uint64_t head = tape_read_head(volume);
    const struct record *here =
        ledger_record_near(&volume->ledger, head == TAPE_UNKNOWN ? target : head);
    const struct record *there = ledger_record_near(&volume->ledger, target);
    return max_u64(want_block_size(volume, here), want_block_size(volume, there));
}

static struct sweep_scale scale_of(const struct volume *volume, uint64_t target)
{
    const struct route_pace pace = route_pace(volume->drive);
    const size_t block_size = block_size_towards(volume, target);
    return (struct sweep_scale){.forward = pace.forward / block_size + NEIGHBOURING_BLOCKS,
                                .back = pace.back / block_size,
                                .room = cache_room(volume->cache) / block_size,
                                .unkept = UNKEPT_GAP / block_size};
}

static void cover(struct volume *volume, const struct want *want)
{
    const struct sweep_scale scale = scale_of(volume, want->first);
    sweep_cover(&volume->reads->sweep, &scale, want->first, want->last);
}

static void serve(struct volume *volume, struct waiter *waiter)
{
    struct turn *turn = &volume->reads->turn;
    const struct want *want = &waiter->want;
    if (turn->node != waiter->node)
        *turn = (struct turn){.node = waiter->node,
                              .began = io_now(),
                              .at_end = want->skip + want->length == want->piece.raw};
    reads_remove(volume->reads, waiter);
    waiter->state = WAITER_SERVED_NOW;
    cover(volume, want);
    pthread_mutex_unlock(&volume->lock);
    int rc = tape_read_piece(volume, want, &waiter->loan);
    pthread_mutex_lock(&volume->lock);
    turn->active_at = io_now();
    if (!rc && volume->options.shared && !is_elsewhere(volume, waiter))
        stay_note_read(&volume->reads->stay, row_loaded(volume),
                       cache_room(volume->cache) / SHARE_BEFORE_LEAVING / want->block_size);
    reads_answer(volume, waiter, rc);
}

/* Reads the next piece that the reader whose turn it is will want, if the tape is at it. */
static bool read_ahead(struct volume *volume, uint64_t head)
{
    struct turn *turn = &volume->reads->turn;
    for (size_t i = 0; i < turn->ahead_count; i++) {
        const struct want want = turn->ahead[i];
        uint64_t missing = want.last < head ? want.last + 1 : want_first_missing(volume, &want);
        if (missing > want.last || missing < head || missing - head > NEIGHBOURING_BLOCKS)
            continue;
        turn->ahead_count -= i + 1;
        memmove(turn->ahead, turn->ahead + i + 1, turn->ahead_count * sizeof want);
        cover(volume, &want);
        enum block_origin origin = turn->ahead_origin;
        pthread_mutex_unlock(&volume->lock);
        tape_read_ahead(volume, &want, origin);
        pthread_mutex_lock(&volume->lock);
        return true;
    }
    return false;
}

/* Returns a waiter that lacks nothing, or else the nearest ahead of the tape; or NULL. */
static struct waiter *look_at_waiters(struct volume *volume, uint64_t head)
{
    struct waiter *waiter, *nearest = NULL;
    TAILQ_FOREACH(waiter, &volume->reads->waiters, next) {
        waiter->missing = want_first_missing(volume, &waiter->want);
        if (waiter->missing > waiter->want.last)
            return waiter;
        if (head <= waiter->missing && (!nearest || waiter->missing < nearest->missing))
            nearest = waiter;
    }
    return nearest;
}

/* The cartridge in the drive while anyone waits for it, and then the oldest waiter's. */
static uint64_t place_to_read(const struct volume *volume)
{
    const struct waiter *waiter;
    TAILQ_FOREACH(waiter, &volume->reads->waiters, next)
        if (!is_elsewhere(volume, waiter))
            return row_loaded(volume);
    return row_place_of(volume, TAILQ_FIRST(&volume->reads->waiters)->want.first);
}

/*
 * The waiter with the cheapest seek on that cartridge. Where others wait a short way before it, the
 * first of them: each would cost a step back.
 */
static struct waiter *cheapest(struct volume *volume, uint64_t head, uint64_t short_way)
{
    ARRAY(struct waiter *) waiters = {0};
    ARRAY(struct route_stop) stops = {0};
    const uint64_t place = place_to_read(volume), base = format_first_block(place);
    head = place != row_loaded(volume) ? 0 : head == TAPE_UNKNOWN ? head : head - base;
    struct waiter *waiter;
    TAILQ_FOREACH(waiter, &volume->reads->waiters, next) {
        if (row_place_of(volume, waiter->want.first) != place)
            continue;
        ARRAY_ADD(&stops, (struct route_stop){waiter->missing - base, waiter->want.last - base,
                                              waiters.count});
        ARRAY_ADD(&waiters, waiter);
    }
    ARRAY_SORT(&stops, 0, route_compare_stops);
    size_t at = route_next(volume->drive, head, stops.items, stops.count);
    while (at > 0 && stops.items[at].first - stops.items[at - 1].first <= short_way &&
           (stops.items[at].first < head || head < stops.items[at - 1].first))
        at--;
    waiter = waiters.items[stops.items[at].tag];
    free(waiters.items);
    free(stops.items);
    return waiter;
}

/*
 * How far before `target` the blocks begin that the cache lacks, from `earliest` on. Those beyond a
 * long stretch that it has, or that holds no data, are not worth the way.
 */
static uint64_t start_of_missing(const struct volume *volume, uint64_t earliest, uint64_t target,
                                 uint64_t long_way)
{
    const uint64_t step = max_u64(FORMAT_BLOCK_USUAL / volume->label.block_size, 1);
    uint64_t start = target;
    for (uint64_t block = target; block > earliest && start - block <= long_way;) {
        block = max_u64(minus_u64(block, step), earliest);
        if (tape_read_length(volume, block) &&
            !cache_has(volume->cache, (struct block_key){block, 0}))
            start = block;
    }
    return start;
}

/* If it fails, the goal's own read will say why. */
static void seek(struct volume *volume, uint64_t block)
{
    struct reads *reads = volume->reads;
    const struct record record = *ledger_record_near(&volume->ledger, block);
    pthread_mutex_unlock(&volume->lock);
    bool arrived = bring_for_reading(volume, row_place_of(volume, block)) == 0;
    uint64_t started = io_now();
    arrived = arrived && tape_read_seek(volume, &record, block) == 0;
    uint64_t took = io_now() - started;
    pthread_mutex_lock(&volume->lock);
    reads->seek_ns = reads->seek_ns ? (reads->seek_ns + took) / 2 : took;
    reads->has_surveyed = false;
    if (!arrived && reads->goal)
        serve(volume, reads->goal);
}

static void set_out(struct volume *volume, struct waiter *waiter, uint64_t head)
{
    struct sweep *sweep = &volume->reads->sweep;
    const uint64_t target = waiter->missing;
    const struct sweep_scale scale = scale_of(volume, target);
    volume->reads->goal = waiter;
    const bool reads_on = sweep_reads_through(sweep, &scale, head, target);
    const uint64_t start = reads_on
                               ? head
                               : start_of_missing(volume, sweep_seek(sweep, &scale, head, target),
                                                  target, scale.forward);
    sweep_spend(sweep, &scale, start, target);
    if (reads_on)
        return;
    /* What readers have had stays too, where the tape has turned back. */
    cache_favour(volume->cache, sweep->first, sweep->turned_end);
    seek(volume, start);
}

/* Goes one block nearer to the goal. Where that is of no use, its own read will seek. */
static void approach(struct volume *volume, uint64_t head)
{
    bool useful = head < volume->reads->goal->missing && !is_elsewhere(volume, volume->reads->goal);
    if (useful) {
        pthread_mutex_unlock(&volume->lock);
        useful = tape_read_pass(volume);
        pthread_mutex_lock(&volume->lock);
    }
    if (!useful && volume->reads->goal)
        serve(volume, volume->reads->goal);
}

/* These two do what the first read, and a choice among places, need. False if it has been done. */
static bool open_disk(struct volume *volume)
{
    const struct volume_options *options = &volume->options;
    if (volume->reads->has_tried_disk || !options->disk_cache)
        return false;
    volume->reads->has_tried_disk = true;
    pthread_mutex_unlock(&volume->lock);
    cache_open_disk(volume->cache, options->cache_folder, options->disk_cache,
                    volume->label.block_size);
    pthread_mutex_lock(&volume->lock);
    return true;
}

static bool survey(struct volume *volume)
{
    struct reads *reads = volume->reads;
    if (reads->has_surveyed || !TAILQ_NEXT(TAILQ_FIRST(&reads->waiters), next))
        return false;
    reads->has_surveyed = true;
    pthread_mutex_unlock(&volume->lock);
    (void)!tape_read_survey(volume); /* the read that follows meets the same fault */
    pthread_mutex_lock(&volume->lock);
    return true;
}

/*
 * When the tape may leave the reader whose turn it is, for a waiter that it can reach by reading.
 * That costs the reader nothing, so the waiter bears with it only as long as the way would take.
 */
static uint64_t time_to_read_on(const struct volume *volume, const struct waiter *waiter,
                                uint64_t head)
{
    const struct turn *turn = &volume->reads->turn;
    double seconds = (double)((waiter->missing - head) * waiter->want.block_size) /
                     (double)route_pace(volume->drive).rate;
    uint64_t borne = max_u64(waiter->since, turn->began) + (uint64_t)(seconds * NS_PER_SECOND);
    return waiter->node == turn->node ? 0 : min_u64(turns_reader_due(volume), borne);
}

static uint64_t time_to_seek(const struct volume *volume)
{
    const struct turn *turn = &volume->reads->turn;
    if (!volume->options.shared)
        return 0;
    const bool changes = place_to_read(volume) != row_loaded(volume);
    return max_u64(changes ? turn->active_at + CARTRIDGE_PAUSE_NS : turns_reader_due(volume),
                   turns_oldest(volume) + GATHER_NS);
}

/* Whether file data lies at or after this block, on its cartridge. */
static bool has_data_from(const struct volume *volume, uint64_t block)
{
    const struct record *last = ledger_record_near(&volume->ledger, block | FORMAT_BLOCKS_MAX);
    return last && last->start + last->bytes / volume->label.block_size >= block;
}

bool turns_step_before_leaving(struct volume *volume)
{
    struct stay *stay = &volume->reads->stay;
    const uint64_t head = tape_read_head(volume);
    if (!stay->blocks || stay->place != row_loaded(volume) || head == TAPE_UNKNOWN ||
        !has_data_from(volume, head)) {
        stay_note_leaving(stay);
        return false;
    }
    pthread_mutex_unlock(&volume->lock);
    stay->blocks = tape_read_pass(volume) ? stay->blocks - 1 : 0;
    pthread_mutex_lock(&volume->lock);
    return true;
}

/* Chooses whom to go to next, unless it is better to stay until *wake. */
static bool choose_goal(struct volume *volume, struct waiter *nearest, uint64_t head,
                        uint64_t *wake)
{
    const struct sweep_scale scale = scale_of(volume, nearest ? nearest->missing : head);
    bool reads_on =
        nearest && sweep_reads_through(&volume->reads->sweep, &scale, head, nearest->missing);
    uint64_t leave = reads_on ? time_to_read_on(volume, nearest, head) : time_to_seek(volume);
    if (io_now() < leave) {
        *wake = min_u64(*wake, min_u64(leave, time_owed(volume)));
        return false;
    }
    if (place_to_read(volume) == row_loaded(volume) || !turns_step_before_leaving(volume))
        set_out(volume, reads_on ? nearest : cheapest(volume, head, scale.back), head);
    return true;
}

static bool is_at_hand(const struct waiter *waiter, uint64_t head)
{
    return waiter &&
           (waiter->missing > waiter->want.last || waiter->missing - head <= NEIGHBOURING_BLOCKS);
}

bool turns_step(struct volume *volume, uint64_t *wake)
{
    struct reads *reads = volume->reads;
    const uint64_t head = tape_read_head(volume);
    if (TAILQ_EMPTY(&reads->waiters))
        return read_ahead(volume, head);
    if (open_disk(volume))
        return true;

    struct waiter *nearest = look_at_waiters(volume, head);
    const bool complete = nearest && nearest->missing > nearest->want.last;
    const bool owed = !complete && !reads->goal && turns_owed(volume);
    if (owed)
        set_out(volume, TAILQ_FIRST(&reads->waiters), head);
    else if (is_at_hand(nearest, head) &&
             (complete || !reads->goal || head <= reads->goal->missing))
        serve(volume, nearest);
    else if (reads->goal)
        approach(volume, head);
    else
        return read_ahead(volume, head) || survey(volume) ||
               choose_goal(volume, nearest, head, wake);
    return true;
}
