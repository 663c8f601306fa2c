/*
 * brim IMAGE SIZE: fills the volume with files of SIZE bytes, a thousand to a folder, until it says
 * that it is full. Then mounts it again, checks each file, and prints how many there are.
 */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "fs/volume/files.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/device.h"
#include "tests/support/files.h"
#include "tests/support/random.h"

enum { PER_FOLDER = 1000, SIZE_MOST = 1 << 20 };

static struct volume *volume;
static uint64_t size;
static uint8_t bytes[SIZE_MOST], found[SIZE_MOST];

static void must(long rc, const char *what)
{
    if (rc < 0)
        errx(EXIT_FAILURE, "%s: %s", what, error_text());
}

/* Fills `bytes`, and returns the path. Random names keep the index from shrinking much. */
static char *file_make_up(size_t n)
{
    struct random random = {n};
    random_fill(&random, bytes, size);
    return xasprintf("%zu/%016jx.dat", n / PER_FOLDER, (uintmax_t)random_next(&random));
}

static int file_put(size_t n, struct stat *folder)
{
    AUTO_FREE char *path = file_make_up(n);
    char *name = strchr(path, '/');
    *name++ = '\0';
    const struct volume_new a_folder = {.mode = S_IFDIR | 0755};
    const struct volume_new a_file = {.mode = S_IFREG | 0644, .open = true};
    struct stat st;
    int rc = n % PER_FOLDER ? 0 : volume_create(volume, FORMAT_ROOT, path, &a_folder, folder);
    if (!rc)
        rc = volume_create(volume, folder->st_ino, name, &a_file, &st);
    if (rc)
        return rc;
    rc = size ? volume_write(volume, st.st_ino, bytes, size, 0) : 0;
    volume_close_writer(volume, st.st_ino);
    return rc;
}

static void file_check(size_t n)
{
    AUTO_FREE char *path = file_make_up(n);
    struct stat st;
    must(volume_resolve(volume, path, &st), path);
    must(volume_pread(volume, st.st_ino, found, size, 0), path);
    if ((uint64_t)st.st_size != size || memcmp(found, bytes, size) != 0)
        errx(EXIT_FAILURE, "%s has the wrong bytes", path);
}

static void mount(const char *image)
{
    struct drive *drive;
    must(drive_open(image, &drive), image);
    must(volume_open(drive, &(struct volume_options){0}, &volume), image);
}

int main(int argc, char **argv)
{
    if (argc != 3 || text_parse_number(argv[2], SIZE_MOST, &size) != 0)
        errx(2, "usage: brim IMAGE SIZE");
    mount(argv[1]);
    struct stat folder = {0};
    size_t count = 0;
    int rc;
    while ((rc = file_put(count, &folder)) == 0)
        count++;
    must(rc == -ENOSPC ? 0 : rc, "filling");
    must(volume_finish(volume), "unmounting");
    volume_close(volume);

    mount(argv[1]);
    struct volume_info info = volume_info(volume);
    if (info.recovered)
        errx(EXIT_FAILURE, "the last index did not fit");
    for (size_t n = 0; n < count; n++)
        file_check(n);
    volume_close(volume);
    printf("%zu\n", count);
    return 0;
}
