/*
 * Adds to the volume on an image through the volume's own calls, which is faster than any mount.
 *
 *     populate files IMAGE FIRST COUNT   small files with seeded names, times and bytes
 *     populate pieces IMAGE COUNT        that many pieces of a few bytes, 16 MiB apart
 *     populate records IMAGE COUNT       that many records, of which only the last has live data
 *     populate show NUMBER               prints the path of that file, and then its bytes
 */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/volume/files.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/device.h"
#include "tests/support/random.h"

enum { FILES_PER_FOLDER = 50, PIECES_PER_FILE = 1000, FILE_MOST = 400 };

static struct volume *volume;

static void must(int result)
{
    if (result < 0)
        errx(1, "%s", error_text());
}

static uint64_t number_parse(const char *text)
{
    uint64_t value = 0;
    must(text_parse_size(text, &value));
    return value;
}

static struct random random_for(uint64_t seed)
{
    struct random random = {seed};
    return (struct random){random_next(&random)};
}

static const char *word(struct random *random)
{
    static const char *const words[] = {"harbour", "interview", "scan",   "render",  "field-notes",
                                        "Lisbon",  "draft",     "sample", "archive", "calibration",
                                        "final",   "survey",    "Kyoto",  "invoice", "rehearsal"};
    return words[random_below(random, COUNT_OF(words))];
}

/* Four levels, with 20 folders in each of the upper ones. */
static char *folder_path(uint64_t folder)
{
    AUTO_BUF struct buf path = {0};
    for (uint64_t span = UINT64_C(20) * 20 * 20; span; span /= 20) {
        struct random random = random_for(folder / span * span + span);
        buf_printf(&path, "/%s-%" PRIu64, word(&random), folder / span);
    }
    return xstrdup(path.data + 1);
}

/* A folder holds a camera's pictures, a film's frames or documents. */
static char *file_name(uint64_t file, struct random *random)
{
    const char *first = word(random), *second = word(random);
    const uint64_t tag = random_below(random, 1 << 24);
    switch (file / FILES_PER_FOLDER % 3) {
    case 0:
        return xasprintf("IMG_%07" PRIu64 ".CR3", file);
    case 1:
        return xasprintf("shot_%04" PRIu64 "_comp_v03.%07" PRIu64 ".exr", file / 1000, file);
    default:
        return xasprintf("%s %s %06" PRIx64 "-%" PRIu64 ".pdf", first, second, tag, file % 100);
    }
}

static size_t file_bytes(struct random *random, char bytes[FILE_MOST])
{
    const size_t size = 1 + random_below(random, FILE_MOST);
    random_fill(random, bytes, size);
    return size;
}

static uint64_t folder_make(uint64_t folder)
{
    AUTO_FREE char *path = folder_path(folder);
    struct stat st = {.st_ino = FORMAT_ROOT};
    for (char *rest = path, *name; (name = strsep(&rest, "/"));) {
        const uint64_t parent = st.st_ino;
        if (volume_lookup(volume, parent, name, &st) == -ENOENT)
            must(volume_create(volume, parent, name, &(struct volume_new){.mode = S_IFDIR | 0755},
                               &st));
    }
    return st.st_ino;
}

static uint64_t file_open(uint64_t folder, const char *name)
{
    const struct volume_new what = {.mode = S_IFREG | 0644, .uid = 1000, .gid = 1000, .open = true};
    struct stat st;
    must(volume_create(volume, folder, name, &what, &st));
    return st.st_ino;
}

/* As after `cp -a`, each file has times of its own, to the nanosecond. */
static void file_add(uint64_t folder, uint64_t file)
{
    struct random random = random_for(file);
    AUTO_FREE char *name = file_name(file, &random);
    char bytes[FILE_MOST];
    const uint64_t node = file_open(folder, name);
    must(volume_write(volume, node, bytes, file_bytes(&random, bytes), 0));
    struct stat st = {0};
    st.st_mtim.tv_sec = (time_t)(1500000000 + file * 40 + random_below(&random, 40));
    st.st_mtim.tv_nsec = (long)random_below(&random, 1000000000);
    st.st_atim = st.st_mtim;
    must(volume_setattr(volume, node, VOLUME_SET_MTIME | VOLUME_SET_ATIME, &st));
    volume_close_writer(volume, node);
}

static void files_add(uint64_t first, uint64_t count)
{
    for (uint64_t file = first, folder = 0; file < first + count; file++) {
        if (!folder || file % FILES_PER_FOLDER == 0)
            folder = folder_make(file / FILES_PER_FOLDER);
        file_add(folder, file);
    }
}

/* A file that starts with so long a hole is not hashed, which spares a pass over the others. */
static void pieces_add(uint64_t count)
{
    for (uint64_t piece = 0; piece < count;) {
        AUTO_FREE char *name = xasprintf("reel-%" PRIu64, piece / PIECES_PER_FILE);
        const uint64_t node = file_open(FORMAT_ROOT, name);
        for (uint64_t i = 0; i < PIECES_PER_FILE && piece < count; i++, piece++)
            must(
                volume_write(volume, node, &piece, sizeof piece, 2 * GIB + i * FORMAT_PIECE_USUAL));
        volume_close_writer(volume, node);
    }
}

static void records_add(uint64_t count)
{
    const uint64_t node = file_open(FORMAT_ROOT, "journal");
    for (uint64_t record = 0; record < count; record++) {
        must(volume_write(volume, node, &record, sizeof record, 0));
        must(volume_fsync(volume, node));
    }
    volume_close_writer(volume, node);
}

static int show(uint64_t file)
{
    struct random random = random_for(file);
    AUTO_FREE char *folder = folder_path(file / FILES_PER_FOLDER);
    AUTO_FREE char *name = file_name(file, &random);
    char bytes[FILE_MOST];
    const size_t size = file_bytes(&random, bytes);
    printf("%s/%s\n", folder, name);
    return fwrite(bytes, 1, size, stdout) != size || fflush(stdout) != 0;
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "show") == 0)
        return show(number_parse(argv[2]));
    const bool files = argc == 5 && strcmp(argv[1], "files") == 0;
    const bool pieces = argc == 4 && strcmp(argv[1], "pieces") == 0;
    if (!files && !pieces && !(argc == 4 && strcmp(argv[1], "records") == 0))
        errx(2, "usage: populate files IMAGE FIRST COUNT | pieces|records IMAGE COUNT | show N");

    struct drive *drive;
    must(drive_open(argv[2], &drive));
    must(volume_open(drive, &(struct volume_options){.commit_seconds = 3600}, &volume));
    if (files)
        files_add(number_parse(argv[3]), number_parse(argv[4]));
    else
        (pieces ? pieces_add : records_add)(number_parse(argv[3]));
    must(volume_finish(volume));
    volume_close(volume);
    return 0;
}
