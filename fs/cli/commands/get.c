/* mamfs get: restores files in tape order, from a drive, an image, a mount or a library. */
#include <inttypes.h>
#include <string.h>

#include "fs/cli/cartridge_open.h"
#include "fs/cli/cli.h"
#include "fs/cli/later_files.h"
#include "fs/cli/progress.h"
#include "fs/cli/shelf_paths.h"
#include "fs/daemon/control_server.h"
#include "fs/daemon/shelf/session_pool.h"
#include "fs/transfer/choose_paths.h"
#include "fs/transfer/get/get.h"
#include "fs/transfer/path_list.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/device.h"
#include "tape/drive/key.h"

/* From the best to the worst. All that is amiss has had its notice. */
enum outcome {
    GOT_ALL,
    GOT_SOME,
    GOT_NONE,
    GOT_NO_CARTRIDGE, /* an earlier one of the volume may be had */
    GOT_STOPPED       /* no other volume would fare better */
};

/* One volume's share of the work. */
struct errand {
    const char *device;
    const char *subject; /* of notices */
    const char *folder;  /* that the paths have for the volume's root; or NULL */
    const struct buf *paths;
};

/* How `path` would start if it went through the mount: as DEVICE was typed, or from the root. */
static const char *mount_point_in(const char *path, const char *device,
                                  const struct cartridge *cartridge)
{
    if (!cartridge->mounted)
        return NULL;
    return strncmp(path, device, strlen(device)) == 0 ? device : cartridge->mount.directory;
}

static bool lacks_later_files(const struct plan *plan, const struct errand *errand,
                              const struct cartridge *cartridge)
{
    if (!cartridge_tell_of_later(cartridge, errand->subject))
        return false;
    return later_files_name(plan, errand->folder,
                            cartridge->mounted ? cartridge->mount.uuid
                                               : volume_info(cartridge->session.volume).uuid);
}

static enum outcome get_files(const struct cli_args *args, const struct errand *errand,
                              const struct cartridge *cartridge)
{
    AUTO_VIEW struct view *in_folder =
        errand->folder ? view_of_volume_in(cartridge->session.volume, errand->folder) : NULL;
    AUTO_PLAN struct plan plan = {.source = in_folder ? in_folder : cartridge->source};
    const struct volume_progress *progress = progress_begin("Finding files");
    int result = 0;
    for (const char *path = NULL; buf_next_string(errand->paths, &path);)
        if (result == 0)
            result = choose_stored(&plan, path, mount_point_in(path, errand->device, cartridge),
                                   progress);
    if (result == 0) {
        const struct restore_options options = {.to = cli_value(args, "to"),
                                                .overwrite = cli_flag(args, "overwrite"),
                                                .progress = progress_begin("Restoring")};
        result = restore_plan(&plan, &options);
    }
    progress_end();
    if (result < 0) {
        error_report(errand->subject);
        return result == VIEW_GONE ? GOT_NONE : GOT_STOPPED;
    }
    uint64_t halves = check_cut_short(&plan, session_tell_cut_short, args->operands[0]);
    bool partial = lacks_later_files(&plan, errand, cartridge);
    return plan.failures + halves > 0 || partial ? GOT_SOME : GOT_ALL;
}

static enum outcome get_volume(const struct cli_args *args, const struct errand *errand,
                               struct session_options options)
{
    struct cartridge cartridge;
    int result = cartridge_open_for_reading(&cartridge, errand->device, options);
    if (result < 0) {
        error_report(errand->subject);
        return session_blames_cartridge(result) ? GOT_NO_CARTRIDGE : GOT_NONE;
    }
    enum outcome outcome = get_files(args, errand, &cartridge);
    return cartridge_close(&cartridge) < 0 && outcome == GOT_ALL ? GOT_SOME : outcome;
}

