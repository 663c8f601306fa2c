/* mamfs put: archives files without a mount, checks or moves them, and lists what is left. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "fs/cli/cartridge_open.h"
#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/cli/progress.h"
#include "fs/daemon/hands.h"
#include "fs/transfer/choose_paths.h"
#include "fs/transfer/path_list.h"
#include "fs/transfer/put/put.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

struct put {
    const char *device, *to, *key_file;
    struct volume_exchange exchange;
    struct plan *plan;
    const char *reopen;          /* see session_reopen_word() */
    char uuid[VOLUME_UUID_TEXT]; /* of the cartridge that was written last */
    bool unverified;             /* something that was archived did not pass the read-back */
    int status;
};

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
static int save_remainder(const struct plan *plan, const char *to, const char *file, bool verifies)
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
    notice("%" PRIu64 " %s (%s) %s not on the cartridge%s; to go on with the next: "
           "mamfs put DEVICE --from-list %s",
           left.files, left.files == 1 ? "file" : "files", text_size(left.bytes).text,
           left.files == 1 ? "is" : "are", verifies ? ", or not verified" : "", quoted.data);
    return 0;
}

/* Gives notice of a stage's failure, if it had one. `rest` is what another run would do. */
static void report(struct put *put, int result, const char *rest)
{
    if (result == -ECANCELED)
        error_set("interrupted; running the same command again %s the rest", rest);
    if (result < 0)
        put->status = error_report(put->device);
}

static int archive(const struct put *put, struct session *session, bool overwrite)
{
    AUTO_IDS struct ids damaged = keeper_damaged_nodes(session->keeper);
    struct stat image;
    const struct archive_options options = {
        .to = put->to,
        .overwrite = overwrite,
        .damaged = &damaged,
        .self = session->image && stat(session->image, &image) == 0 ? &image : NULL,
        .progress = progress_begin("Archiving")};
    return archive_plan(put->plan, session->volume, &options);
}

static int compare_with_sources(const struct put *put, struct volume *volume)
{
    struct volume_info info = volume_info(volume);
    if (strcmp(info.uuid, put->uuid) != 0)
        return fail(-EMEDIUMTYPE, "this is no longer the cartridge that was written");
    if (info.recovered)
        return fail(-EIO, "the cartridge does not read back as it was written; clean the drive, or "
                          "use another cartridge");
    return read_back_plan(put->plan, volume, put->to, progress_begin("Verifying"));
}

/* Opens the cartridge afresh and reads back. Returns whether that came to its end. */
static bool verify(struct put *put)
{
    const struct session_options options = {
        .key_file = put->key_file,
        .from_tape_alone = true,
        .volume = {.read_only = true, .exchange = put->exchange}};
    uint64_t failures = put->plan->failures;
    struct session session;
    int result = cartridge_open(&session, put->reopen, options);
    bool opened = result == 0;
    if (opened)
        result = compare_with_sources(put, session.volume);
    progress_end();
    report(put, result, "verifies");
    put->unverified = put->plan->failures > failures || (result < 0 && result != -ECANCELED);
    if (opened && session_close(&session) < 0) {
        put->status = EXIT_FAILURE;
        return false;
    }
    return result == 0;
}

static void remove_sources(struct put *put)
{
    struct stat key;
    const struct removal_options options = {
        .key = put->key_file && stat(put->key_file, &key) == 0 ? &key : NULL,
        .progress = progress_begin("Removing the sources")};
    int result = removal_of_sources(put->plan, &options);
    progress_end();
    report(put, result, "removes");
}

/* Does --verify and --remove-source, provided that the archiving was `committed`. */
static void follow_up(struct put *put, bool committed, bool remove)
{
    bool verified = committed && verify(put);
    uint64_t unread = read_back_disown_rest(put->plan);
    if (unread > 0)
        notice("%" PRIu64 " %s not verified", unread, unread == 1 ? "file was" : "files were");
    if (remove && verified)
        remove_sources(put);
    else if (remove)
        notice("no source was removed");
}

