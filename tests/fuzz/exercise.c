/* Cartridges for the targets that mount one, and what they do with it. */
#include <string.h>

#include "tape/device.h"
#include "tape/emu/emu.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/files.h"
#include "tests/support/scratch.h"

enum { VISITS_MOST = 200, READ_SIZE = 5000 };

static const struct volume_options OPTIONS = {.buffer = VOLUME_LEAST_MEMORY,
                                              .cache = VOLUME_LEAST_MEMORY};
static const char ADDED[] = "added";

const char *fuzz_blank(const char *model)
{
    static const char *path;
    if (!path)
        path = scratch_path("fuzz.img");
    unlink(path);
    REQUIRE(emu_create(path, model, 0) == 0);
    return path;
}

static int put(struct volume *volume, const char *name, const void *data, size_t size)
{
    struct stat st;
    const struct volume_new what = {.mode = S_IFREG | 0644, .open = true};
    int rc = volume_create(volume, FORMAT_ROOT, name, &what, &st);
    if (rc)
        return rc;
    rc = volume_write(volume, st.st_ino, data, size, 0);
    volume_close_writer(volume, st.st_ino);
    return rc;
}

const char *fuzz_sample(const char *model)
{
    static const char ZEROS[3000];
    const char *image = fuzz_blank(model);
    const struct volume_format_options format = {"Fuzz", .compress = true, .block_size = 4 * KIB};
    struct drive *drive;
    struct volume *volume;
    REQUIRE(drive_open(image, &drive) == 0);
    REQUIRE(volume_format(drive, &format, &OPTIONS, &volume) == 0);
    REQUIRE(put(volume, "plain", ADDED, sizeof ADDED) == 0);
    REQUIRE(put(volume, "packed", ZEROS, sizeof ZEROS) == 0);
    REQUIRE(volume_sync(volume) == 0);
    REQUIRE(volume_rename(volume, FORMAT_ROOT, "plain", FORMAT_ROOT, "\xff moved", 0) == 0);
    REQUIRE(put(volume, "late", ADDED, sizeof ADDED) == 0);
    REQUIRE(volume_fsync(volume, FORMAT_ROOT) == 0);
    volume_close(volume);
    return image;
}

static void read_file(struct volume *volume, const struct stat *st)
{
    char data[READ_SIZE];
    struct view_extent extent = {0};
    for (int i = 0; i < 4; i++) {
        uint64_t offset = extent.offset + extent.length;
        if (volume_next_extent(volume, st->st_ino, offset, &extent) != 0)
            break;
        REQUIRE(extent.offset >= offset && extent.length > 0 &&
                extent.offset + extent.length <= (uint64_t)st->st_size);
        ssize_t size = volume_pread(volume, st->st_ino, data, sizeof data, extent.offset);
        REQUIRE(size < 0 ||
                (uint64_t)size == min_u64(sizeof data, (uint64_t)st->st_size - extent.offset));
    }
}

struct walk {
    struct volume *volume;
    size_t visits;
};

static int visit(void *context, const char *path, uint64_t parent, const struct stat *st)
{
    struct walk *walk = context;
    AUTO_BUF struct buf text = {0};
    struct stat found;
    REQUIRE(fuzz_name_safe(basename(path)) && st->st_size >= 0 && st->st_nlink > 0);
    REQUIRE(volume_lookup(walk->volume, parent, basename(path), &found) == 0);
    REQUIRE(found.st_ino == st->st_ino);
    REQUIRE(volume_listxattr(walk->volume, st->st_ino, &text) == 0);
    if (S_ISLNK(st->st_mode))
        REQUIRE(volume_readlink(walk->volume, st->st_ino, &text) <= 0);
    if (S_ISREG(st->st_mode))
        read_file(walk->volume, st);
    return ++walk->visits == VISITS_MOST;
}

static void ignore_path(void *context, const char *path)
{
    (void)context, (void)path;
}

/* A tape may claim to be far longer than its image. */
static bool keep_short(void *context, uint64_t done, uint64_t total)
{
    (void)context, (void)total;
    return done < 16 * MIB;
}

static struct volume *mount(const char *image)
{
    struct volume_options options = OPTIONS;
    options.scan.step = keep_short;
    struct drive *drive;
    struct volume *volume;
    return drive_open(image, &drive) || volume_open(drive, &options, &volume) ? NULL : volume;
}

void fuzz_exercise(const char *image)
{
    struct volume *volume = mount(image);
    if (!volume)
        return;
    struct walk walk = {volume, 0};
    struct generation *generations;
    struct volume_damage damage = {.file = ignore_path};
    REQUIRE(volume_walk(volume, FORMAT_ROOT, visit, &walk) >= 0);
    REQUIRE(volume_verify(volume, &(struct volume_progress){keep_short, NULL}, &damage) <= 0);
    volume_generations(volume, &generations);
    free(generations);
    volume_dead_bytes(volume);
    bool added = put(volume, ADDED, ADDED, sizeof ADDED) == 0;
    added &= volume_finish(volume) == 0;
    volume_close(volume);
    if (!added)
        return;

    struct stat st;
    char data[sizeof ADDED];
    REQUIRE((volume = mount(image)) != NULL);
    REQUIRE(volume_resolve(volume, ADDED, &st) == 0);
    REQUIRE(volume_pread(volume, st.st_ino, data, sizeof data, 0) == sizeof data);
    REQUIRE(memcmp(data, ADDED, sizeof data) == 0);
    volume_close(volume);
}
