#include "tape/drive/health.h"

#include <inttypes.h>

#include "tape/drive/core.h"

enum { SENSE_SIZE = 64 };
enum { PARAMETER_CORRECTED = 3, PARAMETER_UNCORRECTED = 6 };
enum { PARAMETER_POWER_ON_HOURS = 2, PARAMETER_MOTION_HOURS = 3 };

static const char *const alert_texts[SCSI_ALERT_FLAGS + 1] = {
    [0x01] = "reading needs many retries; clean the drive, or copy the cartridge",
    [0x02] = "writing needs many retries, which costs capacity; clean the drive",
    [0x03] = "a read or a write failed for good; see the other alerts",
    [0x04] = "the tape is in poor condition; copy its data and retire it",
    [0x05] = "a read failed through a fault of tape or drive; try another drive",
    [0x06] = "a write failed through a fault of tape or drive; try another cartridge",
    [0x07] = "the cartridge has reached the end of its life; copy its data and retire it",
    [0x08] = "the cartridge is not fit for data; use another",
    [0x09] = "a write was refused, by the cartridge's tab or by append-only mode",
    [0x0a] = "an eject was refused because the cartridge is locked in; unmount it first",
    [0x0b] = "the cartridge is a cleaning cartridge; load a data cartridge",
    [0x0c] = "the drive does not support this kind of cartridge; use another",
    [0x0d] = "the tape has snapped or jammed; discard the cartridge",
    [0x0e] = "the tape has snapped or jammed inside the drive; do not pull it out, get service",
    [0x0f] = "the cartridge's memory chip has failed; copy its data and retire it",
    [0x10] = "the cartridge was ejected while in use; verify it",
    [0x11] = "this drive can only read this kind of cartridge; write to a newer one",
    [0x12] = "the tape's directory is damaged, so seeks are slow; reading it all rebuilds that",
    [0x13] = "the cartridge is near the end of its life; plan to replace it",
    [0x14] = "the drive needs cleaning now; use a cleaning cartridge",
    [0x15] = "the drive is due for routine cleaning; use a cleaning cartridge soon",
    [0x16] = "the cleaning cartridge is used up; replace it",
    [0x17] = "the cleaning cartridge is of the wrong kind; use another",
    [0x18] = "the tape needs retensioning; run `mamfs tape DEVICE retension`",
    [0x19] = "one of the drive's two ports has failed; check its cables",
    [0x1a] = "a fan in the drive has failed; get service",
    [0x1b] = "a power supply of the drive has failed; get service",
    [0x1c] = "the drive draws too much power; get service",
    [0x1d] = "the drive is due for maintenance; get service",
    [0x1e] = "the drive has a hardware fault; eject the cartridge and reset the drive",
    [0x1f] = "the drive failed its self-test; switch it off and on, or get service",
    [0x20] = "the link to the host has errors; check cables and termination",
    [0x21] = "an operation failed; eject the cartridge, load it and try again",
    [0x22] = "a firmware update failed; repeat it with the right image",
    [0x23] = "the drive is too humid; check the room's air",
    [0x24] = "the drive is too hot; check its fans and the room's air",
    [0x25] = "the drive's supply voltage is out of range; check its power supply",
    [0x26] = "the drive predicts its own failure; get service",
    [0x27] = "the drive may have a fault; run its maker's diagnostics",
    [0x31] = "the cartridge was set to less than its full capacity",
    [0x32] = "the cartridge's statistics were lost, which does not affect its data",
    [0x33] = "the tape's directory was not saved at unload; reading it all rebuilds that",
    [0x34] = "the tape's system area could not be written; copy its data and retire it",
    [0x35] = "the tape's system area could not be read; copy its data and retire it",
    [0x36] = "the start of the data was not found; try another drive",
    [0x37] = "the cartridge could not be loaded; check it for damage",
    [0x38] = "the cartridge could not be unloaded; get service",
    [0x39] = "the link to the library has failed; check its cable",
    [0x3a] = "the drive's firmware failed and restarted; look for an update",
    [0x3b] = "the WORM cartridge failed its integrity check; it may have been tampered with",
    [0x3c] = "a write tried to overwrite a WORM cartridge, and was refused",
};

