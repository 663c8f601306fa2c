/* The tape's ends, the write buffer in front of it, and motion along it. */
#include <errno.h>
#include <stdio.h>
#include <time.h>

#include "tape/base/io.h"
#include "tape/emu/target.h"

enum { WARNING_SHARE = 40, DELAY_MAX_MS = 60 * 1000 };

static uint64_t warning_point(const struct emu *emu, uint64_t capacity)
{
    uint64_t known = emu->model->after_warning;
    return capacity - min_u64(capacity / WARNING_SHARE, known ? known : GIB);
}

/* An HP LTO-6 warned after its nominal 2,500 GB, and had 100 GB to go. */
static uint64_t physical_end(const struct emu *emu, uint64_t capacity)
{
    return capacity + (emu_has_quirk(emu, EMU_COUNTS_TO_END) ? capacity / EMU_OVERRUN_SHARE : 0);
}

static uint64_t used_in(const struct emu *emu, unsigned partition)
{
    return emu->image.tracks[partition].end.bytes + *emu_gaps(emu->cartridge, partition);
}

uint64_t emu_warning_point(const struct emu *emu)
{
    return minus_u64(warning_point(emu, emu_this_partition(emu).capacity), emu->faults->warn_early);
}

uint64_t emu_stated_warning_point(const struct emu *emu)
{
    return warning_point(emu, emu_this_partition(emu).capacity);
}

uint64_t emu_physical_end(const struct emu *emu)
{
    return minus_u64(physical_end(emu, emu_this_partition(emu).capacity), emu->faults->warn_early);
}

uint64_t emu_used(const struct emu *emu)
{
    return used_in(emu, emu->drive->partition);
}

uint64_t emu_whole_warning_point(const struct emu *emu)
{
    return warning_point(emu, emu->cartridge->capacity);
}

struct emu_space emu_space(const struct emu *emu, unsigned partition)
{
    if (partition >= emu_partition_count(emu->cartridge))
        return (struct emu_space){0};
    uint64_t capacity = emu_partition(emu->model, emu->cartridge, partition).capacity;
    uint64_t stated = emu_has_quirk(emu, EMU_COUNTS_TO_END) ? physical_end(emu, capacity)
                                                            : warning_point(emu, capacity);
    uint64_t used = used_in(emu, partition);
    return (struct emu_space){stated, used, minus_u64(stated, used)};
}

/* The image does not keep where the gaps are, so they count as evenly spread. */
static uint64_t gaps_before(const struct emu *emu, uint64_t object)
{
    uint64_t bytes = emu_track_spot(emu->track, object).bytes, all = emu->track->end.bytes;
    uint64_t gaps = *emu_gaps(emu->cartridge, emu->drive->partition);
    return bytes ? (uint64_t)((double)bytes / (double)all * (double)gaps) : 0;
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
        *emu_gaps(emu->cartridge, emu->drive->partition) = gaps_before(emu, object);
    int result = emu_image_cut(&emu->image, emu->drive->partition, object);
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

void emu_enter(struct emu *emu, unsigned partition)
{
    /* Each partition numbers its objects from 0, and must not get the other's key stream. */
    if (partition != emu->drive->partition)
        emu->cipher.nonce = 0;
    emu->track = &emu->image.tracks[partition];
    emu->drive->partition = partition;
    emu->drive->position = emu->drive->failed_at = 0;
    emu->drive->on_tape = emu->track->end.objects;
}

static void seek_charge(struct emu *emu, unsigned partition, uint64_t object)
{
    uint64_t from = emu_this_partition(emu).start + emu_here(emu).bytes;
    uint64_t start = emu_partition(emu->model, emu->cartridge, partition).start;
    uint64_t to = start + emu_track_spot(&emu->image.tracks[partition], object).bytes;
    if (object == 0) {
        emu_clock_rewind(&emu->image, from, start);
    } else if (emu_has_quirk(emu, EMU_LOST_DIRECTORY)) {
        emu_raise_alert(&emu->transport, ALERT_DIRECTORY_CORRUPTED);
        emu_clock_search(&emu->image, from, start, to);
    } else {
        emu_clock_seek(&emu->image, from, to);
    }
}

static void tape_move(struct emu *emu, unsigned partition, uint64_t object)
{
    seek_charge(emu, partition, object);
    if (partition != emu->drive->partition)
        emu_enter(emu, partition);
    emu->drive->position = object;
    emu->drive->overwrite_at = emu->drive->stranded = 0;
    emu->drive->end = EMU_END_UNSEEN;
}

void emu_seek_in(struct emu *emu, unsigned partition, uint64_t object)
{
    const struct emu_drive *drive = emu->drive;
    bool stays = partition == drive->partition;
    if (stays && object == drive->position)
        return;
    emu->counters->seeks++;
    emu->counters->backward_seeks +=
        stays ? object < drive->position : partition < drive->partition;
    tape_move(emu, partition, object);
    emu_delay(emu->faults->seek_delay_ms);
}

void emu_seek(struct emu *emu, uint64_t object)
{
    emu_seek_in(emu, emu->drive->partition, object);
}

static void rewind_to(struct emu *emu, unsigned partition)
{
    if (partition == emu->drive->partition && emu->drive->position == 0)
        return;
    emu->counters->rewinds++;
    tape_move(emu, partition, 0);
}

void emu_rewind(struct emu *emu)
{
    rewind_to(emu, emu->drive->partition);
}

void emu_rewind_fully(struct emu *emu)
{
    rewind_to(emu, 0);
}

bool emu_stop_at_end(struct emu *emu, uint8_t flags, int64_t residue)
{
    /* Dividing a cartridge leaves an end-of-data mark in each partition. */
    bool blank = emu->track->end.objects == 0 && emu_has(emu, EMU_LTO) &&
                 emu_partition_count(emu->cartridge) == 1;
    if (blank || emu_eod_missing(emu->cartridge, emu->drive->partition))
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
