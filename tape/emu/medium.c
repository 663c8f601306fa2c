/* The tape's ends, the write buffer in front of it, and motion along it. */
#include <errno.h>
#include <stdio.h>
#include <time.h>

#include "tape/base/io.h"
#include "tape/emu/target.h"

enum { WARNING_SHARE = 40, DELAY_MAX_MS = 60 * 1000 };

uint64_t emu_warning_point(const struct emu *emu)
{
    uint64_t capacity = emu->cartridge->capacity, known = emu->model->after_warning;
    return capacity - min_u64(capacity / WARNING_SHARE, known ? known : GIB);
}

/* An HP LTO-6 warned after its nominal 2,500 GB, and had 100 GB to go. */
uint64_t emu_physical_end(const struct emu *emu)
{
    uint64_t capacity = emu->cartridge->capacity;
    return capacity + (emu_has_quirk(emu, EMU_COUNTS_TO_END) ? capacity / EMU_OVERRUN_SHARE : 0);
}

uint64_t emu_used(const struct emu *emu)
{
    return emu->track->end.bytes + emu->cartridge->gaps;
}

uint64_t emu_stated_capacity(const struct emu *emu)
{
    return emu_has_quirk(emu, EMU_COUNTS_TO_END) ? emu_physical_end(emu) : emu_warning_point(emu);
}

uint64_t emu_remaining(const struct emu *emu)
{
    return minus_u64(emu_stated_capacity(emu), emu_used(emu));
}

/* The image does not keep where the gaps are, so they count as evenly spread. */
static uint64_t gaps_before(const struct emu *emu, uint64_t object)
{
    uint64_t bytes = emu_track_spot(emu->track, object).bytes, all = emu->track->end.bytes;
    return bytes ? (uint64_t)((double)bytes / (double)all * (double)emu->cartridge->gaps) : 0;
}

uint64_t emu_passed(const struct emu *emu)
{
    return emu_here(emu).bytes + gaps_before(emu, emu->drive->position);
}

uint8_t emu_density(const struct emu *emu)
{
    return emu_has_quirk(emu, EMU_OLD_CARTRIDGE) ? emu->model->older_density : emu->model->density;
}

struct emu_spot emu_here(const struct emu *emu)
{
    return emu_track_spot(emu->track, emu->drive->position);
}

bool emu_protected(const struct emu *emu)
{
    return emu->cartridge->write_protected || emu->image.read_only;
}

void emu_drain(struct emu *emu)
{
    struct emu_drive *drive = emu->drive;
    if (drive->on_tape == emu->track->end.objects)
        return;
    uint64_t backlog = emu_clock_backlog(&emu->image);
    uint64_t bytes = minus_u64(emu->track->end.bytes, backlog);
    /* Filemarks take no time, so a buffer of nothing else would seem to be on tape at once. */
    if (bytes > emu_track_spot(emu->track, drive->on_tape).bytes)
        drive->on_tape = emu_track_block_at(emu->track, bytes);
    if (drive->failed_at && drive->on_tape >= drive->failed_at) {
        drive->on_tape = drive->failed_at - 1;
        drive->failed_in = 0;
    }
}

/* Brings the drive into line with a track that may have got shorter. */
static void drive_follow_track(struct emu *emu)
{
    struct emu_drive *drive = emu->drive;
    uint64_t end = emu->track->end.objects;
    drive->position = min_u64(drive->position, end);
    drive->on_tape = min_u64(drive->on_tape, end);
    if (drive->failed_at > end)
        drive->failed_at = 0;
}

int emu_discard(struct emu *emu, uint64_t object)
{
    /* An object number is about to be used again, and must not get the same key stream. */
    emu->cipher.nonce = 0;
    if (object < emu->drive->on_tape)
        emu->cartridge->gaps = gaps_before(emu, object);
    int result = emu_image_cut(&emu->image, object);
    drive_follow_track(emu);
    return result;
}

void emu_tell_host_error(struct emu *emu)
{
    if (!emu->told_host_error)
        notice("%s: %s", emu->image.path, error_text());
    emu->told_host_error = true;
    snprintf(emu->host_error, sizeof emu->host_error, "%s", error_text());
}

bool emu_write_error(struct emu *emu, int64_t residue)
{
    emu->drive->write_errors++;
    emu_raise_alert(&emu->transport, ALERT_HARD_ERROR);
    emu_raise_alert(&emu->transport, ALERT_WRITE_FAILURE);
    return emu_stop(emu, SENSE_MEDIUM_ERROR, ASC_WRITE_ERROR, 0, residue);
}

