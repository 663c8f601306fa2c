#include "fs/volume/read/piece_fetch.h"

#include <inttypes.h>

#include "fs/format/frame.h"
#include "fs/volume/drive_thread.h"
#include "fs/volume/write/records.h"
#include "tape/base/checksum.h"
#include "tape/base/heap.h"
#include "tape/base/io.h"

/* A seek stops the tape for seconds, in which a modern drive reads more than this. */
#define LONGEST_GAP (128 * MIB)
/* Checking a larger piece is left to the drive thread, which has its blocks in the CPU's cache. */
#define SMALL_PIECE (1 * MIB)

#define FAILURE_KEPT_NS (60 * NS_PER_SECOND)

struct fetch {
    struct piece piece;
    struct record record;
    bool may_move;
    struct loaded *loaded;
    uint64_t block; /* the last that it reached */
    bool unreadable;
};

static uint64_t block_number(struct tape_addr addr)
{
    bool known = addr.record != TAPE_UNKNOWN && addr.start != TAPE_UNKNOWN;
    return known && addr.offset != TAPE_UNKNOWN ? addr.start + addr.offset : TAPE_UNKNOWN;
}

/* The length of a block of file data, or 0 for any other object. */
static size_t known_length(const struct volume *volume, uint64_t number)
{
    const size_t block_size = volume->label.block_size;
    const struct record *record = ledger_record_near(&volume->ledger, number);
    if (!record || number - record->start > record->bytes / block_size)
        return 0;
    return min_u64(record->bytes - (number - record->start) * block_size, block_size);
}

/* Reads the next object. File data goes into the cache, and *out gets it pinned. */
static int read_next(struct volume *volume, struct block **out)
{
    struct cache *cache = volume->cache;
    uint64_t number = block_number(drive_tell(volume->drive));
    pthread_mutex_lock(&volume->lock);
    size_t known = known_length(volume, number), length = 0;
    struct block *block = cache_new_block(cache, known ? known : 2 * volume->label.block_size);
    pthread_mutex_unlock(&volume->lock);

    int met = drive_read(volume->drive, block->data, block->capacity, &length);
    bool passed =
        met == DRIVE_BLOCK || met == DRIVE_FILEMARK || met == -EBADMSG || met == -EOVERFLOW;
    if (met == -EBADMSG) {
        notice("block %" PRIu64 " is unreadable", number);
        drive_watch_health(volume->drive, &volume->health);
    }
    block->length = met == DRIVE_BLOCK ? length : 0;
    block->unreadable = met == -EBADMSG;

    LOCK_SCOPE(&volume->lock);
    *out = passed && known ? cache_pin(cache, number) : NULL;
    if (passed && known && !*out)
        cache_add(cache, *out = block, number);
    else
        free(block);
    return passed ? 0 : met < 0 ? met : fail(-ENODATA, "the tape ends before the file's data");
}

static bool is_just_ahead(const struct volume *volume, uint64_t number)
{
    uint64_t here = block_number(drive_tell(volume->drive));
    return !appender_status(volume->appender).armed && here <= number &&
           number - here <= LONGEST_GAP / volume->label.block_size;
}

/*
 * A reader that turns back a short way is going through a folder in an order of its own, as rsync
 * does. It will want what lies before `addr` too, and reading that costs less than one more seek.
 */
static struct tape_addr seek_target(const struct volume *volume, struct tape_addr addr)
{
    uint64_t here = block_number(drive_tell(volume->drive)), wanted = block_number(addr);
    uint64_t reach =
        min_u64(cache_limit(volume->cache), LONGEST_GAP) / 2 / volume->label.block_size;
    if (!appender_status(volume->appender).armed && wanted < here && here - wanted <= reach)
        addr.offset = minus_u64(addr.offset, reach - (here - wanted));
    return addr;
}

