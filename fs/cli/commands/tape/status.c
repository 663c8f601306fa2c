/* mamfs tape status and tell. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "fs/cli/commands/tape/tape.h"
#include "fs/cli/output.h"
#include "fs/daemon/control_client.h"
#include "tape/base/memory.h"
#include "tape/drive/manual_control.h"

static const char *const state_names[] = {
    [DRIVE_READY] = "ready",       [DRIVE_EMPTY] = "empty",
    [DRIVE_UNLOADED] = "unloaded", [DRIVE_BECOMING_READY] = "becoming ready",
    [DRIVE_RESERVED] = "reserved", [DRIVE_FAULTY] = "faulty",
};

struct report {
    const char *state;
    struct control_mount mount; /* its directory is empty unless the drive is mounted */
    struct drive_info info;
    struct drive_status status;
};

static int report_gather(const char *device, struct report *report)
{
    *report = (struct report){.state = "mounted", .status = DRIVE_STATUS_UNKNOWN};
    int result = control_find(device, &report->mount);
    if (result != -ESRCH)
        return result;

    struct drive *drive;
    result = control_open_drive(device, &drive);
    if (result < 0)
        return result;
    result = manual_status(drive, &report->status);
    if (result == 0 && report->status.state == DRIVE_FAULTY)
        notice("%s: %s", device, error_text());
    report->state = state_names[report->status.state];
    report->info = *drive_info(drive);
    drive_close(drive);
    return result;
}

static void print_json(const struct report *report)
{
    const struct drive_info *info = &report->info;
    const struct drive_status *status = &report->status;
    json_object *out = xcheck(json_object_new_object());
    json_add_text(out, "state", report->state);
    json_add_text_or_null(out, "mounted_on", report->mount.directory);
    json_add_text_or_null(out, "vendor", info->vendor);
    json_add_text_or_null(out, "product", info->product);
    json_add_text_or_null(out, "revision", info->revision);
    json_add_text_or_null(out, "serial", info->serial);
    json_add_text_or_null(out, "medium", status->state == DRIVE_READY ? info->medium : "");
    json_add_number(out, "density", status->density);
    if (status->state == DRIVE_READY) {
        json_add_bool(out, "write_protected", info->write_protected);
        json_add_bool(out, "writable", drive_check_writable(info) == 0);
    } else {
        json_add_text(out, "write_protected", NULL);
        json_add_text(out, "writable", NULL);
    }
    json_add_number(out, "block", status->block);
    json_add_number(out, "record", status->record);
    json_add_number(out, "partition", status->partition);
    json_add_number(out, "block_size", status->block_size);
    json_add_number(out, "max_block_size", info->max_block ? info->max_block : TAPE_UNKNOWN);
    output_json(out);
}

static void print_position(const struct drive_status *status)
{
    if (status->block == TAPE_UNKNOWN) {
        puts("Position:    unknown");
        return;
    }
    printf("Position:    block %" PRIu64, status->block);
    if (status->record != TAPE_UNKNOWN)
        printf(", record %" PRIu64, status->record);
    if (status->partition != 0)
        printf(", partition %" PRIu64, status->partition);
    puts(status->block == 0 ? " (beginning of tape)" : "");
}

static void print_text(const struct report *report)
{
    const struct drive_info *info = &report->info;
    const struct drive_status *status = &report->status;
    if (*report->mount.directory) {
        printf("State:       mounted on ");
        output_name(report->mount.directory);
        puts("; `mamfs info` shows more");
        return;
    }
    printf("Drive:       %s %s, revision %s%s%s\n", info->vendor, info->product, info->revision,
           *info->serial ? ", serial " : "", info->serial);
    printf("State:       %s\n", report->state);
    if (status->state != DRIVE_READY)
        return;
    printf("Cartridge:   %s", *info->medium ? info->medium : "of unknown kind");
    if (status->density != TAPE_UNKNOWN)
        printf(", density %02" PRIX64 "h", status->density);
    puts(info->write_protected ? ", write-protected"
         : info->too_old       ? ", too old for this drive to write"
                               : ", writable");
    print_position(status);
    if (status->block_size == 0 || status->block_size == TAPE_UNKNOWN)
        printf("Block size:  variable, up to %zu bytes\n", info->max_block);
    else
        printf("Block size:  fixed, %" PRIu64 " bytes\n", status->block_size);
}

int tape_status(const struct cli_args *args)
{
    struct report report;
    if (report_gather(args->operands[0], &report) < 0)
        return error_report(args->operands[0]);
    if (cli_flag(args, "json"))
        print_json(&report);
    else
        print_text(&report);
    return EXIT_SUCCESS;
}

int tape_tell(const struct cli_args *args)
{
    struct report report;
    int result = report_gather(args->operands[0], &report);
    if (result == 0 && report.status.state != DRIVE_READY)
        result = fail(-EIO, "the drive is %s, so it has no position to tell", report.state);
    else if (result == 0 && report.status.block == TAPE_UNKNOWN)
        result = fail(-EIO, "the drive does not know its position");
    if (result < 0)
        return error_report(args->operands[0]);

    if (cli_flag(args, "json")) {
        json_object *out = xcheck(json_object_new_object());
        json_add_number(out, "block", report.status.block);
        json_add_number(out, "record", report.status.record);
        output_json(out);
    } else {
        printf("At block %" PRIu64 ".\n", report.status.block); /* as mt words it, for scripts */
    }
    return EXIT_SUCCESS;
}
