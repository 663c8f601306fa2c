/* mamfs copy: a second cartridge, record for record or with only the live files. */
#include <errno.h>
#include <inttypes.h>

#include "fs/cli/cartridge_open.h"
#include "fs/cli/cli.h"
#include "fs/cli/progress.h"
#include "fs/daemon/hands.h"
#include "fs/transfer/choose_paths.h"
#include "fs/transfer/put/put.h"
#include "tape/base/memory.h"

struct copy {
    const struct cli_args *args;
    const char *from, *to;
    char *written; /* opens the target again */
    struct session source, target;
    struct volume_info original;
    struct volume_format_options format;
    struct session_options options;        /* the target's */
    struct volume_damage damage;           /* the source's */
    bool incomplete;                       /* either side may lack files */
    const struct volume_progress *cloning; /* NULL until the first block has been read */
};

static void tell_damaged(void *context, const char *path)
{
    notice("%s: %s is damaged", (const char *)context, path);
}

static int check_target(const struct copy *copy)
{
    struct stat from, to;
    if (library_word_parse(copy->to, NULL))
        return 0;
    if (stat(copy->to, &to) < 0) {
        if (errno == ENOENT && !cli_value(copy->args, "emulate"))
            return fail(-ENOENT, "no such device or image; --emulate MODEL makes an image, as "
                                 "'mamfs format IMAGE --emulate MODEL' does");
        return 0;
    }
    /* Two nodes of one drive are caught later, when the second is found to be in use. */
    if (stat(copy->from, &from) == 0 && from.st_dev == to.st_dev && from.st_ino == to.st_ino)
        return fail(-EINVAL, "the source and the target are the same; with one drive, copy to an "
                             "image and then from it");
    return 0;
}

/* Only `format` creates images. Returns its exit status. */
static int make_image(const struct copy *copy)
{
    const char *const values[][2] = {{"--emulate", cli_value(copy->args, "emulate")},
                                     {"--capacity", cli_value(copy->args, "capacity")},
                                     {"--key-file", copy->options.key_file}};
    const char *words[2 * COUNT_OF(values) + 5] = {"format"};
    int count = 1;
    for (size_t i = 0; i < COUNT_OF(values); i++)
        if (values[i][1]) {
            words[count++] = values[i][0];
            words[count++] = values[i][1];
        }
    if (copy->format.force)
        words[count++] = "--force";
    words[count++] = "--";
    words[count++] = copy->to;
    return cli_run(count, (char **)words);
}

static bool clone_step(void *context, uint64_t done, uint64_t total)
{
    struct copy *copy = context;
    if (!copy->cloning)
        copy->cloning = progress_begin("Copying");
    return copy->cloning->step(NULL, done, total);
}

/* Formats the target, and unless it is to be compact, clones the source onto it. */
static int open_target(struct copy *copy)
{
    struct session_options options = copy->options;
    const struct volume_progress progress = {clone_step, copy};
    copy->format.fallback_label = copy->original.label;
    copy->format.compress = copy->original.compress;
    options.format = &copy->format;
    if (cli_flag(copy->args, "compact")) {
        copy->format.incomplete = VOLUME_UNFINISHED_COPY;
        options.volume.to_the_brim = true;
    } else {
        options.clone_of = copy->source.volume;
        options.clone_damage = &copy->damage;
        options.clone_progress = &progress;
    }
    return cartridge_open(&copy->target, copy->to, options);
}

/* A session that fails so has done all that it was asked, and the copy goes on to its check. */
static bool closes_well(struct copy *copy, struct session *session)
{
    int result = session_close(session);
    copy->incomplete |= result == SESSION_INCOMPLETE;
    return result == 0 || result == SESSION_INCOMPLETE;
}

