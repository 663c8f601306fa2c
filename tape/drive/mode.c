/* Mode parameters. A drive keeps whatever its last user set. */
#include <stdio.h>
#include <string.h>

#include "tape/drive/core.h"
#include "tape/drive/manual_control.h"

enum { MODE_SIZE = 252, PAGE_MASK = 0x7f, SUBPAGE = 0x40 };

static const char *medium_name(const struct drive *drive, uint8_t density)
{
    static const char *const lto[UINT8_MAX + 1] = {
        [0x40] = "LTO-1", [0x42] = "LTO-2", [0x44] = "LTO-3",    [0x46] = "LTO-4", [0x58] = "LTO-5",
        [0x5a] = "LTO-6", [0x5c] = "LTO-7", [0x5d] = "LTO-7 M8", [0x5e] = "LTO-8", [0x60] = "LTO-9",
    };
    /* The DLT1 uses LTO-1's code for a format of its own. */
    if (drive->dlt_unit || strstr(drive->info.product, "DLT"))
        return density ? "DLT" : "";
    return lto[density] ? lto[density] : "";
}

static int mode_sense(struct drive *drive, uint8_t page, uint8_t subpage, uint8_t data[MODE_SIZE],
                      struct mode_reply *mode)
{
    memset(data, 0, MODE_SIZE);
    *mode = (struct mode_reply){0};
    struct scsi_command command = cdb_in(SCSI_MODE_SENSE_6, data, MODE_SIZE, 4, 1);
    command.cdb[2] = page;
    command.cdb[3] = subpage;
    int result = command_try(drive, &command);
    if (result == 0 && !reply_mode(data, MODE_SIZE, mode))
        return fail(-EOPNOTSUPP, "the drive's reply to MODE SENSE is too short");
    return result;
}

static int mode_select(struct drive *drive, const uint8_t *data, size_t size)
{
    struct scsi_command command = cdb_out(SCSI_MODE_SELECT_6, data, size, 4, 1);
    command.cdb[1] = CDB_PAGE_FORMAT;
    return command_run(drive, &command);
}

int mode_read(struct drive *drive, struct mode_reply *mode)
{
    uint8_t data[MODE_SIZE];
    int result = mode_sense(drive, MODE_NO_PAGE, 0, data, mode);
    if (result == -EOPNOTSUPP)
        result = mode_sense(drive, MODE_ALL_PAGES, 0, data, mode);
    if (result < 0)
        return result;
    drive->info.write_protected = mode->device_flags & MODE_WRITE_PROTECTED;
    snprintf(drive->info.medium, sizeof drive->info.medium, "%s",
             medium_name(drive, mode->density));
    return 0;
}

/* Reads a subpage. Fails with -EOPNOTSUPP unless the drive has it, with at least `least` bytes. */
static int subpage_read(struct drive *drive, uint8_t code, uint8_t subpage, size_t least,
                        uint8_t data[MODE_SIZE], struct mode_reply *mode)
{
    int result = mode_sense(drive, code, subpage, data, mode);
    if (result < 0)
        return result;
    const uint8_t *page = data + mode->page_offset;
    if (mode->page_size < least || (page[0] & PAGE_MASK) != (SUBPAGE | code) || page[1] != subpage)
        return fail(-EOPNOTSUPP, "the drive lacks mode page %02Xh/%02Xh", code, subpage);
    return 0;
}

/* Sends back what subpage_read() gave, without the fields that MODE SELECT reserves. */
static int subpage_write(struct drive *drive, uint8_t data[MODE_SIZE],
                         const struct mode_reply *mode)
{
    data[0] = data[1] = 0;
    data[2] &= ~MODE_WRITE_PROTECTED;
    data[mode->page_offset] &= PAGE_MASK;
    return mode_select(drive, data, mode->page_offset + mode->page_size);
}

/* Block protection would take the last four bytes of each block for a CRC. */
static int stop_protection(struct drive *drive)
{
    enum { METHOD = 4, FIELDS = 3 };
    uint8_t data[MODE_SIZE];
    struct mode_reply mode;
    int result =
        subpage_read(drive, MODE_CONTROL, MODE_SUBPAGE_PROTECTION, METHOD + FIELDS, data, &mode);
    if (result < 0 || data[mode.page_offset + METHOD] == 0)
        return command_optional(result);
    memset(data + mode.page_offset + METHOD, 0, FIELDS);
    return subpage_write(drive, data, &mode);
}

int manual_append_only(struct drive *drive, bool on)
{
    enum { WRITE_MODE = 5, WRITE_MODE_MASK = 0xf0, APPEND_ONLY = 0x10 };
    uint8_t data[MODE_SIZE];
    struct mode_reply mode;
    int result = subpage_read(drive, MODE_CONFIGURATION, MODE_SUBPAGE_EXTENSION, WRITE_MODE + 1,
                              data, &mode);
    if (result == -EOPNOTSUPP)
        return fail(result, "this drive has no append-only mode");
    if (result < 0)
        return result;
    uint8_t *field = data + mode.page_offset + WRITE_MODE;
    *field = (*field & ~WRITE_MODE_MASK) | (on ? APPEND_ONLY : 0);
    result = subpage_write(drive, data, &mode);
    if (result == -EOPNOTSUPP && !on)
        return fail(-EBUSY, "the drive stays append-only while it holds a cartridge; eject first");
    return result;
}

int mode_settle(struct drive *drive)
{
    struct mode_reply mode;
    int result = mode_read(drive, &mode);
    if (result < 0)
        return result;
    if (mode.block_size != 0 || (mode.device_flags & MODE_BUFFERING) != MODE_BUFFERED) {
        const uint8_t data[SCSI_MODE_HEADER + SCSI_MODE_DESCRIPTOR] = {
            0, 0, MODE_BUFFERED, SCSI_MODE_DESCRIPTOR, mode.density};
        result = mode_select(drive, data, sizeof data);
        /* Unbuffered is only slow. */
        if (mode.block_size == 0)
            result = command_optional(result);
    }
    return result < 0 ? result : stop_protection(drive);
}

int drive_is_partitioned(struct drive *drive)
{
    enum { FURTHER_PARTITIONS = 3 };
    uint8_t data[MODE_SIZE];
    struct mode_reply mode;
    int result = mode_sense(drive, MODE_PARTITIONS, 0, data, &mode);
    if (result < 0)
        return command_optional(result);
    const uint8_t *page = data + mode.page_offset;
    return mode.page_size > FURTHER_PARTITIONS && (page[0] & PAGE_MASK) == MODE_PARTITIONS &&
           page[FURTHER_PARTITIONS] != 0;
}

int mode_join_partitions(struct drive *drive)
{
    int result = drive_is_partitioned(drive);
    if (result <= 0)
        return result;
    notice("joining the cartridge's partitions into one; on LTO-9 this can take two hours");
    struct scsi_command command = cdb_new(SCSI_FORMAT_MEDIUM);
    return command_start_over(drive, &command);
}