static int read_block(struct volume *volume, struct tape_addr addr, struct block **out)
{
    enum { ATTEMPTS = 3 };
    const uint64_t wanted = block_number(addr);
    int rc = -ESTALE;
    for (int attempt = 0; attempt < ATTEMPTS && rc == -ESTALE; attempt++) {
        rc = is_just_ahead(volume, wanted) ? 0
                                           : records_leave_for(volume, seek_target(volume, addr));
        while (!rc && is_just_ahead(volume, wanted)) {
            bool arrived = block_number(drive_tell(volume->drive)) == wanted;
            rc = read_next(volume, out);
            if (arrived && *out)
                return 0;
            LOCK_SCOPE(&volume->lock);
            if (*out)
                cache_unpin(volume->cache, *out);
        }
        if (!rc)
            rc = fail(-ESTALE, "the drive keeps losing its place");
    }
    return rc;
}

/* Pins the piece's next block. Fails with -EAGAIN if that would move the tape, and it may not. */
static int pin_next(struct volume *volume, struct fetch *fetch)
{
    struct loaded *loaded = fetch->loaded;
    struct tape_addr addr = {fetch->record.number, fetch->record.start,
                             piece_byte(&fetch->piece) / volume->label.block_size +
                                 loaded->block_count};
    pthread_mutex_lock(&volume->lock);
    struct block *block = cache_pin(volume->cache, block_number(addr));
    pthread_mutex_unlock(&volume->lock);
    int rc = block ? 0 : fetch->may_move ? read_block(volume, addr, &block) : -EAGAIN;
    fetch->block = block_number(addr);
    fetch->unreadable = !rc && block->unreadable;
    if (!rc)
        loaded->blocks[loaded->block_count++] = block;
    return rc;
}

/* Gathers the stored bytes: into `frame` if they are compressed, else only into the checksum. */
static int gather(struct volume *volume, struct fetch *fetch, struct buf *frame, uint64_t *sum)
{
    const struct piece *piece = &fetch->piece;
    struct loaded *loaded = fetch->loaded;
    XXH3_state_t *hasher = xcheck(XXH3_createState());
    XXH3_64bits_reset(hasher);
    int rc = 0;
    for (size_t left = piece->stored, skip = loaded->skip, part; left; left -= part, skip = 0) {
        part = min_u64(left, volume->label.block_size - skip);
        rc = pin_next(volume, fetch);
        if (rc)
            break;
        const struct block *block = loaded->blocks[loaded->block_count - 1];
        if (block->length < skip + part) {
            rc = fail(-EIO, "block %" PRIu64 " is unreadable", block->number);
            break;
        }
        if (piece->stored < piece->raw)
            buf_add(frame, block->data + skip, part);
        else
            XXH3_64bits_update(hasher, block->data + skip, part);
    }
    *sum = XXH3_64bits_digest(hasher);
    XXH3_freeState(hasher);
    return rc;
}

static int fill(struct volume *volume, struct fetch *fetch)
{
    const struct piece *piece = &fetch->piece;
    struct loaded *loaded = fetch->loaded;
    AUTO_BUF struct buf frame = {0};
    uint64_t sum;
    int rc = gather(volume, fetch, &frame, &sum);
    if (rc)
        return rc;
    if (frame.size) {
        heap_filling(piece->raw);
        loaded->decoded = xmalloc(piece->raw);
        bool sound = frame_decode(frame.data, frame.size, loaded->decoded, piece->raw);
        sum = sound ? XXH3_64bits(loaded->decoded, piece->raw) : ~piece->sum;
    }
    if (sum != piece->sum)
        return fail(-EIO, "the data at block %" PRIu64 " does not match its checksum",
                    fetch->block);
    return 0;
}

/* Without the lock. */
static int load(struct volume *volume, struct fetch *fetch)
{
    const struct piece *piece = &fetch->piece;
    const size_t block_size = volume->label.block_size;
    struct cache *cache = volume->cache;
    pthread_mutex_lock(&volume->lock);
    fetch->loaded = cache_use(cache, piece);
    pthread_mutex_unlock(&volume->lock);
    if (fetch->loaded)
        return 0;
    if (!fetch->may_move && piece->raw > SMALL_PIECE)
        return -EAGAIN;

    size_t skip = piece_byte(piece) % block_size;
    size_t blocks = round_up(skip + piece->stored, block_size) / block_size;
    struct loaded *loaded = xmalloc(sizeof *loaded + blocks * sizeof(struct block *));
    *loaded = (struct loaded){.piece = *piece, .users = 1, .skip = skip};
    fetch->loaded = loaded;
    int rc = fill(volume, fetch);

    LOCK_SCOPE(&volume->lock);
    while (loaded->decoded && loaded->block_count)
        cache_unpin(cache, loaded->blocks[--loaded->block_count]);
    if (rc)
        cache_release(cache, loaded);
    else
        cache_add_loaded(cache, loaded);
    return rc;
}