/* Puts all that is buffered on tape. */
static bool buffer_empty(struct emu *emu)
{
    uint64_t bytes = emu->track->end.bytes;
    emu_clock_flush(&emu->image);
    emu->drive->on_tape = emu->track->end.objects;
    if (emu_image_on_disk(&emu->image) || emu_image_sync(&emu->image) == 0)
        return true;
    emu_tell_host_error(emu);
    emu->cipher.nonce = 0;
    drive_follow_track(emu);
    return emu_write_error(emu, (int64_t)(bytes - emu->track->end.bytes));
}

bool emu_report_deferred(struct emu *emu)
{
    uint64_t bytes = emu->track->end.bytes;
    emu->drive->stranded = emu->track->end.objects - (emu->drive->failed_at - 1);
    if (emu_discard(emu, emu->drive->failed_at - 1) < 0)
        emu_tell_host_error(emu);
    emu->drive->failed_at = 0;
    buffer_empty(emu);

    uint64_t lost = bytes - emu->track->end.bytes;
    if (!emu_has(emu, EMU_HP) || emu->command->cdb[0] != SCSI_WRITE) {
        emu_write_error(emu, (int64_t)lost);
        emu->sense.deferred = true;
        return false;
    }
    /* HP makes it this WRITE's own error, with a residue that takes in the earlier ones. */
    if (emu_cdb(emu, 1, 1) & CDB_FIXED && emu->drive->block_length)
        lost /= emu->drive->block_length;
    return emu_write_error(emu, (int64_t)(lost + emu_cdb(emu, 2, 3)));
}

bool emu_flush(struct emu *emu)
{
    return emu->drive->failed_at ? emu_report_deferred(emu) : buffer_empty(emu);
}

void emu_sleep(uint64_t ns)
{
    ns = min_u64(ns, DELAY_MAX_MS * NS_PER_MS);
    struct timespec left = io_time(ns);
    while (ns > 0 && nanosleep(&left, &left) < 0 && errno == EINTR)
        continue;
}

void emu_delay(uint64_t ms)
{
    emu_sleep(min_u64(ms, DELAY_MAX_MS) * NS_PER_MS);
}

static void seek_charge(struct emu *emu, uint64_t object)
{
    uint64_t from = emu_here(emu).bytes, to = emu_track_spot(emu->track, object).bytes;
    if (object == 0) {
        emu_clock_rewind(&emu->image, from);
    } else if (emu_has_quirk(emu, EMU_LOST_DIRECTORY)) {
        emu_raise_alert(&emu->transport, ALERT_DIRECTORY_CORRUPTED);
        emu_clock_search(&emu->image, from, to);
    } else {
        emu_clock_seek(&emu->image, from, to);
    }
}

static void tape_move(struct emu *emu, uint64_t object)
{
    seek_charge(emu, object);
    emu->drive->position = object;
    emu->drive->overwrite_at = emu->drive->stranded = 0;
    emu->drive->end = EMU_END_UNSEEN;
}

void emu_seek(struct emu *emu, uint64_t object)
{
    if (object == emu->drive->position)
        return;
    emu->counters->seeks++;
    emu->counters->backward_seeks += object < emu->drive->position;
    tape_move(emu, object);
    emu_delay(emu->faults->seek_delay_ms);
}

void emu_rewind(struct emu *emu)
{
    if (emu->drive->position == 0)
        return;
    emu->counters->rewinds++;
    tape_move(emu, 0);
}

bool emu_stop_at_end(struct emu *emu, uint8_t flags, int64_t residue)
{
    bool blank = emu->track->end.objects == 0 && emu_has(emu, EMU_LTO);
    if (blank || emu->cartridge->eod_missing)
        return emu_stop(emu, SENSE_BLANK_CHECK, ASC_END_OF_DATA_NOT_FOUND, 0, residue);
    return emu_stop(emu, SENSE_BLANK_CHECK, ASC_END_OF_DATA, flags, residue);
}

bool emu_transfer_parse(struct emu *emu, struct emu_transfer *transfer)
{
    uint64_t amount = emu_cdb(emu, 2, 3);
    if (emu_cdb(emu, 1, 1) & CDB_FIXED)
        *transfer = (struct emu_transfer){true, emu->drive->block_length, amount};
    else
        *transfer = (struct emu_transfer){false, amount, amount > 0};
    return !transfer->fixed || transfer->length > 0 || emu_bad_bits(emu, 1, CDB_FIXED);
}

int64_t emu_transfer_residue(const struct emu_transfer *transfer, uint64_t done)
{
    return (int64_t)((transfer->count - done) * (transfer->fixed ? 1 : transfer->length));
}
