/* The drive as a whole: its sense data, loading, the lock and the self-test. */
#include <string.h>

#include "tape/base/io.h"
#include "tape/emu/target.h"

/* TEST UNIT READY is no more than the checks before it. */
bool emu_cmd_nothing(struct emu *emu)
{
    (void)emu;
    return true;
}

/* The self-test always passes. The only other diagnostic is IBM's, which forces a dump. */
bool emu_cmd_diagnostic(struct emu *emu)
{
    static const uint8_t force_dump[] = {0x80, 0, 0, 4, 0x01, 0x60, 0, 0};
    size_t size = emu_cdb(emu, 3, 2);
    const uint8_t *page;
    if (size == 0)
        return true;
    if (!emu_has(emu, EMU_IBM) || !(emu_cdb(emu, 1, 1) & CDB_PAGE_FORMAT))
        return emu_bad_field(emu, 3);
    if (!emu_receive(emu, size, &page))
        return false;
    return (size == sizeof force_dump && memcmp(page, force_dump, size) == 0) ||
           emu_bad_parameter(emu, 0);
}

bool emu_cmd_diagnostic_results(struct emu *emu)
{
    static const uint8_t passed[8] = {0};
    return emu_reply(emu, passed, sizeof passed, emu_cdb(emu, 3, 2));
}

/* The sense of a failed command went back with it, so only news and the drive's state remain. */
bool emu_cmd_request_sense(struct emu *emu)
{
    struct emu_drive *drive = emu->drive;
    struct emu_sense sense = {0};
    if (drive->attention) {
        sense = (struct emu_sense){.key = SENSE_UNIT_ATTENTION, .code = (uint16_t)drive->attention};
        drive->attention = 0;
    } else if (drive->failed_at && drive->failed_in == 0) {
        emu_report_deferred(emu);
        emu->command->status = SCSI_GOOD;
        sense = emu->sense;
    } else if (drive->place == EMU_EJECTED) {
        sense = (struct emu_sense){.key = SENSE_NOT_READY, .code = ASC_NO_MEDIUM};
    }
    uint8_t data[SCSI_SENSE_MAX];
    size_t size = emu_sense_encode(emu, &sense, emu->faults->descriptor_sense, data);
    return emu_reply(emu, data, size, emu_cdb(emu, 4, 1));
}

static void tape_unthread(struct emu *emu, enum emu_place place)
{
    if (emu->drive->place == EMU_THREADED) {
        emu_rewind_fully(emu);
        emu_clock_work(&emu->image, emu->model->unload_seconds * NS_PER_SECOND);
    }
    emu->drive->place = place;
    emu->threading = false;
}

bool emu_cmd_load(struct emu *emu)
{
    struct emu_drive *drive = emu->drive;
    uint64_t how = emu_cdb(emu, 4, 1);
    if (how & CDB_HOLD && emu_has(emu, EMU_DLT))
        return emu_bad_bits(emu, 4, CDB_HOLD);
    if (drive->place == EMU_EJECTED && !(how & CDB_LOAD))
        return emu_refuse(emu, SENSE_NOT_READY, ASC_NO_MEDIUM);
    if (emu_is_bare(emu) && how & (CDB_LOAD | CDB_HOLD))
        return emu_check(emu, emu->obstacle);
    if (how & CDB_HOLD && how & CDB_RETENSION)
        return emu_refuse(emu, SENSE_NOT_READY, ASC_MEDIUM_SEATED);

    if (how & CDB_HOLD) {
        tape_unthread(emu, EMU_SEATED);
    } else if (!(how & CDB_LOAD)) {
        if (drive->locked)
            return emu_refuse(emu, SENSE_ILLEGAL_REQUEST, ASC_REMOVAL_PREVENTED);
        /* It stays in the mouth of the drive, from where a LOAD draws it in again. */
        tape_unthread(emu, EMU_EJECTED);
    } else if (drive->place == EMU_THREADED) {
        emu_rewind_fully(emu);
    } else {
        emu_thread(emu);
    }
    if (!(emu_cdb(emu, 1, 1) & CDB_IMMED))
        emu_clock_wait(&emu->image);
    return true;
}

bool emu_cmd_prevent(struct emu *emu)
{
    emu->drive->locked = emu_cdb(emu, 4, 1) & CDB_PREVENT;
    return true;
}

bool emu_cmd_park(struct emu *emu)
{
    emu->drive->parked = emu_cdb(emu, 4, 1);
    return true;
}