/* An earlier cartridge may have old versions of files, so what comes from it is never all. */
static enum outcome get_newest(const struct cli_args *args, const char *changer,
                               const struct wanted_volume *volume, const uint8_t *key)
{
    struct catalog_cartridge cartridge = volume->cartridge;
    for (enum outcome best = GOT_ALL;; best = GOT_SOME) {
        const struct pool_want want = pool_want_of(&cartridge);
        AUTO_FREE char *device = xasprintf("%s:%s", changer, want.uuid);
        const struct errand errand = {device, want.name, volume->cartridge.name, &volume->paths};
        const struct session_options options = {.volume.key = want.encrypted ? key : NULL};
        enum outcome outcome = get_volume(args, &errand, options);
        if (outcome != GOT_NO_CARTRIDGE)
            return outcome > best ? outcome : best;
        if (progress_is_interrupted() || !shelf_step_back(&cartridge))
            return GOT_NONE;
        notice("%s: trying cartridge %" PRIu64 ", which lacks what was written after it",
               cartridge.name, cartridge.place);
    }
}

/* Returns whether all was restored. */
static bool get_volumes(const struct cli_args *args, const char *changer,
                        const struct wanted_volumes *wanted, const uint8_t *key)
{
    bool whole = wanted->failures == 0;
    enum outcome outcome = GOT_ALL;
    for (size_t i = 0; i < wanted->count; i++) {
        const struct wanted_volume *volume = &wanted->items[i];
        if (outcome == GOT_STOPPED || progress_is_interrupted()) {
            notice("%s: nothing was restored from it", pool_want_of(&volume->cartridge).name);
            whole = false;
            continue;
        }
        outcome = get_newest(args, changer, volume, key);
        whole = whole && outcome == GOT_ALL;
        const char *path = NULL;
        while (outcome == GOT_NONE && buf_next_string(&volume->paths, &path))
            notice("%s: not restored", path);
    }
    return whole;
}

/* A mount of the library is not read through: only the volumes know their holes and xattrs. */
static int get_from_library(const struct cli_args *args, const struct control_mount *mount,
                            const struct buf *paths)
{
    const char *device = args->operands[0], *key_file = cli_value(args, "key-file");
    const char *changer = *mount->changer ? mount->changer : device;
    if (cli_flag(args, "generation"))
        return cli_usage_error(args, "--generation is for one volume; name it as CHANGER:NAME");
    AUTO_BUF struct buf mount_points = {0};
    if (*mount->changer) {
        buf_add_string(&mount_points, device);
        buf_add_string(&mount_points, mount->directory);
    }
    AUTO_WANTED_VOLUMES struct wanted_volumes wanted = {0};
    uint8_t key[DRIVE_KEY_SIZE];
    int result = shelf_paths_sort(changer, paths, &mount_points, &wanted);
    if (result == 0 && *mount->changer && wanted.count > 0)
        result = control_call(device, REQUEST_SYNC, NULL); /* which frees its drives */
    if (result == 0 && key_file)
        result = key_load(key_file, key);
    bool whole = result == 0 && get_volumes(args, changer, &wanted, key_file ? key : NULL);
    key_wipe(key);
    return result < 0 ? error_report(device) : whole ? EXIT_SUCCESS : EXIT_FAILURE;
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

    struct control_mount mount = {0};
    if ((control_find(device, &mount) < 0 && *mount.changer) || device_is_changer(device))
        return get_from_library(args, &mount, &list.paths);
    const struct errand errand = {.device = device, .subject = device, .paths = &list.paths};
    return get_volume(args, &errand, options) == GOT_ALL ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND(get) = {
    .name = "get",
    .usage = "DEVICE [PATH...] [--from-list FILE] --to DIR [--overwrite]",
    .summary = "Restore files, in tape order",
    .details =
        "Each PATH becomes DIR/PATH; with none, everything is restored.\n"
        "DEVICE may be mounted, or be a mount point.\n"
        "A file that is there with the right size and time is skipped.\n"
        "If DEVICE is a changer, or its mount, a PATH starts with a volume's name, and FILE\n"
        "may be what 'mamfs find' printed. Each cartridge that is needed is loaded once.",
    .example = "mamfs get /dev/nst0 photos/2026 --to ~/restored\n"
               "mamfs get /mnt/tape --from-list wanted.txt --to ~/restored\n"
               "mamfs find '*.wav' | mamfs get /dev/sch0 --from-list - --to ~/restored",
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
