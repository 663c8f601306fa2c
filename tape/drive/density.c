/* Kinds of cartridge, by their density codes, and what the drive can do with each. */
#include <string.h>

#include "tape/drive/core.h"

enum { REPLY_SIZE = 2048 };

static const struct {
    unsigned generation;
    const char *name;
    struct geometry geometry;
} lto[UINT8_MAX + 1] = {
    [0x40] = {1, "LTO-1", {48, 609, 100 * GB, 15 * MB}},
    [0x42] = {2, "LTO-2", {64, 609, 200 * GB, 35 * MB}},
    [0x44] = {3, "LTO-3", {44, 680, 400 * GB, 80 * MB}},
    [0x46] = {4, "LTO-4", {56, 820, 800 * GB, 120 * MB}},
    [0x58] = {5, "LTO-5", {80, 846, 1500 * GB, 140 * MB}},
    [0x5a] = {6, "LTO-6", {136, 846, 2500 * GB, 160 * MB}},
    [0x5c] = {7, "LTO-7", {112, 960, 6000 * GB, 300 * MB}},
    [0x5d] = {7, "LTO-7 M8", {168, 960, 9000 * GB, 300 * MB}},
    [0x5e] = {8, "LTO-8", {208, 960, 12000 * GB, 360 * MB}},
    [0x60] = {9, "LTO-9", {280, 1035, 18000 * GB, 400 * MB}},
    [0x62] = {10, "LTO-10", {472, 1035, 30000 * GB, 400 * MB}},
    [0x63] = {10, "LTO-10 PA", {472, 1337, 40000 * GB, 400 * MB}},
};

/* The DLT1 uses LTO-1's code for a format of its own. */
bool density_is_dlt(const struct drive *drive)
{
    return drive->dlt_unit || strstr(drive->info.product, "DLT");
}

const char *density_name(const struct drive *drive)
{
    if (density_is_dlt(drive))
        return drive->density ? "DLT" : "";
    return lto[drive->density].name ? lto[drive->density].name : "";
}

/* Where the kind is in doubt, the tape is long and the drive slow. */
struct geometry density_geometry(const struct drive *drive)
{
    if (density_is_dlt(drive))
        return (struct geometry){64, 560, 20 * GB, 1500 * KB};
    if (!lto[drive->density].name)
        return (struct geometry){WRAPS_MOST, 1000, 20000 * GB, 40 * MB};
    return lto[drive->density].geometry;
}

/* Leaves the reply empty if the drive has none to give. */
static int report(struct drive *drive, uint8_t flags, uint8_t reply[REPLY_SIZE])
{
    memset(reply, 0, REPLY_SIZE);
    struct scsi_command command = cdb_in(SCSI_REPORT_DENSITY, reply, REPLY_SIZE, 7, 2);
    command.cdb[1] = flags;
    int result = command_run(drive, &command);
    if (result < 0)
        memset(reply, 0, REPLY_SIZE);
    return command_is_fatal(result) ? result : 0;
}

/*
 * The write-protect bit need not be set for such a cartridge. A DLT's code is that of the last
 * recording, which a new one replaces, so it says nothing.
 */
int density_check_writable(struct drive *drive)
{
    unsigned generation = density_is_dlt(drive) ? 0 : lto[drive->density].generation;
    drive->info.too_old = false;
    if (generation == 0)
        return 0;
    uint8_t reply[REPLY_SIZE];
    int result = report(drive, 0, reply);
    struct density_reply format;
    for (size_t i = 0; reply_density(reply, sizeof reply, i, &format); i++) {
        if (format.code == drive->density) {
            drive->info.too_old = !format.writable;
            break;
        }
        /* No LTO drive writes further back than one generation. */
        drive->info.too_old |= lto[format.code].generation > generation + 1;
    }
    return result;
}

enum drive_use drive_use_of(struct drive *drive, uint8_t density)
{
    uint8_t reply[REPLY_SIZE];
    KEEP_ERROR_SCOPE();
    if (!lto[density].name || density_is_dlt(drive) || report(drive, 0, reply) < 0)
        return DRIVE_WRITES;
    struct density_reply format;
    bool names_any = false;
    for (size_t i = 0; reply_density(reply, sizeof reply, i, &format); i++) {
        if (format.code == density)
            return format.writable ? DRIVE_WRITES : DRIVE_READS;
        names_any |= lto[format.code].name != NULL;
    }
    return names_any ? DRIVE_REFUSES : DRIVE_WRITES;
}

int density_read_megabytes(struct drive *drive, uint64_t *megabytes)
{
    uint8_t reply[REPLY_SIZE];
    int result = report(drive, CDB_OF_MEDIUM, reply);
    struct density_reply format;
    *megabytes = 0;
    for (size_t i = 0; reply_density(reply, sizeof reply, i, &format); i++)
        if (format.code == drive->density)
            *megabytes = format.megabytes;
    return result;
}
