/* mamfs verify: reads a cartridge against its checksums, and names what is damaged. */
#include <inttypes.h>
#include <stdio.h>

#include "fs/cli/cartridge.h"
#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/cli/progress.h"
#include "fs/transfer/check.h"
#include "fs/transfer/choose.h"
#include "tape/base/memory.h"

/* `context` is the JSON array of damaged files, or NULL to print them. */
static void report_file(void *context, const char *path)
{
    progress_end();
    if (context) {
        output_add_text(output_add_object(context, NULL), "path", path);
    } else {
        output_name(path);
        putchar('\n');
    }
}

/* The daemon holds the drive, so only what files show can be checked. */
static int verify_mounted(const struct cartridge *cartridge, const struct volume_progress *progress,
                          struct volume_damage *damage)
{
    AUTO_PLAN struct plan plan = {.source = cartridge->source};
    notice("%s: the cartridge is mounted, so only its files are read, and some may come from "
           "memory; unmount it for a full check",
           cartridge->mount.directory);
    int result = choose_stored(&plan, "/", NULL, progress);
    if (result == 0)
        result = check_plan(&plan, progress, damage);
    if (result == 0 && plan.failures > 0)
        damage->other = plan.failures;
    return result;
}

static void print_json(const struct cartridge *cartridge, const struct volume_damage *damage)
{
    json_object *report = xcheck(json_object_new_object());
    output_add_bool(report, "ok", damage->files + damage->other == 0);
    output_add_bool(report, "whole_tape", !cartridge->mounted);
    output_add_number(report, "bytes_read", damage->bytes_read);
    json_object_object_add(report, "damaged_files", json_object_get(damage->context));
    output_add_number(report, "other_damage", damage->other);
    output_json(report);
}

static void summarize(const char *device, const struct volume_damage *damage)
{
    fflush(stdout);
    if (damage->files > 0)
        notice("%s: %" PRIu64 " %s damaged; 'mamfs copy --compact' saves the rest to another "
               "cartridge",
               device, damage->files, damage->files == 1 ? "file is" : "files are");
    else if (damage->other > 0)
        notice("%s: the cartridge has faults, though no file was found damaged; "
               "'mamfs copy --compact' makes a sound copy",
               device);
}

static int verify_run(const struct cli_args *args)
{
    const char *device = args->operands[0];
    struct cartridge cartridge;
    if (cartridge_open_for_reading(
            &cartridge, device, (struct session_options){.key_file = cli_value(args, "key-file")}) <
        0)
        return cli_fail(device);

    json_object *files = cli_flag(args, "json") ? xcheck(json_object_new_array()) : NULL;
    struct volume_damage damage = {.file = report_file, .context = files};
    const struct volume_progress *progress = progress_begin("Verifying");
    int result = cartridge.mounted ? verify_mounted(&cartridge, progress, &damage)
                                   : volume_verify(cartridge.session.volume, progress, &damage);
    progress_end();

    bool whole = result == 0 && damage.files + damage.other == 0;
    if (result < 0) {
        cli_fail(device);
    } else {
        if (files)
            print_json(&cartridge, &damage);
        summarize(device, &damage);
    }
    json_object_put(files);
    if (whole && !cartridge.mounted)
        session_verified(&cartridge.session);
    return cartridge_close(&cartridge) == 0 && whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND(verify) = {
    .name = "verify",
    .usage = "DEVICE [--json]",
    .summary = "Read the whole tape and check every checksum",
    .details = "Prints the path of each damaged file, and exits 1 if anything is damaged.\n"
               "Of a mounted cartridge, only the files are read.",
    .example = "mamfs verify /dev/nst0",
    .options = (const struct cli_option[]){{"json", 0, NULL, "print the result as JSON"},
                                           KEY_FILE_OPTION,
                                           {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = verify_run,
};