const char *health_alert_text(unsigned flag)
{
    return flag <= SCSI_ALERT_FLAGS && alert_texts[flag] ? alert_texts[flag]
                                                         : "see the drive's manual for this flag";
}

int health_read_dlt(struct drive *drive, struct dlt_sense *dlt)
{
    if (!drive->dlt_unit)
        return -EOPNOTSUPP;
    uint8_t data[SENSE_SIZE] = {0};
    struct scsi_command command = cdb_in(SCSI_REQUEST_SENSE, data, sizeof data, 4, 1);
    int result = command_run(drive, &command);
    if (result == 0 && !sense_parse_dlt(data, sizeof data, dlt))
        return fail(-EOPNOTSUPP, "the drive's sense data is too short");
    return result;
}

static int read_pair(struct drive *drive, enum log_page code, uint16_t first_code, uint64_t *first,
                     uint16_t second_code, uint64_t *second)
{
    AUTO_BUF struct buf page = {0};
    int result = log_page_read(drive, code, &page);
    if (result == 0) {
        *first = reply_log_counter(page.data, page.size, code, first_code);
        *second = reply_log_counter(page.data, page.size, code, second_code);
    }
    return result;
}

/* Prefers the page that leaves the flags set, for other software and for the next look. */
static int read_alerts(struct drive *drive, uint64_t *alerts)
{
    AUTO_BUF struct buf page = {0};
    int result = log_page_read(drive, LOG_ALERT_RESPONSE, &page);
    if (result == 0 && page.size == 0)
        result = log_page_read(drive, LOG_TAPE_ALERT, &page);
    drive->alerts |= reply_log_alerts(page.data, page.size);
    *alerts |= drive->alerts;
    return result;
}

int drive_health(struct drive *drive, struct drive_health *health)
{
    int result = read_alerts(drive, &health->alerts);
    if (result == 0)
        result = read_pair(drive, LOG_WRITE_ERRORS, PARAMETER_CORRECTED, &health->write_corrected,
                           PARAMETER_UNCORRECTED, &health->write_uncorrected);
    if (result == 0)
        result = read_pair(drive, LOG_READ_ERRORS, PARAMETER_CORRECTED, &health->read_corrected,
                           PARAMETER_UNCORRECTED, &health->read_uncorrected);
    if (result == 0)
        result =
            read_pair(drive, LOG_DEVICE_STATISTICS, PARAMETER_MOTION_HOURS, &health->motion_hours,
                      PARAMETER_POWER_ON_HOURS, &health->power_on_hours);
    if (result < 0)
        return result;

    struct dlt_sense dlt;
    result = health_read_dlt(drive, &dlt);
    if (result == 0) {
        health->motion_hours = dlt.motion_hours;
        health->power_on_hours = dlt.power_on_hours;
    }
    return command_optional(result);
}

static void tell_rise(const char *kind, uint64_t before, uint64_t now)
{
    if (now != TAPE_UNKNOWN && now > (before == TAPE_UNKNOWN ? 0 : before))
        notice("the drive has counted %" PRIu64 " uncorrected %s error%s", now, kind,
               now == 1 ? "" : "s");
}

void drive_watch_health(struct drive *drive, struct drive_health *health)
{
    struct drive_health before = *health;
    KEEP_ERROR_SCOPE();
    /* Any other failure will recur; this one would be lost. */
    if (drive_health(drive, health) == -ESTALE)
        drive->stale_untold = true;

    for (unsigned flag = 1; flag <= SCSI_ALERT_FLAGS; flag++)
        if ((health->alerts & ~before.alerts) >> (flag - 1) & 1)
            notice("drive alert %u: %s", flag, health_alert_text(flag));
    tell_rise("write", before.write_uncorrected, health->write_uncorrected);
    tell_rise("read", before.read_uncorrected, health->read_uncorrected);
}
