/* mamfs format: starts a volume, on a new image if asked. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "fs/cli/cli.h"
#include "fs/daemon/control_client.h"
#include "fs/daemon/session.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/emu/emu.h"

struct format_job {
    const char *device;
    const char *model; /* NULL unless an image is to be made */
    uint64_t capacity;
    struct volume_format_options format;
    struct session_options session;
};

/* These return an exit status, having said what went wrong. */
static int device_format(const struct format_job *job)
{
    struct session session;
    if (session_open(&session, job->device, &job->session) < 0)
        return error_report(job->device);
    return session_close(&session) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int image_create(const struct format_job *job, const char *path)
{
    if (emu_create(path, job->model, job->capacity) < 0)
        return error_report(job->device);
    int status = device_format(job);
    if (status != EXIT_SUCCESS)
        unlink(path);
    return status;
}

/* The old image is set aside until the new one is whole. */
static int image_swap(const struct format_job *job)
{
    AUTO_FREE char *path = realpath(job->device, NULL);
    AUTO_FREE char *aside = xasprintf("%s.old-%d", path ? path : "", (int)getpid());
    if (!path || rename(path, aside) != 0) {
        fail_errno("cannot replace the image");
        return error_report(job->device);
    }
    struct format_job replacing = *job;
    replacing.session.replaced_image = aside;
    int status = image_create(&replacing, path);
    if ((status == EXIT_SUCCESS ? unlink(aside) : rename(aside, path)) != 0)
        notice("%s: the old image is left as %s: %s", job->device, aside, strerror(errno));
    return status;
}

static int image_replace(const struct format_job *job, const struct stat *st)
{
    if (!S_ISREG(st->st_mode) || emu_is_node(job->device)) {
        notice("%s: --emulate makes an image file, and this is not a file; leave --emulate out "
               "to format the cartridge in a drive",
               job->device);
        return EXIT_FAILURE;
    }
    /* Opening it shows that it is an image, and keeps others from mounting it meanwhile. */
    struct drive *old = NULL;
    if (st->st_size > 0 && control_open_drive(job->device, &old) < 0)
        return error_report(job->device);
    int status = EXIT_FAILURE;
    if (job->format.force || st->st_size == 0)
        status = image_swap(job);
    else
        notice("%s: the image exists; add --force to replace it and all that it holds",
               job->device);
    drive_close(old);
    return status;
}

static int job_parse(struct format_job *job, const struct cli_args *args)
{
    const char *compress = cli_value(args, "compress");
    const char *capacity = cli_value(args, "capacity");
    *job = (struct format_job){
        .device = args->operands[0],
        .model = cli_value(args, "emulate"),
        .format = {.label = cli_value(args, "label"),
                   .barcode = cli_value(args, "barcode"),
                   .compress = compress && strcmp(compress, "lz4") == 0,
                   .force = cli_flag(args, "force")},
        .session = {.key_file = cli_value(args, "key-file"),
                    .buffer_mam = cli_flag(args, "buffer-mam"),
                    .format = &job->format},
    };
    if (compress && !job->format.compress && strcmp(compress, "none") != 0)
        return fail(-EINVAL, "--compress takes lz4 or none, not '%s'", compress);
    if (capacity && !job->model)
        return fail(-EINVAL, "--capacity is for a new image, and needs --emulate");
    if (capacity && text_parse_size(capacity, &job->capacity) < 0)
        return fail(-EINVAL, "--capacity: %s", error_text());
    if (capacity && job->capacity == 0)
        return fail(-EINVAL, "--capacity cannot be 0");
    return volume_check_format_options(&job->format);
}

static int format_run(const struct cli_args *args)
{
    struct format_job job;
    if (job_parse(&job, args) < 0)
        return cli_usage_error(args, "%s", error_text());
    struct stat st;
    if (library_word_parse(job.device, NULL))
        return job.model
                   ? cli_usage_error(
                         args, "--emulate makes an image, and this is a cartridge in a library")
                   : device_format(&job);
    bool exists = stat(job.device, &st) == 0;
    if (!job.model && !exists && errno == ENOENT) {
        notice("%s: no such device or image; 'mamfs drives' lists the drives, and --emulate MODEL "
               "makes an image",
               job.device);
        return EXIT_FAILURE;
    }
    if (!job.model)
        return device_format(&job);
    return exists ? image_replace(&job, &st) : image_create(&job, job.device);
}

COMMAND(format) = {
    .name = "format",
    .usage = "DEVICE [--label TEXT] [--barcode ID] [--compress lz4] [--force]\n"
             "IMAGE --emulate MODEL [--capacity SIZE] [...]",
    .summary = "Start an empty volume on a cartridge, or on a new image",
    .details = "Without --force it refuses a tape that holds anything, and says what.\n"
               "MODEL is one of dlt4000 dlt1 viper200 lto4 lto5 lto6 lto7 lto8 lto9 lto10.",
    .example = "mamfs format /dev/nst0 --label \"Photos 2026\"\n"
               "mamfs format tape.img --emulate lto8 --capacity 10G",
    .options =
        (const struct cli_option[]){
            {"label", 0, "TEXT", "the volume's name"},
            {"barcode", 0, "ID", "the barcode on the cartridge"},
            {"compress", 0, "lz4|none", "compress what can be, on the host"},
            {"key-file", 0, "FILE", "have the drive encrypt with this key: 32 bytes, raw or hex"},
            {"force", 0, NULL, "erase whatever the tape holds"},
            {"emulate", 0, "MODEL", "create IMAGE as a cartridge in a drive of this model"},
            {"capacity", 0, "SIZE", "the new image's capacity, such as 500M or 2.5TB"},
            BUFFER_MAM_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = format_run,
};
