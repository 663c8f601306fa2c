/* mamfs info: the volume, its space, the cartridge and the drive's health. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/daemon/control_client.h"
#include "fs/daemon/control_server.h"
#include "fs/daemon/control_wire.h"
#include "fs/daemon/info_report.h"
#include "fs/daemon/session.h"
#include "tape/base/bytes.h"
#include "tape/base/text.h"

/* Nobody expects this command to take hours. */
enum { LONGEST_PASS_SECONDS = 15 };

enum style { AS_IS, AS_SIZE, IF_TRUE, AS_DEAD, AS_ALERTS, AS_CARTRIDGES };

/* A row whose value is null or empty is left out. */
static const struct row {
    const char *title, *part, *key;
    enum style style;
} rows[] = {
    {"Mounted on", NULL, "mounted_on", AS_IS},
    {"Waiting for", NULL, "waiting_for", AS_IS},
    {"Drives in the library", "shelf", "drives", AS_IS},
    {"Open volumes", "shelf", "open_volumes", AS_IS},
    {"Reads waiting for a load", "shelf", "waiting_reads", AS_IS},
    {"Problem", NULL, "problem", AS_IS},
    {"Files may be missing", "volume", "incomplete", AS_IS},
    {"Label", "volume", "label", AS_IS},
    {"UUID", "volume", "uuid", AS_IS},
    {"Place in the volume", "volume", "place", AS_IS},
    {"Cartridges so far", "volume", "cartridges", AS_CARTRIDGES},
    {"Continues on", "volume", "goes_on_to", AS_IS},
    {"Format version", "volume", "format_version", AS_IS},
    {"Format", "volume", "foreign_format", AS_IS},
    {"Format version", "volume", "foreign_version", AS_IS},
    {"Block size", "volume", "block_size", AS_IS},
    {"Compression", "volume", "compression", AS_IS},
    {"Encrypted", "volume", "encrypted", IF_TRUE},
    {"Created", "volume", "created", AS_IS},
    {"Last written", "volume", "written", AS_IS},
    {"Generation", "volume", "generation", AS_IS},
    {"Uncommitted changes", "volume", "uncommitted", IF_TRUE},
    {"Files", "volume", "files", AS_IS},
    {"Folders", "volume", "folders", AS_IS},
    {"Size of the files", "volume", "bytes", AS_SIZE},
    {"Capacity", "cartridge", "capacity", AS_SIZE},
    {"Used", "volume", "used", AS_SIZE},
    {"Free", "volume", "free", AS_SIZE},
    {"Dead space", "volume", "dead", AS_DEAD},
    {"Cartridge", "cartridge", "medium", AS_IS},
    {"Cartridge serial", "cartridge", "serial", AS_IS},
    {"Barcode", "cartridge", "barcode", AS_IS},
    {"Write-protected", "cartridge", "write_protected", IF_TRUE},
    {"Write-once (WORM)", "cartridge", "worm", IF_TRUE},
    {"Drive vendor", "drive", "vendor", AS_IS},
    {"Drive model", "drive", "product", AS_IS},
    {"Drive firmware", "drive", "revision", AS_IS},
    {"Drive serial", "drive", "serial", AS_IS},
    {"Hours powered on", "health", "power_on_hours", AS_IS},
    {"Hours of tape motion", "health", "motion_hours", AS_IS},
    {"Write errors, corrected", "health", "write_errors_corrected", AS_IS},
    {"Write errors, uncorrected", "health", "write_errors_uncorrected", AS_IS},
    {"Read errors, corrected", "health", "read_errors_corrected", AS_IS},
    {"Read errors, uncorrected", "health", "read_errors_uncorrected", AS_IS},
    {"Alerts", "health", "alerts", AS_ALERTS},
};

static void line_print(const char *title, const char *text)
{
    AUTO_BUF struct buf safe = {0};
    text_add_printable(&safe, text, strlen(text));
    if (safe.size > 0)
        printf("%-26s %s\n", title, safe.data);
}

static void cartridge_print(const char *title, json_object *cartridge)
{
    const char *barcode = wire_text(cartridge, "barcode");
    AUTO_FREE char *text = xasprintf("%s: %s%s%s", wire_text(cartridge, "place"), barcode,
                                     *barcode ? ", " : "", wire_text(cartridge, "uuid"));
    line_print(title, text);
}

