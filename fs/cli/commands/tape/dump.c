/*
 * mamfs tape dump: each record of any tape to a numbered file, whatever the records hold. A log
 * beside them tells the rescue script what the files cannot: see docs/rescue.md.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <uuid/uuid.h>

#include "fs/cli/commands/tape/tape.h"
#include "fs/cli/progress.h"
#include "fs/daemon/control_client.h"
#include "fs/format/format.h"
#include "mam/mam.h"
#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/drive/key.h"

/* Hidden, so that a glob of the folder gives only records. */
#define LOG_NAME ".mamfs-dump"

struct dump {
    struct drive *drive;
    const struct volume_progress *progress;
    const char *device, *folder;
    mode_t mode;
    uint64_t bytes;
    size_t full_block; /* the longest block so far that was not the last of its record */
    bool damaged;
    int log;

    struct mam_anchor anchor; /* of this volume; all 0 if the cartridge's memory has none */
    uint64_t position;        /* blocks and filemarks passed */
    bool met_anchor;          /* the record that it names ends where it says */

    /* The record under way. */
    uint64_t number, blocks;
    char *path;
    int fd;
    off_t size;
    size_t previous;   /* the length of its latest good block, or 0 */
    uint64_t unplaced; /* bad blocks at its start, which wait for a neighbour */
};

/* Records of two tapes in one folder would pass for one tape. */
static int check_folder(const char *path)
{
    DIR *folder = opendir(path);
    if (!folder)
        return errno == ENOENT ? 0 : fail_errno("cannot use it");
    int result = 0;
    for (struct dirent *entry; result == 0 && (entry = readdir(folder));) {
        size_t digits = strspn(entry->d_name, "0123456789");
        if (digits > 0 && strcmp(entry->d_name + digits, ".tar") == 0)
            result = fail(-EEXIST, "it already holds %s; dump to an empty folder", entry->d_name);
    }
    closedir(folder);
    return result;
}

static PRINTF_LIKE(2) int log_add(const struct dump *dump, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    int written = vdprintf(dump->log, format, args);
    va_end(args);
    return written < 0 ? fail_errno("cannot write %s/" LOG_NAME, dump->folder) : 0;
}

/* The log is on disk before any record, so that no crash leaves what passes for a whole dump. */
static int log_open(struct dump *dump, int folder)
{
    dump->log =
        openat(folder, LOG_NAME, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, dump->mode);
    if (dump->log < 0 || (fsync(folder) < 0 && errno != EINVAL))
        return fail_errno("cannot create %s/" LOG_NAME, dump->folder);
    return 0;
}

static void anchor_load(struct dump *dump)
{
    struct mam_volume mam;
    if (mam_load(dump->drive, &mam) < 0)
        return;
    dump->anchor = mam.anchor;
    mam_listing_free(&mam.listing);
}

/* The memory may describe a volume that the tape no longer holds. */
static void anchor_check_label(struct dump *dump, const void *first_block, size_t length)
{
    char uuid[UUID_STR_LEN];
    uuid_unparse_lower(dump->anchor.uuid, uuid);
    if (!memmem(first_block, length, uuid, strlen(uuid)))
        dump->anchor = (struct mam_anchor){0};
}

/* A cartridge that was closed without an index has more records before the end that is stated. */
static void anchor_check_end(struct dump *dump)
{
    const struct mam_anchor *anchor = &dump->anchor;
    if (dump->number == anchor->newest.record ||
        (anchor->goes_on && dump->number > anchor->newest.record))
        dump->met_anchor |= dump->position == anchor->end_block;
}

static int record_open(struct dump *dump)
{
    if (dump->path)
        return 0;
    char *path = xasprintf("%s/%08" PRIu64 ".tar", dump->folder, dump->number);
    dump->fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, dump->mode);
    int result = dump->fd < 0 ? fail_errno("cannot create %s", path) : 0;
    if (result < 0)
        free(path);
    else
        dump->path = path;
    return result;
}

/* A short neighbour may be the record's last block, so a full block seen earlier counts too. */
static void place_bad_blocks(struct dump *dump, size_t neighbour)
{
    dump->size += (off_t)(dump->unplaced * max_u64(neighbour, dump->full_block));
    dump->unplaced = 0;
}

static int record_close(struct dump *dump)
{
    if (!dump->path)
        return 0;
    place_bad_blocks(dump, FORMAT_BLOCK_MIN);
    int result =
        ftruncate(dump->fd, dump->size) < 0 ? fail_errno("cannot write %s", dump->path) : 0;
    if (close(dump->fd) < 0 && result == 0)
        result = fail_errno("cannot write %s", dump->path);
    if (result == 0)
        result = log_add(dump, "record %" PRIu64 " %jd\n", dump->number, (intmax_t)dump->size);
    free(dump->path);
    dump->path = NULL;
    dump->number++;
    dump->blocks = dump->previous = 0;
    dump->size = 0;
    return result;
}

