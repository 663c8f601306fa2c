/* What happens to a drive from outside: power cuts, resets and changes of cartridge. */
#include <errno.h>
#include <string.h>

#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/emu/target.h"

void emu_default_modes(const struct emu_model *model, struct emu_drive *drive)
{
    drive->block_length = drive->unbuffered = drive->descriptor_sense = 0;
    drive->append_only = drive->warning_mb = 0;
    emu_division_forget(drive);
    drive->compression = emu_model_has(model, EMU_LTO);
}

/* What a reset and a loss of power have in common. */
static void drive_restart(struct emu *emu)
{
    struct emu_drive *drive = emu->drive;
    emu_default_modes(emu->model, drive);
    drive->locked = drive->reserved = drive->hosts.other_reserved = 0;
    drive->overwrite_at = drive->stranded = 0;
    drive->attention = ASC_RESET;
    explicit_bzero(&emu->cipher, sizeof emu->cipher);
    emu_access_order_forget(emu);
}

void emu_power_on(struct emu *emu)
{
    struct emu_clock *clock = &emu->image.state.clock;
    clock->motion = EMU_STOPPED;
    clock->done_at = clock->now;
    drive_restart(emu);
    emu_enter(emu, 0);
    emu->drive->alerts = 0;
    emu->drive->hosts = (struct emu_hosts){0};
    emu->drive->end = EMU_END_UNSEEN;
    emu->drive->formatting_polls = 0;
    emu->drive->fenced = emu_has_quirk(emu, EMU_FENCES);
    emu_wrap_table_take(emu);
}

void emu_thread(struct emu *emu)
{
    struct emu_drive *drive = emu->drive;
    drive->place = EMU_THREADED;
    emu_enter(emu, 0);
    emu_division_forget(drive);
    drive->parked = drive->overwrite_at = 0;
    drive->fenced = drive->stranded = 0;
    drive->end = EMU_END_UNSEEN;
    drive->written = drive->read = drive->write_errors = drive->read_errors = drive->stops = 0;
    emu_wrap_table_take(emu);
    emu->cartridge->loads++;
    emu_clock_work(&emu->image, emu->model->load_seconds * NS_PER_SECOND);
}

static void mam_tear(struct emu *emu)
{
    emu->mam->size = 0;
    emu->cartridge->mam_torn = emu->model->mam_budget > 0;
}

static int power_cut(struct emu *emu)
{
    const struct emu_faults *faults = emu->faults;
    struct emu_drive *drive = emu->drive;
    uint64_t kept = drive->on_tape;
    uint64_t sound = drive->failed_at ? drive->failed_at - 1 : emu->track->end.objects;
    if (faults->cut_seed)
        kept += XXH3_64bits_withSeed("", 0, faults->cut_seed) % (minus_u64(sound, kept) + 1);
    int result = emu_discard(emu, kept);
    if (faults->cut_loses_eod)
        emu_set_eod_missing(emu->cartridge, emu->drive->partition, true);
    if (faults->cut_tears_mam)
        mam_tear(emu);
    emu_power_on(emu);
    return result;
}

/* Writes out the buffer for somebody else, who also gets any deferred error. */
static int buffer_settle(struct emu *emu)
{
    struct emu_drive *drive = emu->drive;
    int result = drive->failed_at ? emu_discard(emu, drive->failed_at - 1) : 0;
    emu_clock_flush(&emu->image);
    drive->on_tape = emu->track->end.objects;
    return result;
}

static int event_apply(struct emu *emu, enum emu_event event)
{
    int result = 0;
    switch (event) {
    case EMU_POWER_CYCLE:
        return power_cut(emu);
    case EMU_RESET:
        result = buffer_settle(emu);
        drive_restart(emu);
        if (!emu_has(emu, EMU_HP))
            emu_rewind_fully(emu);
        break;
    case EMU_REWIND:
        result = buffer_settle(emu);
        emu_rewind(emu);
        emu->drive->fenced = false;
        break;
    case EMU_RELOAD:
        if (emu_is_bare(emu))
            break;
        result = buffer_settle(emu);
        emu_thread(emu);
        if (!emu->drive->attention)
            emu->drive->attention = ASC_MEDIUM_CHANGED;
        break;
    case EMU_LOSE_EOD:
        emu_set_eod_missing(emu->cartridge, emu->drive->partition, true);
        break;
    case EMU_BLANK_MAM:
        emu->mam->size = emu->cartridge->mam_torn = 0;
        break;
    case EMU_TEAR_MAM:
        mam_tear(emu);
        break;
    case EMU_GARBLE_MAM:
        emu_chip_garble(emu);
        break;
    }
    return result;
}

int emu_strike(struct transport *transport, enum emu_event event)
{
    struct emu *emu = emu_of(transport);
    int result = event_apply(emu, event);
    return result < 0 ? result : emu_image_save(&emu->image);
}

static int cartridge_change(struct emu *emu)
{
    AUTO_FREE char *next = xasprintf("%s.next", emu->image.path);
    int result = emu_strike(&emu->transport, EMU_RELOAD);
    if (result < 0 || emu->image.lent || access(next, F_OK) < 0)
        return result;
    result = emu_change_image(emu, next);
    return result < 0 ? result : emu_strike(&emu->transport, EMU_RELOAD);
}

int emu_count_down(struct emu *emu)
{
    struct emu_faults *faults = emu->faults;
    int result = 0;
    if (!emu->powerless) {
        emu_countdown_ends(&emu->drive->failed_in);
        if (emu_countdown_ends(&faults->rewind_at))
            result = emu_strike(&emu->transport, EMU_REWIND);
        if (emu_countdown_ends(&faults->reset_at) && result == 0)
            result = emu_strike(&emu->transport, EMU_RESET);
        if (emu_countdown_ends(&faults->change_at) && result == 0)
            result = cartridge_change(emu);
        emu->powerless = emu_countdown_ends(&faults->power_cut_at);
        if (emu->powerless && result == 0)
            result = emu_strike(&emu->transport, EMU_POWER_CYCLE);
    }
    if (result == 0 && emu->powerless)
        return fail(-ENODEV, "the drive has lost power");
    return result;
}
