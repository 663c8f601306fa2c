#include "fs/daemon/info_report.h"

#include <errno.h>

#include "fs/daemon/json.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/scsi/scsi.h"

json_object *report_new(const char *device, const char *directory)
{
    static const char *const parts[] = {"volume", "problem", "cartridge", "drive", "health"};
    json_object *report = xcheck(json_object_new_object());
    json_add_text(report, "device", device);
    json_add_text(report, "mounted_on", directory);
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        json_object_object_add(report, parts[i], NULL);
    return report;
}

static void report_health(json_object *report, const struct drive_health *health)
{
    json_object *part = json_add_object(report, "health");
    json_object *alerts = json_add_array(part, "alerts");
    for (unsigned flag = 1; flag <= SCSI_ALERT_FLAGS; flag++) {
        if (!(health->alerts >> (flag - 1) & 1))
            continue;
        json_object *alert = json_add_object(alerts, NULL);
        json_add_number(alert, "flag", flag);
        json_add_text(alert, "text", health_alert_text(flag));
    }
    json_add_number(part, "write_errors_corrected", health->write_corrected);
    json_add_number(part, "write_errors_uncorrected", health->write_uncorrected);
    json_add_number(part, "read_errors_corrected", health->read_corrected);
    json_add_number(part, "read_errors_uncorrected", health->read_uncorrected);
    json_add_number(part, "motion_hours", health->motion_hours);
    json_add_number(part, "power_on_hours", health->power_on_hours);
}

static void report_identity(json_object *report, const struct drive_info *info)
{
    json_object *part = json_add_object(report, "drive");
    json_add_text(part, "vendor", info->vendor);
    json_add_text(part, "product", info->product);
    json_add_text(part, "revision", info->revision);
    json_add_text_or_null(part, "serial", info->serial);
    json_add_number(part, "max_block_size", info->max_block);
}

static json_object *report_cartridge(json_object *report, const struct drive_info *info,
                                     const char *serial, const char *barcode, uint64_t capacity)
{
    json_object *part = json_add_object(report, "cartridge");
    json_add_text_or_null(part, "medium", info->medium);
    json_add_text_or_null(part, "serial", serial);
    json_add_text_or_null(part, "barcode", barcode);
    json_add_number(part, "capacity", capacity);
    return part;
}

void report_drive(json_object *report, struct drive *drive, struct drive_health *health)
{
    struct drive_space space;
    if (drive_space(drive, &space) < 0)
        space.capacity = TAPE_UNKNOWN;
    struct mam_volume mam = {0};
    if (mam_load(drive, &mam) == 0)
        mam_listing_free(&mam.listing);
    report_identity(report, drive_info(drive));
    json_object *part =
        report_cartridge(report, drive_info(drive), mam.serial, mam.barcode, space.capacity);
    /* Only a drive that has been claimed says. */
    json_object_object_add(part, "write_protected", NULL);
    json_object_object_add(part, "worm", NULL);
    if (drive_health(drive, health) == 0)
        report_health(report, health);
}

struct health_job {
    json_object *report;
    struct drive_health *health;
};

static int health_job(struct drive *drive, void *context)
{
    struct health_job *job = context;
    int result = drive_health(drive, job->health);
    if (result == 0)
        report_health(job->report, job->health);
    return result;
}

void report_add_cartridge(json_object *list, const struct volume_cartridge *cartridge)
{
    json_object *item = json_add_object(list, NULL);
    json_add_number(item, "place", cartridge->place);
    json_add_text_or_null(item, "uuid", cartridge->uuid);
    json_add_text_or_null(item, "barcode", cartridge->barcode);
}

static void report_row(json_object *part, struct volume *volume, const struct volume_info *info)
{
    AUTO_FREE struct volume_cartridge *all = NULL;
    size_t count = volume_cartridges(volume, &all);
    json_add_text(part, "volume_uuid", info->volume_uuid);
    json_add_number(part, "place", info->place);
    json_add_bool(part, "goes_on", info->goes_on);
    json_add_text_or_null(part, "goes_on_to", info->next);
    json_object *list = json_add_array(part, "cartridges");
    for (size_t i = 0; i < count; i++)
        report_add_cartridge(list, &all[i]);
}

void report_volume(json_object *report, struct volume *volume, struct drive_health *health)
{
    struct health_job job = {report, health};
    int result = volume_with_drive(volume, health_job, &job);
    if (result < 0 && result != -EOPNOTSUPP && result != -EAGAIN)
        json_add_text(report, "problem", error_text());

    struct volume_info info = volume_info(volume);
    if (info.trouble[0])
        json_add_text(report, "problem", info.trouble);
    report_identity(report, &info.drive);
    json_object *part =
        report_cartridge(report, &info.drive, info.serial, info.barcode, info.capacity);
    json_add_bool(part, "write_protected", info.drive.write_protected);
    json_add_bool(part, "worm", info.drive.worm);

    part = json_add_object(report, "volume");
    json_add_text(part, "label", info.label);
    json_add_text(part, "uuid", info.uuid);
    json_add_number(part, "format_version",
                    *info.foreign_format ? TAPE_UNKNOWN : info.format_version);
    json_add_text_or_null(part, "foreign_format", info.foreign_format);
    json_add_text_or_null(part, "foreign_version", info.foreign_version);
    json_add_number(part, "block_size", info.block_size);
    json_add_text(part, "compression", info.compress ? "lz4" : "none");
    json_add_bool(part, "encrypted", info.encrypted);
    json_add_time_or_null(part, "created", info.created);
    json_add_time_or_null(part, "written", info.written);
    json_add_number(part, "generation", info.generation);
    json_add_bool(part, "uncommitted", info.changed);
    json_add_text_or_null(part, "incomplete", info.incomplete);
    json_add_number(part, "files", info.files);
    json_add_number(part, "folders", info.folders);
    json_add_number(part, "bytes", info.bytes);
    json_add_number(part, "used", info.used);
    json_add_number(part, "free", info.free);
    json_add_number(part, "dead", volume_dead_bytes(volume));
    if (info.place > 1 || info.goes_on)
        report_row(part, volume, &info);
    if (*info.waits_for)
        json_add_text(report, "waiting_for", info.waits_for);
}

json_object *report_generations(struct volume *volume)
{
    AUTO_FREE struct generation *all = NULL;
    size_t count = volume_generations(volume, &all);
    json_object *report = xcheck(json_object_new_object());
    json_object *list = json_add_array(report, "generations");
    AUTO_FREE struct volume_cartridge *row = NULL;
    const size_t places = volume_cartridges(volume, &row);
    for (size_t i = 0, at = 0; i < count; i++) {
        json_object *item = json_add_object(list, NULL);
        json_add_number(item, "generation", all[i].generation);
        json_add_time(item, "written", all[i].written);
        json_add_number(item, "files", all[i].files);
        json_add_number(item, "bytes", all[i].bytes);
        json_add_text(item, "index", all[i].full ? "full" : "changes");
        json_add_number(item, "record", all[i].record);
        while (at + 1 < places && row[at].generation < all[i].generation)
            at++;
        if (places > 1)
            json_add_number(item, "place", row[at].place);
    }
    return report;
}