/* `data` is NULL for a block that cannot be had, and `length` is then 0 if that is unknown too. */
static int record_add(struct dump *dump, const void *data, size_t length)
{
    if (!data) {
        notice("%s: record %" PRIu64 ", block %" PRIu64 ": %s; zeros stand in for it", dump->device,
               dump->number, dump->blocks, error_text());
        dump->damaged = true;
        int result = log_add(dump, "zeros %" PRIu64 " %" PRIu64 "\n", dump->number, dump->blocks);
        if (result < 0)
            return result;
    }
    dump->blocks++;
    dump->full_block = max_u64(dump->full_block, dump->previous);
    if (length == 0)
        length = dump->previous;
    if (length == 0) {
        dump->unplaced++;
        return 0;
    }
    place_bad_blocks(dump, length);
    int result = data ? io_write(dump->fd, data, length, dump->size) : 0;
    if (result < 0)
        return fail_code(result, "cannot write %s", dump->path);
    dump->size += (off_t)length;
    dump->bytes += length;
    dump->previous = length;
    return 0;
}

/* A last record of zeros keeps the gap in sight of whoever has the records without the log. */
static void stand_in_for_the_rest(struct dump *dump)
{
    KEEP_ERROR_SCOPE();
    dump->unplaced = 1;
    if (dump->number > 0 && record_open(dump) == 0)
        record_close(dump);
}

static int copy_records(struct dump *dump)
{
    int result = 0;
    size_t size = drive_info(dump->drive)->max_block, length;
    AUTO_FREE char *block = xmalloc(size);

    while (result == 0) {
        if (!dump->progress->step(dump->progress->context, dump->bytes, 0))
            return fail(-ECANCELED, "interrupted in record %" PRIu64, dump->number);
        int met = drive_read(dump->drive, block, size, &length);
        if (met == DRIVE_END)
            return 0;
        if (met < 0 && met != -EBADMSG && met != -EOVERFLOW)
            return met;
        if (++dump->position == 1 && met == DRIVE_BLOCK)
            anchor_check_label(dump, block, length);
        if (met == DRIVE_FILEMARK)
            anchor_check_end(dump);
        result = record_open(dump);
        if (result == 0)
            result = met == DRIVE_FILEMARK ? record_close(dump)
                                           : record_add(dump, met < 0 ? NULL : block, length);
    }
    return result;
}

static int compare_with_anchor(struct dump *dump)
{
    const struct mam_index *newest = &dump->anchor.newest;
    if (!newest->generation)
        return 0;
    if (dump->anchor.goes_on && log_add(dump, "closed\n") < 0)
        return -EIO;
    if (dump->met_anchor)
        return log_add(dump, "index %" PRIu64 "\n", newest->record);
    notice("%s: the tape ends before generation %" PRIu64 ", which the cartridge's memory knows "
           "of; files may be missing",
           dump->device, newest->generation);
    dump->damaged = true;
    stand_in_for_the_rest(dump);
    return log_add(dump, "short %" PRIu64 "\n", newest->generation);
}

/* Says that the dump is finished only once all of it is on disk. */
static int log_end(const struct dump *dump)
{
    if (syncfs(dump->log) < 0)
        return fail_errno("cannot write to %s", dump->folder);
    int result = log_add(dump, "end\n");
    if (result == 0 && fsync(dump->log) < 0)
        return fail_errno("cannot write to %s", dump->folder);
    return result;
}

static int dump_tape(struct dump *dump)
{
    if (mkdir(dump->folder, 0777) < 0 && errno != EEXIST)
        return fail_errno("cannot create %s", dump->folder);
    AUTO_CLOSE int folder = open(dump->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return fail_errno("cannot open %s", dump->folder);

    anchor_load(dump);
    int result = log_open(dump, folder);
    if (result == 0)
        result = drive_seek(dump->drive, (struct tape_addr){0});
    if (result == 0)
        result = copy_records(dump);
    if (record_close(dump) < 0 || result < 0) {
        stand_in_for_the_rest(dump);
        return -EIO;
    }
    if (compare_with_anchor(dump) < 0 || log_end(dump) < 0)
        return -EIO;
    if (dump->number == 0)
        notice("%s: the tape is blank, so there is nothing to dump", dump->device);
    return drive_release(dump->drive, false);
}

int tape_dump(const struct cli_args *args)
{
    const char *key_file = cli_value(args, "key-file");
    struct dump dump = {
        .device = args->operands[0],
        .folder = args->operands[TAPE_FIRST_ARGUMENT],
        .mode = key_file ? 0600 : 0666,
        .log = -1,
    };
    if (check_folder(dump.folder) < 0)
        return error_report(dump.folder);

    uint8_t key[DRIVE_KEY_SIZE];
    int result = key_file ? key_load(key_file, key) : 0;
    if (result == 0)
        result = control_open_drive(dump.device, &dump.drive);
    /* From here a signal must not leave the cartridge locked in, or the key in the drive. */
    dump.progress = progress_begin("Dumping");
    if (result == 0)
        result = drive_claim(dump.drive, key_file ? key : NULL);
    key_wipe(key);
    if (result == 0)
        result = dump_tape(&dump);
    scope_close(&dump.log);
    drive_close(dump.drive);
    progress_end();
    if (result < 0)
        return error_report(dump.device);
    return dump.damaged ? EXIT_FAILURE : EXIT_SUCCESS;
}