static void row_print(const struct row *row, json_object *value)
{
    switch (row->style) {
    case AS_IS:
        line_print(row->title, json_object_get_string(value));
        break;
    case IF_TRUE:
        line_print(row->title, json_object_get_boolean(value) ? "yes" : "");
        break;
    case AS_SIZE:
    case AS_DEAD:
        line_print(row->title, text_size(json_object_get_uint64(value)).text);
        if (row->style == AS_DEAD && json_object_get_uint64(value) > 0)
            line_print("", "deleted and replaced data; 'mamfs copy --compact' leaves it behind");
        break;
    case AS_ALERTS:
        if (json_object_array_length(value) == 0)
            line_print(row->title, "none");
        for (size_t i = 0; i < json_object_array_length(value); i++)
            line_print(i == 0 ? row->title : "",
                       wire_text(json_object_array_get_idx(value, i), "text"));
        break;
    case AS_CARTRIDGES:
        for (size_t i = 0; i < json_object_array_length(value); i++)
            cartridge_print(i == 0 ? row->title : "", json_object_array_get_idx(value, i));
        break;
    }
}

static void report_print(json_object *report)
{
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        json_object *part = rows[i].part ? json_object_object_get(report, rows[i].part) : report;
        json_object *value = json_object_object_get(part, rows[i].key);
        if (value)
            row_print(&rows[i], value);
    }
}

struct allowance {
    uint64_t bytes;
    bool exceeded;
};

static bool is_allowed(void *context, uint64_t done, uint64_t total)
{
    struct allowance *allowance = context;
    allowance->exceeded = max_u64(done, total) > allowance->bytes;
    return !allowance->exceeded;
}

/* A foreign tape that needs a long pass is only named, and a volume gets any scan that it needs. */
static int open_briefly(struct session *session, const char *device, const char *key_file,
                        struct allowance allowance)
{
    struct session_options options = {
        .key_file = key_file,
        .any_tape = true,
        .volume = {.read_only = true, .scan = {is_allowed, &allowance}}};
    int result = session_open(session, device, &options);
    if (result == 0 || !allowance.exceeded)
        return result;
    options = (struct session_options){.key_file = key_file, .volume.read_only = true};
    return session_open(session, device, &options);
}

/* Makes a report of as much as can be learnt, even if it then fails. */
static int device_report(const char *device, const char *key_file, json_object **report)
{
    struct drive *drive = NULL;
    int result = control_open_drive_to_look(device, &drive);
    if (result < 0)
        return result;
    struct drive_health health = {0};
    *report = report_new(device, NULL);
    report_drive(*report, drive, &health);
    const struct allowance allowance = {.bytes = LONGEST_PASS_SECONDS * route_pace(drive).rate};
    drive_close(drive);

    struct session session;
    result = open_briefly(&session, device, key_file, allowance);
    if (result == 0) {
        report_volume(*report, session.volume, &health);
        return session_close(&session);
    }
    json_add_text(*report, "problem", error_text());
    if (result == -ENOMEDIUM)
        json_object_object_add(*report, "cartridge", NULL);
    /* That the drive is empty, or the tape blank or foreign, is an answer. */
    return result == -ENOMEDIUM || result == -EMEDIUMTYPE ? 0 : result;
}

static int info_run(const struct cli_args *args)
{
    const char *device = args->operands[0];
    AUTO_JSON json_object *report = NULL;
    int result = control_call(device, REQUEST_INFO, &report);
    if (result == 0)
        result = session_check_reason(
            device, wire_text(json_object_object_get(report, "volume"), "incomplete"));
    else if (result == -ESRCH)
        result = device_report(device, cli_value(args, "key-file"), &report);
    if (report && cli_flag(args, "json"))
        output_json(json_object_get(report));
    else if (report)
        report_print(report);
    if (result == SESSION_INCOMPLETE)
        return EXIT_FAILURE;
    return result < 0 ? error_report(device) : EXIT_SUCCESS;
}

COMMAND(info) = {
    .name = "info",
    .usage = "DEVICE|DIR [--json] [--key-file FILE]",
    .summary = "Show the volume, its space and the drive's health",
    .details = "It also works on a busy mount, and says what a blank or foreign tape holds.\n"
               "Of a long tar tape it counts the files only once 'mamfs ls' has listed them.",
    .example = "mamfs info /dev/nst0\nmamfs info /mnt/tape --json",
    .options = (const struct cli_option[]){{"json", 0, NULL, "print JSON"}, KEY_FILE_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = info_run,
};