static int copy_live_files(struct copy *copy)
{
    AUTO_VIEW struct view *source = view_of_volume(copy->source.volume);
    AUTO_PLAN struct plan plan = {.source = source};
    const struct archive_options options = {.tape_order = true,
                                            .progress = progress_begin("Copying")};
    int result = choose_stored(&plan, "/", NULL, options.progress);
    if (result == 0)
        result = archive_plan(&plan, copy->target.volume, &options);
    copy->damage.files = plan.failures;
    copy->original = volume_info(copy->source.volume); /* reading may have raised a doubt */
    AUTO_FREE char *doubt = xasprintf(VOLUME_COPY_OF_INCOMPLETE "%s", copy->original.incomplete);
    AUTO_FREE char *rest =
        xasprintf("it is a copy of part of a volume, which continues on %s", copy->original.next);
    if (result == 0)
        volume_set_incomplete(copy->target.volume, *copy->original.incomplete ? doubt
                                                   : copy->original.goes_on   ? rest
                                                                              : "");
    return result;
}

/* Opens the copy afresh and reads all of it. It may have only the damage that it was given. */
static int read_back(const struct copy *copy)
{
    struct session_options options = {
        .key_file = copy->options.key_file, .from_tape_alone = true, .volume = {.read_only = true}};
    bool cloned = !cli_flag(copy->args, "compact");
    struct volume_damage damage = {.file = tell_damaged, .context = (void *)copy->to};
    struct session session;
    if (cartridge_open(&session, copy->written, options) < 0)
        return error_report(copy->to);
    int result = volume_verify(session.volume, progress_begin("Verifying"), &damage);
    progress_end();

    bool whole = damage.files + damage.other == 0;
    if (result < 0)
        error_set("the copy is written, but not checked: %s", error_text());
    else if (whole && damage.unchecked == 0)
        keeper_verified(session.keeper);
    else if (!whole && cloned && damage.files == copy->damage.files &&
             copy->damage.files + copy->damage.other > 0)
        result = fail(-EIO, "the copy has the source's damage; --compact leaves it behind");
    else if (!whole)
        result = fail(
            -EIO, "the copy does not read back whole; clean the drive, or use another cartridge");
    int status = result < 0 ? error_report(copy->to) : EXIT_SUCCESS;
    return session_close(&session) < 0 ? EXIT_FAILURE : status;
}

/* Either side may be at fault, and what was written opens as an incomplete volume. */
static int fail_halfway(const struct copy *copy)
{
    notice("%s to %s: %s; the copy is incomplete, and --force starts it again", copy->from,
           copy->to, error_text());
    return EXIT_FAILURE;
}

/* Writes the copy from the open source. Returns an exit status. */
static int write_copy(struct copy *copy)
{
    copy->original = volume_info(copy->source.volume);
    int status = cli_value(copy->args, "emulate") ? make_image(copy) : EXIT_SUCCESS;
    if (status != EXIT_SUCCESS)
        return status;
    if (open_target(copy) < 0)
        return copy->cloning ? fail_halfway(copy) : error_report(copy->to);
    if (cli_flag(copy->args, "compact") && copy_live_files(copy) < 0)
        status = fail_halfway(copy);
    progress_stage("Waiting for the drive");
    copy->written = session_reopen_word(&copy->target);
    if (!closes_well(copy, &copy->target) && status == EXIT_SUCCESS) {
        error_set("its end was not written");
        status = fail_halfway(copy);
    }
    progress_end();
    return status;
}

