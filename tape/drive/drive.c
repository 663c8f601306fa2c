/* Opening a drive and finding out what it is. */
#include <string.h>

#include "tape/base/memory.h"
#include "tape/drive/core.h"

enum {
    INQUIRY_SIZE = 36,
    VPD_SIZE = 64,
    BLOCK_LIMITS_SIZE = 6,
};

static bool begins(const char *text, const char *start)
{
    return strncasecmp(text, start, strlen(start)) == 0;
}

/* The two things that no command reveals: vendor bytes in sense data, and vendor buffer modes. */
static void recognise(struct drive *drive)
{
    const char *vendor = drive->info.vendor, *product = drive->info.product;
    if (begins(product, "DLT4"))
        drive->dlt_unit = 4096;
    else if (begins(product, "DLT1") || strcasestr(product, "VS80"))
        drive->dlt_unit = 8192;
    drive->viper = (begins(vendor, "SEAGATE") || begins(vendor, "CERTANCE")) &&
                   begins(product, "ULTRIUM06242");
}

static int read_identity(struct drive *drive)
{
    struct drive_info *info = &drive->info;
    uint8_t data[INQUIRY_SIZE] = {0};
    struct scsi_command command = cdb_in(SCSI_INQUIRY, data, sizeof data, 4, 1);
    int result = command_run(drive, &command);
    if (result < 0)
        return result;
    reply_text(data + 8, 8, info->vendor, sizeof info->vendor);
    reply_text(data + 16, 16, info->product, sizeof info->product);
    reply_text(data + 32, 4, info->revision, sizeof info->revision);
    if (data[0] != SCSI_TYPE_TAPE)
        return fail(-ENOTTY, "%s %s is not a tape drive; `mamfs drives` lists them", info->vendor,
                    info->product);
    recognise(drive);
    return 0;
}

static int read_serial(struct drive *drive)
{
    uint8_t data[VPD_SIZE] = {0};
    struct scsi_command command = cdb_in(SCSI_INQUIRY, data, sizeof data, 4, 1);
    command.cdb[1] = CDB_EVPD;
    command.cdb[2] = VPD_SERIAL;
    int result = command_try(drive, &command);
    if (result == 0 && data[1] == VPD_SERIAL)
        reply_text(data + SCSI_VPD_HEADER, min_u64(data[3], sizeof data - SCSI_VPD_HEADER),
                   drive->info.serial, sizeof drive->info.serial);
    return result;
}

int drive_read_limits(struct drive *drive)
{
    uint8_t data[BLOCK_LIMITS_SIZE] = {0};
    struct scsi_command command = cdb_in(SCSI_READ_BLOCK_LIMITS, data, sizeof data, 0, 0);
    int result = command_try(drive, &command);
    uint64_t longest = result == 0 ? be_get(data, sizeof data, 1, 3) : 0;
    drive->info.max_block =
        min_u64(longest ? longest : SCSI_LENGTH_MOST, drive->transport->max_transfer);
    return result;
}

/* All but INQUIRY may fail on a drive that is empty, starting up or reserved. */
static int identify(struct drive *drive)
{
    struct mode_reply mode;
    int result = read_identity(drive);
    if (result < 0)
        return result;
    if (read_serial(drive) == -ENODEV || drive_read_limits(drive) == -ENODEV ||
        mode_read(drive, &mode) == -ENODEV)
        return -ENODEV;
    return 0;
}

int drive_attach(struct transport *transport, struct drive **out)
{
    struct drive *drive = xcalloc(1, sizeof *drive);
    drive->transport = transport;
    drive->dlt_space = DRIVE_SPACE_UNKNOWN;
    position_forget(drive);
    int result = identify(drive);
    if (result < 0)
        drive_close(drive);
    else
        *out = drive;
    return result;
}

void drive_close(struct drive *drive)
{
    if (!drive)
        return;
    claim_abandon(drive);
    drive->transport->close(drive->transport);
    free(drive);
}

int drive_check_writable(const struct drive_info *info)
{
    if (info->too_old)
        return fail(-EROFS,
                    "this drive can read %s cartridges, but not write them; use an older drive, "
                    "or a newer cartridge",
                    *info->medium ? info->medium : "such");
    if (info->write_protected)
        return fail(-EROFS, "the cartridge is write-protected; slide its tab to write to it");
    return 0;
}

const struct drive_info *drive_info(const struct drive *drive)
{
    return &drive->info;
}

const char *drive_image(const struct drive *drive)
{
    return drive->transport->image ? drive->transport->image(drive->transport) : NULL;
}