static int put_files(const struct cli_args *args, const struct path_list *list, const char *to)
{
    AUTO_VIEW struct view *source = view_of_host();
    AUTO_PLAN struct plan plan = {.source = source};
    const bool span = cli_flag(args, "span");
    struct put put = {.device = args->operands[0],
                      .to = to,
                      .key_file = cli_value(args, "key-file"),
                      .exchange = span ? hands_exchange() : hands_exchange_if_attended(),
                      .plan = &plan};
    const struct session_options options = {.key_file = put.key_file,
                                            .buffer_mam = cli_flag(args, "buffer-mam"),
                                            .volume = {.span = span, .exchange = put.exchange}};
    struct session session;
    if (cartridge_open_for_writing(&session, put.device, options) < 0)
        return error_report(put.device);

    int result = choose_all(&plan, args, list);
    bool chosen = result == 0;
    if (chosen)
        result = archive(&put, &session, cli_flag(args, "overwrite"));
    report(&put, result, "stores");
    progress_stage("Waiting for the drive");
    (void)!session_finish(&session);
    struct volume_info info = volume_info(session.volume);
    memcpy(put.uuid, info.uuid, sizeof put.uuid);
    AUTO_FREE char *reopen = session_reopen_word(&session);
    put.reopen = reopen;
    bool lost = session_close(&session) < 0, full = result == -ENOSPC;
    progress_end();
    if (lost)
        archive_disown(&plan);

    bool remove = cli_flag(args, "remove-source");
    const bool verifies = remove || cli_flag(args, "verify");
    if (verifies)
        follow_up(&put, !lost && (result == 0 || full), remove);

    /* A list made from half a search would leave files out for good. */
    const char *remainder = cli_value(args, "remainder");
    if (chosen && (remainder || full || put.unverified) &&
        save_remainder(&plan, to, remainder, verifies) < 0)
        put.status = error_report(remainder ? remainder : "the list of the remainder");
    return lost || plan.failures > 0 ? EXIT_FAILURE : put.status;
}

static int put_run(const struct cli_args *args)
{
    const char *from_list = cli_value(args, "from-list"), *to = cli_value(args, "to");
    const char *remainder = cli_value(args, "remainder");
    AUTO_PATH_LIST struct path_list list = {0};
    if (args->operand_count < 2 && !from_list)
        return cli_usage_error(args, "name a SOURCE to archive, or give --from-list");
    if (from_list && path_list_load(&list, from_list) < 0)
        return error_report(from_list);
    if (remainder && path_list_check_savable(remainder) < 0)
        return error_report(remainder);
    return put_files(args, &list, to ? to : list.to);
}

COMMAND(put) = {
    .name = "put",
    .usage = "DEVICE SOURCE... [--to PATH] [--verify | --remove-source] [--span]\n"
             "DEVICE --from-list FILE [...]",
    .summary = "Archive files and folders, without a mount",
    .details = "Each SOURCE lands as with 'cp -a SOURCE PATH/'; 'folder/.' gives its contents.\n"
               "A path in a list is kept whole, or from its '/./' on.\n"
               "Files that are there with the same size and time are skipped.\n"
               "A different file of the same name is replaced, with a message.\n"
               "When the cartridge fills, the rest is listed for --from-list on the next one.\n"
               "With --span the same volume continues on a blank one, and a file of any size fits.",
    .example = "mamfs put /dev/nst0 ~/photos --to 2026 --remainder rest.txt\n"
               "mamfs put /dev/nst0 --from-list rest.txt\n"
               "mamfs put /dev/nst0 ~/photos --to 2026 --remove-source",
    .options =
        (const struct cli_option[]){
            {"to", 0, "PATH", "the folder on the cartridge, made if need be; by default its root"},
            {"from-list", 0, "FILE", "archive the paths in FILE; - is standard input"},
            {"remainder", 0, "FILE", "list what is left here; by default mamfs-remainder.txt"},
            {"span", 0, NULL, "go on to a blank cartridge when this one is full"},
            {"overwrite", 0, NULL, "skip nothing: store files again, as after damage"},
            {"verify", 0, NULL, "then read it all back from tape, and compare it with the sources"},
            {"remove-source", 0, NULL, "verify, and then delete each source that has not changed"},
            KEY_FILE_OPTION,
            BUFFER_MAM_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .run = put_run,
};
