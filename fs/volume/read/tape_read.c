#include "fs/volume/read/tape_read.h"

#include "fs/volume/bare/bare.h"
#include "fs/volume/read/blocks.h"
#include "fs/volume/row/bring.h"
#include "fs/volume/write/records.h"
#include "tape/base/io.h"
#include "tape/drive/route/route.h"

#define FAILURE_KEPT_NS (60 * NS_PER_SECOND)
/* How often to start again after the drive was reset or moved by someone else. */
enum { ATTEMPTS = 3 };

static uint64_t block_number(struct tape_addr addr)
{
    bool known = addr.record != TAPE_UNKNOWN && addr.start != TAPE_UNKNOWN;
    return known && addr.offset != TAPE_UNKNOWN ? addr.start + addr.offset : TAPE_UNKNOWN;
}

struct tape_addr tape_read_addr(const struct record *record, uint64_t block)
{
    if (!record->block_size)
        return (struct tape_addr){record->number, record->start, block - record->start};
    if (record->filemarks == TAPE_UNKNOWN)
        return (struct tape_addr){TAPE_UNKNOWN, block, 0};
    const uint64_t start = record->start - record->offset;
    return (struct tape_addr){record->filemarks, start, block - start};
}

/* Where the drive is, in the volume's numbers. It must know, and hold one of the cartridges. */
static struct tape_addr tell(const struct volume *volume)
{
    struct tape_addr addr = drive_tell(volume->drive);
    const uint64_t place = row_loaded(volume);
    if (place > 1) {
        addr.record += row_member(volume, place).first_record;
        addr.start += format_first_block(place);
    }
    return addr;
}

uint64_t tape_read_head(const struct volume *volume)
{
    if (volume->bare)
        return volume->bare->doubted ? TAPE_UNKNOWN : drive_block(volume->drive);
    const uint64_t block = block_number(drive_tell(volume->drive));
    if (appender_status(volume->appender).armed || block == TAPE_UNKNOWN || !row_loaded(volume))
        return TAPE_UNKNOWN;
    return format_first_block(row_loaded(volume)) + block;
}

int tape_read_survey(struct volume *volume)
{
    if (!row_is_home(volume))
        return row_loaded(volume)
                   ? route_survey(volume->drive, row_member(volume, row_loaded(volume)).last.start)
                   : 0;
    uint64_t end =
        volume->bare ? volume->bare->facts.end : block_number(appender_status(volume->appender).at);
    return route_survey(volume->drive,
                        max_u64(end == TAPE_UNKNOWN ? 0 : end, volume->newest.start));
}

size_t tape_read_length(const struct volume *volume, uint64_t number)
{
    const struct record *record = ledger_record_near(&volume->ledger, number);
    const size_t block_size = want_block_size(volume, record);
    if (!record || number - record->start > record->bytes / block_size)
        return 0;
    return min_u64(record->bytes - (number - record->start) * block_size, block_size);
}

static int confirm_cartridge(struct volume *volume)
{
    if (volume->bare)
        return identity_confirm(volume);
    return row_is_home(volume) ? appender_confirm_cartridge(volume->appender)
                               : bring_confirm(volume);
}

static int seek_in_row(struct volume *volume, struct tape_addr addr)
{
    const uint64_t place = format_place_of(addr.start);
    int rc = bring_for_reading(volume, place);
    addr.record -= row_member(volume, place).first_record;
    addr.start = format_own_block(addr.start);
    return rc ? rc : records_leave_for(volume, addr);
}

static int seek(struct volume *volume, struct tape_addr addr)
{
    cache_note_disorder(volume->cache);
    if (!volume->bare)
        return seek_in_row(volume, addr);
    volume->bare->streak = 0;
    int rc = -ESTALE;
    for (int attempt = 0; attempt < ATTEMPTS && rc == -ESTALE; attempt++)
        if ((rc = confirm_cartridge(volume)) == 0)
            rc = drive_seek(volume->drive, addr);
    return rc;
}

/* A drive spends minutes on a bad block, so one that is known is stepped over. */
static int pass_next(struct volume *volume)
{
    if (ids_sorted_has(&volume->bad_blocks, tape_read_head(volume))) {
        struct tape_addr next = tell(volume);
        next.offset++;
        return seek(volume, next);
    }
    struct block *block;
    int rc = blocks_read_next(volume, BLOCK_PASSED, &block);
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
    return seek(volume, tape_read_addr(record, block));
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
    const uint64_t wanted = addr.start + addr.offset;
    int rc = -ESTALE;
    for (int attempt = 0; attempt < ATTEMPTS && rc == -ESTALE; attempt++) {
        for (rc = 0; !rc && is_just_ahead(volume, wanted) && tape_read_head(volume) < wanted;)
            rc = pass_next(volume);
        if (rc && rc != -EBADMSG)
            continue;
        if (volume->bare && (*out = cache_pin(volume->cache, (struct block_key){wanted, 0})))
            return 0; /* a batch has taken it in */
        rc = tape_read_head(volume) == wanted ? 0 : seek(volume, addr);
        if (!rc && tape_read_head(volume) != wanted)
            rc = fail(-ESTALE, "the drive keeps losing its place");
        if (!rc)
            rc = blocks_read_next(volume, origin, out);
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
    bool damaged = (rc == -EIO || rc == -ENODATA) && confirm_cartridge(volume) == 0;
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
        if (!rc || rc == ROW_ABSENT || rc == -EAGAIN || rc == -ECANCELED)
            return rc;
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
