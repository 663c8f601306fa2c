/* mamfs put: archives files without a mount, and lists what a full cartridge left over. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "fs/cli/cartridge.h"
#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/cli/progress.h"
#include "fs/transfer/archive.h"
#include "fs/transfer/choose.h"
#include "fs/transfer/path_list.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

static int choose_all(struct plan *plan, const struct cli_args *args, const struct path_list *list)
{
    const struct volume_progress *progress = progress_begin("Finding files");
    int result = 0;
    for (size_t i = 1; i < args->operand_count && result == 0; i++)
        result = choose_operand(plan, args->operands[i], progress);
    for (const char *line = NULL; buf_next_string(&list->paths, &line);)
        if (result == 0)
            result = choose_listed(plan, line, progress);
    return result;
}

static int save_under_new_name(const struct path_list *rest, char **name)
{
    const char *temporary = getenv("TMPDIR");
    if (path_list_save_new(rest, "mamfs-remainder", name) == 0)
        return 0;
    AUTO_FREE char *stem = xasprintf("%s/mamfs-remainder", temporary ? temporary : "/tmp");
    return path_list_save_new(rest, stem, name);
}

/* Writes the list of what is not on the cartridge, to `file` or to a new one. */
static int save_remainder(const struct plan *plan, const char *to, const char *file)
{
    AUTO_PATH_LIST struct path_list rest = {.to = to ? xstrdup(to) : NULL};
    AUTO_FREE char *made = NULL;
    struct archive_remainder left;
    int result = archive_remainder(plan, &rest.paths, &left);
    if (result < 0 || (!file && left.files == 0))
        return result;
    result = file ? path_list_save(&rest, file) : save_under_new_name(&rest, &made);
    if (result < 0 || left.files == 0)
        return result;

    AUTO_BUF struct buf quoted = {0};
    output_quote(&quoted, file ? file : made);
    notice("%" PRIu64 " %s (%s) not on the cartridge; to go on with the next: "
           "mamfs put DEVICE --from-list %s",
           left.files, left.files == 1 ? "file is" : "files are", text_size(left.bytes).text,
           quoted.data);
    return 0;
}

static int put_files(const struct cli_args *args, const struct path_list *list, const char *to)
{
    const char *device = args->operands[0], *remainder = cli_value(args, "remainder");
    const struct session_options options = {.key_file = cli_value(args, "key-file"),
                                            .buffer_mam = cli_flag(args, "buffer-mam")};
    struct session session;
    if (cartridge_open_for_writing(&session, device, options) < 0)
        return cli_fail(device);

    AUTO_SOURCE struct source *source = source_of_host();
    AUTO_PLAN struct plan plan = {.source = source};
    struct stat image;
    int result = choose_all(&plan, args, list);
    bool chosen = result == 0;
    if (chosen) {
        const struct archive_options archive = {.to = to,
                                                .overwrite = cli_flag(args, "overwrite"),
                                                .self = stat(device, &image) == 0 ? &image : NULL,
                                                .progress = progress_begin("Archiving")};
        result = archive_plan(&plan, session.volume, &archive);
    }
    if (result == -ECANCELED)
        error_set("interrupted; running the same command again stores the rest");
    int status = result < 0 ? cli_fail(device) : EXIT_SUCCESS;
    progress_stage("Waiting for the drive");
    bool lost = session_close(&session) < 0;
    progress_end();
    if (lost)
        archive_disown(&plan);

    /* A list made from half a search would leave files out for good. */
    if (chosen && (remainder || result == -ENOSPC) && save_remainder(&plan, to, remainder) < 0)
        status = cli_fail(remainder ? remainder : "the list of the remainder");
    return lost || plan.failures > 0 ? EXIT_FAILURE : status;
}

static int put_run(const struct cli_args *args)
{
    const char *from_list = cli_value(args, "from-list"), *to = cli_value(args, "to");
    const char *remainder = cli_value(args, "remainder");
    AUTO_PATH_LIST struct path_list list = {0};
    if (args->operand_count < 2 && !from_list)
        return cli_usage_error(args, "name a SOURCE to archive, or give --from-list");
    if (from_list && path_list_load(&list, from_list) < 0)
        return cli_fail(from_list);
    if (remainder && path_list_check_savable(remainder) < 0)
        return cli_fail(remainder);
    return put_files(args, &list, to ? to : list.to);
}

COMMAND(put) = {
    .name = "put",
    .usage = "DEVICE SOURCE... [--to PATH] [--remainder FILE]\n"
             "DEVICE --from-list FILE [--to PATH] [--remainder FILE]",
    .summary = "Archive files and folders, without a mount",
    .details = "Each SOURCE lands as with 'cp -a SOURCE PATH/'; 'folder/.' gives its contents.\n"
               "A path in a list is kept whole, or from its '/./' on.\n"
               "Files that are there with the same size and time are skipped.\n"
               "When the cartridge fills, the rest is listed for --from-list on the next one.",
    .example = "mamfs put /dev/nst0 ~/photos --to 2026 --remainder rest.txt\n"
               "mamfs put /dev/nst0 --from-list rest.txt",
    .options =
        (const struct cli_option[]){
            {"to", 0, "PATH", "the folder on the cartridge, made if need be; by default its root"},
            {"from-list", 0, "FILE", "archive the paths in FILE; - is standard input"},
            {"remainder", 0, "FILE", "list what is left here; by default mamfs-remainder.txt"},
            {"overwrite", 0, NULL, "skip nothing: store files again, as after damage"},
            KEY_FILE_OPTION,
            BUFFER_MAM_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .run = put_run,
};
