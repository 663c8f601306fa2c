/* mamfs verify: reads a cartridge against its checksums, and names what is damaged. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/cartridge_open.h"
#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/cli/progress.h"
#include "fs/daemon/control_server.h"
#include "fs/daemon/info_report.h"
#include "fs/transfer/choose_paths.h"
#include "fs/transfer/get/get.h"
#include "tape/base/memory.h"

/* Prints it if there is no JSON array for it. */
static void report_file(json_object *files, const char *path)
{
    progress_end();
    if (files) {
        json_add_text(json_add_object(files, NULL), "path", path);
    } else {
        output_name(path);
        putchar('\n');
    }
}

struct verdict {
    const char *device;
    struct volume_damage damage;
    char incomplete[VOLUME_REASON_SIZE];
    /* As they go into JSON. The first is NULL without --json. */
    json_object *damaged, *cut_short, *absent;
    bool goes_on;
    char foreign_format[VOLUME_FORMAT_SIZE];
    uint64_t files; /* regular ones, where hashes are counted */
};

static void report_damaged(void *verdict, const char *path)
{
    report_file(((struct verdict *)verdict)->damaged, path);
}

static void report_absent(void *context, const struct volume_cartridge *cartridge,
                          const char *reason)
{
    struct verdict *verdict = context;
    notice("%s: not checked: %s", verdict->device, reason);
    report_add_cartridge(verdict->absent, cartridge);
}

static void report_cut_short(void *context, const char *path)
{
    struct verdict *verdict = context;
    progress_end();
    session_tell_cut_short((void *)verdict->device, path);
    report_file(verdict->cut_short, path);
}

static int check_files(struct plan *plan, const struct volume_progress *progress,
                       struct verdict *verdict)
{
    int result = choose_stored(plan, "/", NULL, progress);
    if (result == 0)
        result = check_plan(plan, progress, &verdict->damage);
    verdict->damage.other += plan->failures - verdict->damage.unchecked;
    for (size_t i = 0; i < plan->count; i++)
        verdict->files += S_ISREG(plan->items[i]->mode);
    return result;
}

/* The daemon holds the drive, so only what files show can be checked. */
static int verify_mounted(const struct cartridge *cartridge, const struct volume_progress *progress,
                          struct verdict *verdict)
{
    AUTO_PLAN struct plan plan = {.source = cartridge->source};
    notice("%s: the cartridge is mounted, so only its files are read, and some may come from "
           "memory; unmount it for a full check",
           cartridge->mount.directory);
    /* What reads well from memory may never reach the tape. An older daemon cannot be asked. */
    int result = control_call(verdict->device, REQUEST_CHECKPOINT, NULL);
    if (result == 0)
        result = control_call(verdict->device, REQUEST_UNCACHE, NULL);
    if (result == 0 || result == -EOPNOTSUPP)
        result = check_files(&plan, progress, verdict);
    if (result < 0)
        return result;
    memcpy(verdict->foreign_format, cartridge->mount.foreign_format,
           sizeof verdict->foreign_format);
    check_cut_short(&plan, report_cut_short, verdict);
    memcpy(verdict->incomplete, cartridge->mount.incomplete, sizeof verdict->incomplete);
    return 0;
}

static void report_known(void *context, const char *path)
{
    struct volume_damage *damage = context;
    damage->files++;
    damage->file(damage->context, path);
}

/* The open has read every block of a tape with no index. Of one with, the files remain. */
static int verify_foreign(const struct cartridge *cartridge, const struct volume_progress *progress,
                          struct verdict *verdict)
{
    const struct volume_info info = volume_info(cartridge->session.volume);
    memcpy(verdict->foreign_format, info.foreign_format, sizeof verdict->foreign_format);
    verdict->damage.other = info.faults;
    if (!info.checked) {
        AUTO_PLAN struct plan plan = {.source = cartridge->source};
        return check_files(&plan, progress, verdict);
    }
    verdict->damage.bytes_read = info.used;
    volume_each_path(cartridge->session.volume, VOLUME_DAMAGED, report_known, &verdict->damage);
    return 0;
}

static int verify_tape(const struct cartridge *cartridge, const struct volume_progress *progress,
                       struct verdict *verdict)
{
    const struct session *session = &cartridge->session;
    int result = *volume_info(session->volume).foreign_format
                     ? verify_foreign(cartridge, progress, verdict)
                     : volume_verify(session->volume, progress, &verdict->damage);
    if (result < 0)
        return result;
    if (verdict->damage.files + verdict->damage.other == 0 &&
        json_object_array_length(verdict->absent) == 0)
        keeper_verified(session->keeper);
    volume_each_path(session->volume, VOLUME_CUT_SHORT, report_cut_short, verdict);
    struct volume_info info = volume_info(session->volume);
    memcpy(verdict->incomplete, info.incomplete, sizeof verdict->incomplete);
    return 0;
}

static bool is_partial(const struct verdict *verdict)
{
    return verdict->goes_on || verdict->damage.unchecked ||
           json_object_array_length(verdict->absent) > 0;
}

static bool is_whole(const struct verdict *verdict)
{
    return verdict->damage.files + verdict->damage.other == 0 && !*verdict->incomplete &&
           !is_partial(verdict) && json_object_array_length(verdict->cut_short) == 0;
}

static bool is_ltfs(const struct verdict *verdict)
{
    return strcmp(verdict->foreign_format, VOLUME_FORMAT_LTFS) == 0;
}

static uint64_t files_without_hashes(const struct verdict *verdict)
{
    return minus_u64(verdict->files, verdict->damage.hashed + verdict->damage.files);
}

