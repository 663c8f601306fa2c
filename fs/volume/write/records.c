#include "fs/volume/write/records.h"

#include "fs/volume/row/bring.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/in_flight.h"
#include "fs/volume/write/space.h"

static const char ZEROS[TAR_TRAILER];

int records_prepare(struct volume *volume)
{
    return bring_home(volume) || appender_prepare(volume->appender) ? state_fail(volume) : 0;
}

int records_add_object(struct volume *volume, enum drive_met what, const void *data, size_t size)
{
    return appender_add_object(volume->appender, what, data, size) ? state_fail(volume) : 0;
}

void records_ask_space(struct volume *volume)
{
    struct drive_space said;
    if (drive_space(volume->drive, &said) != 0)
        said = DRIVE_SPACE_UNKNOWN;
    LOCK_SCOPE(&volume->lock);
    space_learn(volume->space, said, drive_past_warning(volume->drive),
                appender_status(volume->appender).unflushed);
}

/* Folders lead the record of the file after them: alone, they would start the drive for nothing. */
int records_choose(struct volume *volume, uint64_t owner)
{
    int rc = records_prepare(volume);
    bool taken = volume->packing.has_pieces && volume->packing.owner != owner;
    if (!rc && (taken || appender_status(volume->appender).bytes >= FORMAT_RECORD_USUAL))
        rc = records_end(volume);
    volume->packing.owner = owner;

    pthread_mutex_lock(&volume->lock);
    bool stale = space_is_stale(volume->space, drive_past_warning(volume->drive));
    pthread_mutex_unlock(&volume->lock);
    if (stale)
        records_ask_space(volume);
    return rc;
}

void records_note_length(struct volume *volume, uint64_t more)
{
    struct appender_status end = appender_status(volume->appender);
    if (volume->packing.has_pieces)
        ledger_set_record(&volume->ledger,
                          (struct record){.number = state_record(volume, end.at.record),
                                          .start = state_block(volume, end.at.start),
                                          .bytes = end.bytes + more + TAR_TRAILER});
}

int records_add_member(struct volume *volume, const struct buf *headers, const void *data,
                       size_t size)
{
    struct appender *appender = volume->appender;
    size_t padding = round_up(size, TAR_BLOCK) - size;
    bool failed = appender_add(appender, headers->data, headers->size) ||
                  (size && appender_add(appender, data, size)) ||
                  appender_add(appender, ZEROS, padding);
    int rc = failed ? state_fail(volume) : 0;
    LOCK_SCOPE(&volume->lock);
    space_spend(volume->space, headers->size + size + padding);
    return rc;
}

int records_end(struct volume *volume)
{
    struct appender *appender = volume->appender;
    if (!appender_status(appender).bytes)
        return 0;
    if (appender_add(appender, ZEROS, TAR_TRAILER) || appender_end_data(appender))
        return state_fail(volume);

    pthread_mutex_lock(&volume->lock);
    space_spend(volume->space, TAR_TRAILER);
    pthread_mutex_unlock(&volume->lock);
    volume->packing = (struct packing){0};
    return records_add_object(volume, DRIVE_FILEMARK, NULL, 0);
}

int records_flush(struct volume *volume)
{
    int rc = records_end(volume);
    if (rc || !appender_status(volume->appender).unflushed)
        return rc;
    if (appender_flush(volume->appender))
        return state_fail(volume);
    records_ask_space(volume);
    LOCK_SCOPE(&volume->lock);
    flight_land(volume);
    buffer_note_landed(volume->buffer);
    return 0;
}

int records_leave_for(struct volume *volume, struct tape_addr addr)
{
    /* A failure here is the writers' to hear of; what is on tape can still be read. */
    if (!volume->failed && !volume->read_only && !volume->row.goes_on)
        (void)!records_flush(volume);
    return appender_leave_for(volume->appender, addr);
}