/*
 * The cache may hold what a passing fault gave, or a tape that someone else had moved; so it is
 * dropped. A place that fails again and again is remembered for a while, as each of the small
 * files there would otherwise cost minutes of the drive's own retries. Returns its failures.
 */
static unsigned note_failure(struct volume *volume, uint64_t block)
{
    enum { TRIES = 3 };
    LOCK_SCOPE(&volume->lock);
    struct fetcher *fetcher = &volume->fetcher;
    if (block != fetcher->failure.block || io_now() > fetcher->failure.until) {
        fetcher->failure.block = block;
        fetcher->failure.count = 0;
    }
    if (++fetcher->failure.count <= TRIES) {
        fetcher->failure.until = io_now() + FAILURE_KEPT_NS;
        cache_clear(volume->cache);
    }
    return fetcher->failure.count;
}

/* A drive that is gone, or another cartridge in it, fails a read too. */
static int assign_blame(struct volume *volume, int rc)
{
    KEEP_ERROR_SCOPE();
    bool damaged =
        (rc == -EIO || rc == -ENODATA) && appender_confirm_cartridge(volume->appender) == 0;
    if (damaged && rc == -ENODATA && !volume->failed)
        state_note_early_end(volume);
    return damaged ? -EBADMSG : -EIO;
}

/* On the drive thread. A second try seeks, which puts right a position that was wrong. */
static int load_from_tape(struct volume *volume, void *context)
{
    struct fetch *fetch = context;
    fetch->may_move = true;
    for (bool first = true;; first = false) {
        int rc = load(volume, fetch);
        if (!rc)
            return 0;
        if (note_failure(volume, fetch->block) > 1 || fetch->unreadable || !first)
            return assign_blame(volume, rc);
    }
}

/* With the lock held. */
static int plan(struct volume *volume, const struct piece *piece, struct fetch *fetch)
{
    const struct record *record = ledger_record(&volume->ledger, piece->record);
    if (!piece->raw || !record || piece_byte(piece) + piece->stored > record->bytes)
        return fail(-EBADMSG, "that part of the file was not found on tape");
    *fetch = (struct fetch){.piece = *piece, .record = *record};
    return 0;
}

int piece_fetch(struct volume *volume, const struct piece *piece, struct loaded **out)
{
    struct fetch fetch = {0};
    pthread_mutex_lock(&volume->lock);
    int rc = plan(volume, piece, &fetch);
    pthread_mutex_unlock(&volume->lock);
    if (!rc && load(volume, &fetch) != 0)
        rc = drive_thread_run(volume, JOB_MOVES, load_from_tape, &fetch);
    *out = rc ? NULL : fetch.loaded;
    return rc && rc != -EBADMSG ? -EIO : rc;
}

void piece_expect(struct volume *volume, const struct piece *piece)
{
    struct fetcher *fetcher = &volume->fetcher;
    if (!piece_equal(piece, &fetcher->last_ahead)) {
        fetcher->ahead = fetcher->last_ahead = *piece;
        pthread_cond_signal(&volume->work);
    }
}

bool piece_fetch_ahead(struct volume *volume)
{
    struct piece piece = volume->fetcher.ahead;
    struct fetch fetch;
    volume->fetcher.ahead.raw = 0;
    if (!piece.raw || plan(volume, &piece, &fetch) != 0 ||
        !is_just_ahead(volume,
                       fetch.record.start + 1 + piece_byte(&piece) / volume->label.block_size))
        return false;
    fetch.may_move = true;
    pthread_mutex_unlock(&volume->lock);
    int rc = load(volume, &fetch);
    pthread_mutex_lock(&volume->lock);
    if (!rc)
        cache_release(volume->cache, fetch.loaded);
    return true;
}