static void print_json(const struct cartridge *cartridge, const struct verdict *verdict)
{
    const struct volume_damage *damage = &verdict->damage;
    json_object *report = xcheck(json_object_new_object());
    json_add_bool(report, "ok", is_whole(verdict));
    json_add_bool(report, "whole_tape", !cartridge->mounted && !is_ltfs(verdict));
    json_add_number(report, "bytes_read", damage->bytes_read);
    json_object_object_add(report, "damaged_files", json_object_get(verdict->damaged));
    json_add_number(report, "other_damage", damage->other);
    if (*verdict->foreign_format)
        json_add_text(report, "foreign_format", verdict->foreign_format);
    if (is_ltfs(verdict) && !cartridge->mounted) {
        json_add_number(report, "files_with_hashes", damage->hashed);
        json_add_number(report, "files_without_hashes", files_without_hashes(verdict));
    }
    if (*verdict->incomplete)
        json_add_text(report, "incomplete", verdict->incomplete);
    if (json_object_array_length(verdict->cut_short) > 0)
        json_object_object_add(report, "cut_short_files", json_object_get(verdict->cut_short));
    if (is_partial(verdict)) {
        json_add_number(report, "unchecked_files", damage->unchecked);
        json_object_object_add(report, "unchecked_cartridges", json_object_get(verdict->absent));
        json_add_bool(report, "goes_on", verdict->goes_on);
    }
    output_json(report);
}

#define ONLY_READABLE                                                                              \
    "shows only that the drive can read them, and not that they are as they were written"

static void tell_how_little(const struct cartridge *cartridge, const struct verdict *verdict)
{
    const char *device = verdict->device;
    if (strcmp(verdict->foreign_format, "cpio") == 0)
        notice("%s: cpio has no checksums of the files but in its crc form; of others, "
               "this " ONLY_READABLE,
               device);
    else if (!is_ltfs(verdict))
        notice("%s: the format has no checksums of the files, so this " ONLY_READABLE, device);
    else if (cartridge->mounted)
        notice("%s: LTFS has no checksums of its own; of files with no ltfs.hash attribute, "
               "this " ONLY_READABLE,
               device);
    else if (files_without_hashes(verdict))
        notice("%s: %" PRIu64 " of %" PRIu64 " files match their ltfs.hash attributes; %" PRIu64
               " have no checksum, so this " ONLY_READABLE,
               device, verdict->damage.hashed, verdict->files, files_without_hashes(verdict));
}

static void summarize(const struct verdict *verdict)
{
    const char *device = verdict->device;
    const struct volume_damage *damage = &verdict->damage;
    fflush(stdout);
    if (damage->files > 0)
        notice("%s: %" PRIu64 " %s damaged; 'mamfs copy --compact' saves the rest to another "
               "cartridge",
               device, damage->files, damage->files == 1 ? "file is" : "files are");
    else if (damage->other > 0 && !*verdict->incomplete)
        notice("%s: the cartridge has faults, though no file was found damaged; "
               "'mamfs copy --compact' makes a sound copy",
               device);
    else if (is_partial(verdict))
        notice("%s: all that was read is sound, but that is only part of the volume", device);
    if (damage->unchecked > 0)
        notice("%s: %" PRIu64 " %s data on cartridges that were not read", device,
               damage->unchecked, damage->unchecked == 1 ? "file has" : "files have");
}

static int verify_run(const struct cli_args *args)
{
    const char *device = args->operands[0];
    struct cartridge cartridge;
    const struct session_options options = {.key_file = cli_value(args, "key-file"),
                                            .volume.foreign.thorough = true};
    if (cartridge_open_for_reading(&cartridge, device, options) < 0)
        return error_report(device);

    json_object *files = cli_flag(args, "json") ? xcheck(json_object_new_array()) : NULL;
    struct verdict verdict = {
        .device = device,
        .damage = {.file = report_damaged, .absent = report_absent, .context = &verdict},
        .damaged = files,
        .absent = xcheck(json_object_new_array()),
        .cut_short = xcheck(json_object_new_array())};
    const struct volume_progress *progress = progress_begin("Verifying");
    int result = cartridge.mounted ? verify_mounted(&cartridge, progress, &verdict)
                                   : verify_tape(&cartridge, progress, &verdict);
    progress_end();

    verdict.goes_on = cartridge_tell_of_later(&cartridge, device);
    bool whole = result == 0 && is_whole(&verdict);
    if (result < 0) {
        error_report(device);
    } else {
        if (files)
            print_json(&cartridge, &verdict);
        summarize(&verdict);
        if (*verdict.foreign_format)
            tell_how_little(&cartridge, &verdict);
    }
    json_object_put(files);
    json_object_put(verdict.absent);
    json_object_put(verdict.cut_short);
    return cartridge_close(&cartridge) == 0 && whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND(verify) = {
    .name = "verify",
    .usage = "DEVICE [--json]",
    .summary = "Read the whole tape and check every checksum",
    .details = "Prints the path of each damaged file, and exits 1 if anything is damaged or\n"
               "may be missing. "
               "Of a mounted cartridge, only the files are read.\n"
               "Of a volume that spans cartridges, it goes on to each earlier one.\n"
               "Tar has no checksums of data, cpio seldom has, and LTFS only where a tool has\n"
               "added them: there it shows little more than that all can be read.",
    .example = "mamfs verify /dev/nst0",
    .options = (const struct cli_option[]){{"json", 0, NULL, "print the result as JSON"},
                                           KEY_FILE_OPTION,
                                           {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = verify_run,
};