/* Checks the written copy, and says what the source's damage has cost. */
static int conclude(const struct copy *copy)
{
    const struct volume_damage *damage = &copy->damage;
    bool check = !cli_flag(copy->args, "no-verify");
    int status = check ? read_back(copy) : EXIT_SUCCESS;
    if (damage->files > 0) {
        notice("%s: %" PRIu64 " %s could not be copied whole", copy->from, damage->files,
               damage->files == 1 ? "file" : "files");
        return EXIT_FAILURE;
    }
    if (copy->incomplete) {
        notice("%s: the copy may lack files, and is marked as incomplete", copy->to);
        return EXIT_FAILURE;
    }
    if (damage->other == 0 || status != EXIT_SUCCESS)
        return status;
    notice("%s: it has faults outside its files; %s", copy->from,
           check ? "the copy reads back whole" : "run 'mamfs verify' on the copy");
    return check ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int copy_run(const struct cli_args *args)
{
    const char *key_file = cli_value(args, "key-file");
    const char *target_key_file = cli_value(args, "target-key-file");
    struct copy copy = {.args = args,
                        .from = args->operands[0],
                        .to = args->operands[1],
                        .format = {.label = cli_value(args, "label"),
                                   .barcode = cli_value(args, "barcode"),
                                   .force = cli_flag(args, "force"),
                                   .over_unused = true},
                        .options = {.key_file = target_key_file ? target_key_file : key_file,
                                    .buffer_mam = cli_flag(args, "buffer-mam")},
                        .damage = {.file = tell_damaged, .context = args->operands[0]}};
    if (cli_value(args, "capacity") && !cli_value(args, "emulate"))
        return cli_usage_error(args, "--capacity is for a new image, and needs --emulate");
    if (volume_check_format_options(&copy.format) < 0)
        return cli_usage_error(args, "%s", error_text());
    if (check_target(&copy) < 0)
        return error_report(copy.to);

    /* A compact copy reads each file from its start, however its pieces lie. */
    const struct session_options options = {
        .key_file = key_file,
        .any_tape = cli_flag(args, "compact"),
        .volume = {.read_only = true,
                   .disk_cache = key_file ? 0 : VOLUME_USUAL_DISK_CACHE,
                   .exchange = hands_exchange_if_attended()}};
    int result = cartridge_open(&copy.source, copy.from, options);
    if (result == -EMEDIUMTYPE && !options.any_tape)
        error_set("%s; only 'mamfs copy --compact' takes a tape of other software", error_text());
    if (result < 0)
        return error_report(copy.from);
    const struct volume_info info = volume_info(copy.source.volume);
    if ((info.place > 1 || info.goes_on) && !cli_flag(args, "compact"))
        notice("%s: this copies only cartridge %" PRIu64
               " of the volume; copy each of the others too",
               copy.from, info.place);
    int status = write_copy(&copy);
    volume_each_path(copy.source.volume, VOLUME_CUT_SHORT, session_tell_cut_short,
                     (void *)copy.from);
    if (!closes_well(&copy, &copy.source))
        status = EXIT_FAILURE;
    AUTO_FREE char *written = copy.written;
    return status == EXIT_SUCCESS ? conclude(&copy) : status;
}

COMMAND(copy) = {
    .name = "copy",
    .usage = "SOURCE TARGET [--compact] [--label TEXT] [--force] [--no-verify]\n"
             "SOURCE IMAGE --emulate MODEL [--capacity SIZE] [...]",
    .summary = "Duplicate a cartridge, with a drive or an image on either side",
    .details = "The copy has every generation, and its own UUID. It is read back and checked.\n"
               "Without --force, TARGET must be blank or just formatted.\n"
               "With --compact, SOURCE may be a tar, cpio or LTFS tape, or any other.",
    .example = "mamfs copy /dev/nst0 /dev/nst1 --label \"Photos 2026, off site\"\n"
               "mamfs copy /dev/nst0 photos.img --emulate lto8",
    .options =
        (const struct cli_option[]){
            {"compact", 0, NULL, "copy only the newest files, leaving dead data behind"},
            {"label", 0, "TEXT", "the copy's name; by default the target's, or else the source's"},
            {"barcode", 0, "ID", "the barcode on the target cartridge"},
            {"force", 0, NULL, "erase whatever TARGET holds"},
            {"no-verify", 0, NULL, "do not read the copy back"},
            {"emulate", 0, "MODEL", "create IMAGE as a cartridge in a drive of this model"},
            {"capacity", 0, "SIZE", "the new image's capacity, such as 500M or 2.5TB"},
            {"key-file", 0, "FILE", "the key of an encrypted source, and of its copy"},
            {"target-key-file", 0, "FILE", "encrypt the copy with this key instead"},
            BUFFER_MAM_OPTION,
            {0}},
    .min_operands = 2,
    .max_operands = 2,
    .run = copy_run,
};
