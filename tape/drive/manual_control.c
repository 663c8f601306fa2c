#include "tape/drive/manual_control.h"

#include "tape/drive/core.h"

static enum drive_state state_of(const struct drive *drive, int readiness)
{
    if (readiness == 0)
        return DRIVE_READY;
    if (readiness == -EBUSY)
        return DRIVE_RESERVED;
    if (readiness == -ENOMEDIUM)
        return sense_is_seated(&drive->sense) ? DRIVE_UNLOADED : DRIVE_EMPTY;
    return sense_is_becoming_ready(&drive->sense) ? DRIVE_BECOMING_READY : DRIVE_FAULTY;
}

int manual_status(struct drive *drive, struct drive_status *status)
{
    struct scsi_command command = cdb_new(SCSI_TEST_UNIT_READY);
    int result = command_try(drive, &command);
    *status = DRIVE_STATUS_UNKNOWN;
    status->state = state_of(drive, result);
    status->cleaning = drive->sense.code == ASC_CLEANING_CARTRIDGE;
    if (result < 0)
        return result == -ENODEV ? result : 0;

    struct mode_reply mode;
    result = mode_read(drive, &mode);
    if (result == 0)
        result = density_check_writable(drive);
    /* TEST UNIT READY gets past a persistent reservation. */
    if (result == -EBUSY)
        status->state = DRIVE_RESERVED;
    if (result < 0)
        return result == -EBUSY ? 0 : result;
    if (mode.has_descriptor) {
        status->block_size = mode.block_size;
        status->density = mode.density;
    }

    struct position_reply position;
    result = position_ask_fully(drive, &position);
    if (result <= 0)
        return result;
    status->block = tape_within_partition(position.block);
    if (status->block == 0)
        status->record = 0;
    else if (position.record != TAPE_UNKNOWN)
        status->record = tape_within_partition(position.record);
    status->partition = position.partition;
    return 0;
}

/* It may take hours, and only the wait after an immediate command can be interrupted. */
int manual_load(struct drive *drive)
{
    int result = command_simple(drive, SCSI_LOAD_UNLOAD, CDB_IMMED, CDB_LOAD);
    return result < 0 ? result : command_await_ready(drive);
}

int manual_retension(struct drive *drive)
{
    return command_simple(drive, SCSI_LOAD_UNLOAD, 0, CDB_LOAD | CDB_RETENSION);
}

int manual_unlock(struct drive *drive)
{
    int result = claim_unlock(drive);
    if (result == 0)
        result = reserve_clear(drive);
    struct mode_reply mode;
    if (result == 0 && mode_read(drive, &mode) == 0 && mode.block_size != 0)
        result = mode_fix_size(drive, 0);
    return result < 0 ? result : encryption_settle(drive);
}

/* A drive that has given up on a cartridge may refuse all but this. */
int manual_eject(struct drive *drive)
{
    int result = claim_unlock(drive);
    return result == -ENODEV ? result : command_simple(drive, SCSI_LOAD_UNLOAD, 0, 0);
}

int manual_rewind(struct drive *drive)
{
    return seek_rewind(drive);
}

static int space(struct drive *drive, enum space_code code, int32_t count)
{
    int result = command_await_ready(drive);
    return result < 0 ? result : seek_space(drive, code, count);
}

int manual_to_end(struct drive *drive)
{
    /* A blank tape has no end-of-data mark to find, and is at its end. */
    int result = space(drive, SPACE_END_OF_DATA, 0);
    return result == -ENODATA ? 0 : result;
}

int manual_locate(struct drive *drive, uint64_t block)
{
    return seek_block(drive, min_u64(block, tape_partition_base(1) - 1));
}

int manual_space_filemarks(struct drive *drive, int32_t count)
{
    return space(drive, SPACE_FILEMARKS, count);
}

int manual_space_blocks(struct drive *drive, int32_t count)
{
    return space(drive, SPACE_BLOCKS, count);
}

/* The last program may have read the end of data, and a second READ there can cross it. */
static int locate_in_place(struct drive *drive)
{
    struct position_reply here;
    int result = position_ask_fully(drive, &here);
    if (result <= 0 || tape_within_partition(here.block) == 0)
        return result < 0 ? result : 0;
    result = seek_block(drive, here.block);
    return drive_can(drive, CAN_LOCATE) ? result : 0;
}

static int check_nothing_follows(struct drive *drive)
{
    int result = locate_in_place(drive);
    if (result < 0)
        return result;
    char data[512];
    struct scsi_command command = cdb_in(SCSI_READ, data, sizeof data, 2, 3);
    result = command_run(drive, &command);
    if (result == -ENODATA)
        return 0;
    /* Spacing back by a block also steps back over a filemark. */
    if (result == 0)
        result = seek_space(drive, SPACE_BLOCKS, -1);
    if (command_is_fatal(result) || sense_is_fenced(&drive->sense))
        return result;
    return fail(-EEXIST, "this would destroy the data that follows on the tape; "
                         "add --force if that is meant");
}

static int run_destructive(struct drive *drive, struct scsi_command command, unsigned flags)
{
    int result = command_await_ready(drive);
    if (result == 0 && drive->adrift)
        return fail(-ESTALE, "the drive has been reset, so the tape may not be where it was left; "
                             "position it, and try again");
    if (result == 0 && !(flags & MANUAL_FORCE))
        result = check_nothing_follows(drive);
    position_forget(drive);
    return result < 0 ? result : command_run(drive, &command);
}

int manual_write_filemarks(struct drive *drive, uint32_t count, unsigned flags)
{
    struct scsi_command command = cdb_new(SCSI_WRITE_FILEMARKS);
    cdb_put(&command, 2, 3, count);
    return run_destructive(drive, command, count == 0 ? MANUAL_FORCE : flags);
}

int manual_erase(struct drive *drive, unsigned flags)
{
    struct scsi_command command = cdb_new(SCSI_ERASE);
    command.cdb[1] = flags & MANUAL_LONG ? CDB_ERASE_LONG : 0;
    return run_destructive(drive, command, flags);
}
