/*
 * Makes seeded files quickly, and checks them without a second copy.
 *
 *     workload write DIR COUNT SIZE [OPTION...]
 *     workload check DIR COUNT SIZE [OPTION...]
 *     workload scribble FILE COUNT     that many random 4 KiB writes, over as many blocks
 *
 *     -f N     files in each subfolder (1000)
 *     -t       in place of those, a tree in which names, ages and kinds are in no common order
 *     -z       mostly zeros, which an image does not store
 *     -s       fsync each file
 *     -r SIZE  write no more than this in a second
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tests/support/random.h"

#define CHUNK MIB
/* With -z, one word in this many bytes tells the files and their pieces apart. */
#define STAMP_INTERVAL (16 * MIB)

struct workload {
    const char *root;
    uint64_t count, size, per_folder, rate;
    bool tangled, mostly_zeros, sync;
};

static uint64_t expected[CHUNK / sizeof(uint64_t)];
static char found[CHUNK];

static uint64_t size_parse(const char *text)
{
    uint64_t value = 0;
    if (text_parse_size(text, &value) < 0)
        errx(2, "%s", error_text());
    return value;
}

/* Fills `expected` with a file's bytes from `offset` on, and returns how many. */
static size_t chunk_make(const struct workload *work, uint64_t file, uint64_t offset)
{
    size_t size = min_u64(work->size - offset, CHUNK);
    struct random random = {file << 32 | offset / CHUNK};
    random.state = random_next(&random);
    if (work->mostly_zeros)
        expected[0] = offset % STAMP_INTERVAL == 0 ? random.state : 0;
    else
        for (size_t i = 0; i * sizeof *expected < size; i++)
            expected[i] = random_next(&random);
    return size;
}

static void pace(const struct workload *work, uint64_t began, uint64_t bytes)
{
    uint64_t due = began + (uint64_t)((double)bytes / (double)work->rate * NS_PER_SECOND);
    struct timespec time = io_time(due);
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static void folder_make(const char *path)
{
    if (mkdir(path, 0777) != 0 && errno != EEXIST)
        err(1, "%s", path);
}

static void bytes_write(int fd, const char *path, size_t size, off_t offset)
{
    int result = io_write(fd, expected, size, offset);
    if (result < 0)
        errx(1, "%s: %s", path, strerror(-result));
}

static void file_write(const struct workload *work, uint64_t file, const char *path)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL, 0666);
    if (fd < 0)
        err(1, "%s", path);
    for (uint64_t offset = 0; offset < work->size; offset += CHUNK)
        bytes_write(fd, path, chunk_make(work, file, offset), IO_STREAM);
    if ((work->sync && fsync(fd) != 0) || close(fd) != 0)
        err(1, "%s", path);
}

static void file_check(const struct workload *work, uint64_t file, const char *path)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY);
    struct stat st;
    if (fd < 0 || fstat(fd, &st) != 0)
        err(1, "%s", path);
    if ((uint64_t)st.st_size != work->size)
        errx(1, "%s: it has %jd bytes, not %" PRIu64, path, (intmax_t)st.st_size, work->size);
    for (uint64_t offset = 0; offset < work->size; offset += CHUNK) {
        size_t size = chunk_make(work, file, offset);
        ssize_t got = io_read(fd, found, size, IO_STREAM);
        if (got < 0)
            errx(1, "%s: %s", path, strerror((int)-got));
        if ((size_t)got != size || memcmp(found, expected, size) != 0)
            errx(1, "%s: wrong bytes in the MiB from %" PRIu64, path, offset);
    }
}

static char *plain_path(const struct workload *work, uint64_t file, bool writing)
{
    AUTO_FREE char *folder = xasprintf("%s/folder-%04" PRIu64, work->root, file / work->per_folder);
    if (writing && file % work->per_folder == 0)
        folder_make(folder);
    return xasprintf("%s/file-%07" PRIu64 ".dat", folder, file);
}

/* The tree has 21 folders on three levels. */
static char *tangled_path(const struct workload *work, uint64_t file, bool writing)
{
    struct random random = {file};
    AUTO_BUF struct buf folder = {0};
    buf_add_text(&folder, work->root);
    for (int depth = 0; depth < 2 && random_below(&random, 8) > 0; depth++) {
        buf_printf(&folder, "/%c", "27cf"[random_below(&random, 4)]);
        if (writing)
            folder_make(buf_text(&folder));
    }
    return xasprintf("%s/%016" PRIx64, buf_text(&folder), random_next(&random));
}

static void files_visit(const struct workload *work, bool writing)
{
    uint64_t began = io_now();
    if (writing)
        folder_make(work->root);
    for (uint64_t file = 0; file < work->count; file++) {
        AUTO_FREE char *path = (work->tangled ? tangled_path : plain_path)(work, file, writing);
        (writing ? file_write : file_check)(work, file, path);
        if (work->rate)
            pace(work, began, (file + 1) * work->size);
    }
}

static void scribble(const char *path, uint64_t count)
{
    const struct workload block = {.size = 4 * KIB};
    struct random random = {count};
    int fd = open(path, O_WRONLY | O_CREAT, 0666);
    if (fd < 0)
        err(1, "%s", path);
    for (uint64_t i = 0; i < count; i++)
        bytes_write(fd, path, chunk_make(&block, i, 0),
                    (off_t)(random_below(&random, count) * block.size));
    if (close(fd) != 0)
        err(1, "%s", path);
}

int main(int argc, char **argv)
{
    struct workload work = {.per_folder = 1000};
    for (int option; (option = getopt(argc, argv, "f:r:stz")) != -1;) {
        if (option == 'f')
            work.per_folder = max_u64(size_parse(optarg), 1);
        else if (option == 'r')
            work.rate = size_parse(optarg);
        else if (option == 's')
            work.sync = true;
        else if (option == 't')
            work.tangled = true;
        else if (option == 'z')
            work.mostly_zeros = true;
        else
            return 2;
    }
    argc -= optind;
    argv += optind;
    if (argc == 3 && strcmp(argv[0], "scribble") == 0) {
        scribble(argv[1], size_parse(argv[2]));
        return 0;
    }
    if (argc != 4 || (strcmp(argv[0], "write") != 0 && strcmp(argv[0], "check") != 0))
        errx(2, "usage: workload write|check DIR COUNT SIZE [OPTION...] | scribble FILE COUNT");
    work.root = argv[1];
    work.count = size_parse(argv[2]);
    work.size = size_parse(argv[3]);
    files_visit(&work, strcmp(argv[0], "write") == 0);
    return 0;
}
