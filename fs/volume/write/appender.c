#include "fs/volume/write/appender.h"

#include <string.h>

#include "fs/format/member_scan.h"
#include "fs/volume/index_copies.h"
#include "fs/volume/read/cache.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/in_flight.h"
#include "fs/volume/write/space.h"

/* How often to start again after the drive was reset or moved by someone else. */
enum { ATTEMPTS = 3 };

static const char ZEROS[TAR_TRAILER];

/* Whichever command met a reset, the core has forgotten the position since. */
static void notice_reset(struct volume *volume)
{
    if (drive_tell(volume->drive).record == TAPE_UNKNOWN && !volume->appender.erase) {
        volume->appender.doubted = true;
        volume->appender.armed = false;
    }
}

int append_confirm_cartridge(struct volume *volume)
{
    const struct mam_index *index = &volume->newest;
    notice_reset(volume);
    if (!volume->appender.doubted)
        return 0;

    struct note note = {.kind = NOTE_UNKNOWN};
    int rc = drive_seek(volume->drive, (struct tape_addr){index->record, index->start, 0});
    if (!rc) {
        AUTO_SCAN struct scan scan;
        scan_begin(&scan, volume->drive, &volume->label);
        rc = scan_next(&scan, &note);
    }
    if (rc == -ESTALE || rc == -ENODEV || rc == -ENOMEDIUM)
        return rc;
    if (rc != SCAN_MEMBER || note.kind != NOTE_INDEX || note.sum != index->checksum)
        return fail(-EIO, "the drive was reset or reloaded, and the cartridge in it is not the one "
                          "that was opened, or has lost its newest index");
    volume->appender.doubted = false;
    return 0;
}

/* From here until a clean finish, neither MAM nor the stash may claim to know the whole tape. */
static void mark_in_use(struct volume *volume)
{
    stash_distrust(volume);
    int rc = mam_mark_in_use(volume->drive);
    volume->appender.marked = rc != -ESTALE;
}

static int arm(struct volume *volume)
{
    struct appender *appender = &volume->appender;
    notice_reset(volume);
    if (appender->armed && appender->marked)
        return 0;
    int rc = append_confirm_cartridge(volume);
    if (!rc && !appender->marked) {
        mark_in_use(volume);
        if (!appender->marked)
            return -ESTALE;
    }
    if (rc || appender->armed)
        return rc;

    rc = appender->erase ? drive_start_over(volume->drive)
                         : drive_append_at(volume->drive, appender->at);
    if (rc == -EEXIST)
        return fail(rc, "the tape holds more than its index knows of; nothing was overwritten: "
                        "unmount it and mount it again");
    if (rc == -ENODATA)
        return fail(rc, "the tape ends sooner than it should: the drive lost what it had buffered, "
                        "or other software has written to it");
    appender->armed = rc == 0;
    appender->erase = false;
    return rc;
}

enum action { ARM, BLOCK, FILEMARK, FLUSH };

/*
 * A command that meets a reset has not run. If the data still ends exactly where it should, then
 * nothing was lost and it is safe to send again.
 */
static int act(struct volume *volume, enum action action, const void *data, size_t size)
{
    struct appender *appender = &volume->appender;
    int rc = volume->failed ? -EIO : -ESTALE;
    for (int attempt = 0; attempt < ATTEMPTS && rc == -ESTALE; attempt++) {
        rc = arm(volume);
        if (!rc && action != ARM)
            rc = action == BLOCK      ? drive_write(volume->drive, data, size)
                 : action == FILEMARK ? drive_write_filemark(volume->drive)
                                      : drive_flush(volume->drive);
        if (rc == -ESTALE && !volume->newest.generation)
            break;
    }
    if (rc)
        return state_fail(volume);

    struct tape_addr *at = &appender->at;
    if (action == BLOCK)
        at->offset++;
    else if (action == FILEMARK)
        *at = (struct tape_addr){at->record + 1, at->start + at->offset + 1, 0};
    if (action != ARM)
        appender->unflushed = action != FLUSH;
    return 0;
}

int append_raw(struct volume *volume, enum drive_met what, const void *data, size_t size)
{
    return act(volume, what == DRIVE_BLOCK ? BLOCK : FILEMARK, data, size);
}

int append_prepare(struct volume *volume)
{
    const struct appender *appender = &volume->appender;
    bool torn = appender->at.offset && !appender->bytes;
    return act(volume, torn ? FILEMARK : ARM, NULL, 0);
}

static int append_bytes(struct volume *volume, const void *data, size_t size)
{
    struct appender *appender = &volume->appender;
    const size_t block_size = volume->label.block_size;
    if (!appender->block)
        appender->block = xmalloc(block_size);
    appender->bytes += size;

    int rc = 0;
    for (const char *from = data, *end = from + size; from < end && !rc;) {
        size_t part = min_u64((size_t)(end - from), block_size - appender->fill);
        if (part == block_size) {
            rc = act(volume, BLOCK, from, part);
        } else {
            memcpy(appender->block + appender->fill, from, part);
            appender->fill = (appender->fill + part) % block_size;
            if (appender->fill == 0)
                rc = act(volume, BLOCK, appender->block, block_size);
        }
        from += part;
    }
    return rc;
}

int append_member(struct volume *volume, const struct buf *headers, const void *data, size_t size)
{
    size_t padding = round_up(size, TAR_BLOCK) - size;
    int rc = append_bytes(volume, headers->data, headers->size);
    if (!rc && size)
        rc = append_bytes(volume, data, size);
    if (!rc)
        rc = append_bytes(volume, ZEROS, padding);
    LOCK_SCOPE(&volume->lock);
    space_spend(&volume->space, headers->size + size + padding);
    return rc;
}

int append_end_record(struct volume *volume)
{
    struct appender *appender = &volume->appender;
    if (!appender->bytes)
        return 0;
    int rc = append_bytes(volume, ZEROS, TAR_TRAILER);
    if (!rc && appender->fill)
        rc = act(volume, BLOCK, appender->block, appender->fill);
    if (rc)
        return rc;

    pthread_mutex_lock(&volume->lock);
    space_spend(&volume->space, TAR_TRAILER);
    /* A program that syncs each small write often reads it back, which would cost two seeks. */
    if (appender->has_pieces && appender->fill)
        cache_keep(volume, appender->at.start + appender->at.offset - 1, appender->block,
                   appender->fill);
    pthread_mutex_unlock(&volume->lock);
    appender->bytes = appender->fill = appender->owner = 0;
    appender->has_pieces = false;
    return act(volume, FILEMARK, NULL, 0);
}

int append_flush(struct volume *volume)
{
    int rc = append_end_record(volume);
    if (rc || !volume->appender.unflushed)
        return rc;
    rc = act(volume, FLUSH, NULL, 0);
    if (rc)
        return rc;
    space_ask(volume);
    LOCK_SCOPE(&volume->lock);
    flight_land(volume);
    buffer_drop_kept(&volume->buffer);
    return 0;
}

int append_leave_for(struct volume *volume, struct tape_addr addr)
{
    /* A failure here is the writers' to hear of; what is on tape can still be read. */
    int rc = volume->failed || volume->read_only ? 0 : append_flush(volume);
    if (rc && rc != -EIO)
        return rc;
    volume->appender.armed = false;
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        notice_reset(volume);
        rc = drive_seek(volume->drive, addr);
        if (rc != -ESTALE)
            break;
    }
    return rc;
}
