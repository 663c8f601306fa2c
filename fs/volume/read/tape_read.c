#include "fs/volume/read/tape_read.h"

#include <inttypes.h>

#include "fs/volume/write/records.h"
#include "tape/base/io.h"
#include "tape/drive/route/route.h"

#define FAILURE_KEPT_NS (60 * NS_PER_SECOND)

static uint64_t block_number(struct tape_addr addr)
{
    bool known = addr.record != TAPE_UNKNOWN && addr.start != TAPE_UNKNOWN;
    return known && addr.offset != TAPE_UNKNOWN ? addr.start + addr.offset : TAPE_UNKNOWN;
}

uint64_t tape_read_head(const struct volume *volume)
{
    return appender_status(volume->appender).armed ? TAPE_UNKNOWN
                                                   : block_number(drive_tell(volume->drive));
}

int tape_read_survey(struct volume *volume)
{
    uint64_t end = block_number(appender_status(volume->appender).at);
    return route_survey(volume->drive,
                        max_u64(end == TAPE_UNKNOWN ? 0 : end, volume->newest.start));
}

size_t tape_read_length(const struct volume *volume, uint64_t number)
{
    const size_t block_size = volume->label.block_size;
    const struct record *record = ledger_record_near(&volume->ledger, number);
    if (!record || number - record->start > record->bytes / block_size)
        return 0;
    return min_u64(record->bytes - (number - record->start) * block_size, block_size);
}

/* Reads the next object, and gives it pinned. File data goes into the cache, unless it is there. */
static int read_next(struct volume *volume, enum block_origin origin, struct block **out)
{
    struct cache *cache = volume->cache;
    const struct block_key key = {tape_read_head(volume), 0};
    pthread_mutex_lock(&volume->lock);
    size_t known = tape_read_length(volume, key.place), length = 0;
    pthread_mutex_unlock(&volume->lock);
    struct block *block =
        cache_new_block(cache, known ? known : 2 * volume->label.block_size, origin);

    int met = drive_read(volume->drive, block->data, block->capacity, &length);
    if (met != DRIVE_BLOCK && met != DRIVE_FILEMARK && met != -EBADMSG && met != -EOVERFLOW) {
        cache_unpin(cache, block, 0);
        return met < 0 ? met : fail(-ENODATA, "the tape ends before the file's data");
    }
    if (met == -EBADMSG) {
        notice("block %" PRIu64 " is unreadable", key.place);
        drive_watch_health(volume->drive, &volume->health);
        if (known)
            ids_sorted_add(&volume->bad_blocks, key.place);
    }
    block->length = met == DRIVE_BLOCK ? length : 0;
    block->unreadable = met == -EBADMSG;
    if (known && !cache_has(cache, key))
        cache_add(cache, block, key);
    *out = block;
    return 0;
}

static int seek(struct volume *volume, struct tape_addr addr)
{
    cache_note_disorder(volume->cache);
    return records_leave_for(volume, addr);
}

/* A drive spends minutes on a bad block, so one that is known is stepped over. */
static int pass_next(struct volume *volume)
{
    if (ids_sorted_has(&volume->bad_blocks, tape_read_head(volume))) {
        struct tape_addr next = drive_tell(volume->drive);
        next.offset++;
        return seek(volume, next);
    }
    struct block *block;
    int rc = read_next(volume, BLOCK_PASSED, &block);
    if (rc)
        return rc;
    rc = block->unreadable ? -EBADMSG : 0;
    cache_unpin(volume->cache, block, 0);
    return rc;
}

bool tape_read_pass(struct volume *volume)
{
    return pass_next(volume) == 0;
}

int tape_read_seek(struct volume *volume, const struct record *record, uint64_t block)
{
    return seek(volume, (struct tape_addr){record->number, record->start, block - record->start});
}

/* Longer ways have been gone by now: what is left is a filemark, or part of the same piece. */
static bool is_just_ahead(const struct volume *volume, uint64_t number)
{
    uint64_t head = tape_read_head(volume);
    return head <= number && number - head <= FORMAT_PIECE_USUAL / volume->label.block_size;
}

static int read_block(struct volume *volume, struct tape_addr addr, enum block_origin origin,
                      struct block **out)
{
    enum { ATTEMPTS = 3 };
    const uint64_t wanted = block_number(addr);
    int rc = -ESTALE;
    for (int attempt = 0; attempt < ATTEMPTS && rc == -ESTALE; attempt++) {
        for (rc = 0; !rc && is_just_ahead(volume, wanted) && tape_read_head(volume) < wanted;)
            rc = pass_next(volume);
        if (rc && rc != -EBADMSG)
            continue;
        rc = tape_read_head(volume) == wanted ? 0 : seek(volume, addr);
        if (!rc && tape_read_head(volume) != wanted)
            rc = fail(-ESTALE, "the drive keeps losing its place");
        if (!rc)
            rc = read_next(volume, origin, out);
    }
    return rc;
}

/*
 * The cache may hold what a passing fault gave, or a tape that someone else had moved; so it is
 * dropped. A place that fails again and again is remembered for a while, as each of the small
 * files there would otherwise cost minutes of the drive's own retries. Returns its failures.
 */
static unsigned note_failure(struct volume *volume, const struct supply *supply)
{
    enum { TRIES = 3 };
    struct read_failure *failure = &volume->read_failure;
    if (supply->block != failure->block || io_now() > failure->until)
        *failure = (struct read_failure){.block = supply->block};
    if (++failure->count > TRIES)
        return failure->count;
    failure->until = io_now() + FAILURE_KEPT_NS;
    if (supply->unreadable)
        cache_forget(volume->cache, (struct block_key){supply->block, 0});
    else
        cache_forget_read(volume->cache);
    return failure->count;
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

/* A second try seeks, which puts right a position that was wrong. */
int tape_read_piece(struct volume *volume, const struct want *want, struct loan *loan)
{
    if (loan_take(volume, want, loan))
        return 0;
    for (bool first = true;; first = false) {
        struct supply supply = {.fetch = read_block};
        int rc = piece_check(volume, want, &supply, loan);
        if (!rc)
            return 0;
        if (note_failure(volume, &supply) > 1 || supply.unreadable || !first)
            return assign_blame(volume, rc);
    }
}

void tape_read_ahead(struct volume *volume, const struct want *want, enum block_origin origin)
{
    struct loan loan = {0};
    if (piece_check(volume, want, &(struct supply){.fetch = read_block, .origin = origin}, &loan) ==
        0)
        loan_end(volume, &loan, NULL);
}
