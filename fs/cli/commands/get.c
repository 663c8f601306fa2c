/* mamfs get: restores files in tape order, from a drive, an image or a mount. */
#include <string.h>

#include "fs/cli/cartridge_open.h"
#include "fs/cli/cli.h"
#include "fs/cli/progress.h"
#include "fs/transfer/choose_paths.h"
#include "fs/transfer/get/get.h"
#include "fs/transfer/path_list.h"
#include "tape/base/text.h"

/* How `path` would start if it went through the mount: as DEVICE was typed, or from the root. */
static const char *mount_point_in(const char *path, const char *device,
                                  const struct cartridge *cartridge)
{
    if (!cartridge->mounted)
        return NULL;
    return strncmp(path, device, strlen(device)) == 0 ? device : cartridge->mount.directory;
}

/* A later cartridge may have added to those. */
static bool has_folders(const struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++)
        if (S_ISDIR(plan->items[i]->mode) && plan->items[i]->whole)
            return true;
    return false;
}

static int get_files(const struct cli_args *args, const struct cartridge *cartridge,
                     const struct buf *paths)
{
    AUTO_PLAN struct plan plan = {.source = cartridge->source};
    const struct volume_progress *progress = progress_begin("Finding files");
    int result = 0;
    for (const char *path = NULL; buf_next_string(paths, &path);)
        if (result == 0)
            result = choose_stored(&plan, path, mount_point_in(path, args->operands[0], cartridge),
                                   progress);
    if (result == 0) {
        const struct restore_options options = {.to = cli_value(args, "to"),
                                                .overwrite = cli_flag(args, "overwrite"),
                                                .progress = progress_begin("Restoring")};
        result = restore_plan(&plan, &options);
    }
    progress_end();
    if (result < 0)
        return error_report(args->operands[0]);
    uint64_t halves = check_cut_short(&plan, session_tell_cut_short, args->operands[0]);
    bool partial = cartridge_tell_of_later(cartridge, args->operands[0]) && has_folders(&plan);
    return plan.failures + halves > 0 || partial ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int get_run(const struct cli_args *args)
{
    const char *device = args->operands[0], *to = cli_value(args, "to");
    const char *from_list = cli_value(args, "from-list");
    const char *generation = cli_value(args, "generation");
    struct session_options options = {.key_file = cli_value(args, "key-file")};
    if (!to || !*to)
        return cli_usage_error(args, "say where to restore to, with --to DIR");
    if (generation && (text_parse_number(generation, INT64_MAX, &options.volume.generation) < 0 ||
                       options.volume.generation == 0))
        return cli_usage_error(args, "--generation takes a number that 'mamfs log' shows");

    AUTO_PATH_LIST struct path_list list = {0};
    if (from_list && path_list_load(&list, from_list) < 0)
        return error_report(from_list);
    for (size_t i = 1; i < args->operand_count; i++)
        buf_add_string(&list.paths, args->operands[i]);
    if (list.paths.size == 0 && from_list)
        notice("%s: the list is empty, so there is nothing to restore", from_list);
    else if (list.paths.size == 0)
        buf_add_string(&list.paths, "/");

    struct cartridge cartridge;
    if (cartridge_open_for_reading(&cartridge, device, options) < 0)
        return error_report(device);
    int status = get_files(args, &cartridge, &list.paths);
    return cartridge_close(&cartridge) < 0 ? EXIT_FAILURE : status;
}

COMMAND(get) = {
    .name = "get",
    .usage = "DEVICE [PATH...] [--from-list FILE] --to DIR [--overwrite]",
    .summary = "Restore files, in tape order",
    .details = "Each PATH becomes DIR/PATH; with none, everything is restored.\n"
               "DEVICE may be mounted, or be a mount point.\n"
               "A file that is there with the right size and time is skipped.",
    .example = "mamfs get /dev/nst0 photos/2026 --to ~/restored\n"
               "mamfs get /mnt/tape --from-list wanted.txt --to ~/restored",
    .options =
        (const struct cli_option[]){
            {"to", 0, "DIR", "the folder to restore into, made if need be"},
            {"from-list", 0, "FILE", "restore the paths in FILE; - is standard input"},
            {"overwrite", 0, NULL, "replace files that exist"},
            {"generation", 0, "N", "restore them as they were then; see 'mamfs log'"},
            KEY_FILE_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .run = get_run,
};
