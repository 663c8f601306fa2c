/*
 * crowd IMAGE ROUNDS: many threads use one volume at once, through every call that may overlap.
 * Each owns some files and checks their bytes, also after a remount; all fight over some others.
 */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "fs/volume/files.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/device.h"
#include "tape/drive/health.h"
#include "tests/support/files.h"
#include "tests/support/random.h"

enum { THREADS = 8, FILE_MOST = 700 * 1024, SHARED_NAMES = 4 };

static struct volume *volume;
static uint64_t rounds;

struct member {
    pthread_t thread;
    struct random random;
    char name[16];
    uint64_t node;
    size_t size;
    uint8_t bytes[FILE_MOST], scratch[FILE_MOST];
};

#define MUST(call) must(call, #call, false)
/* Another thread may have got there first. */
#define MAY(call) must(call, #call, true)

static bool must(long rc, const char *call, bool may_lose)
{
    if (rc < 0 && !(may_lose && (rc == -ENOENT || rc == -EEXIST || rc == -ENODATA)))
        errx(EXIT_FAILURE, "%s: %s (%s)", call, error_text(), strerror((int)-rc));
    return rc >= 0;
}

static void check_own(struct member *member)
{
    ssize_t size = volume_pread(volume, member->node, member->scratch, FILE_MOST, 0);
    MUST(size);
    if ((size_t)size != member->size || memcmp(member->scratch, member->bytes, member->size) != 0)
        errx(EXIT_FAILURE, "%s has the wrong bytes", member->name);
}

static void write_own(struct member *member)
{
    struct random *random = &member->random;
    size_t size = 1 + random_below(random, random_below(random, 4) ? 5000 : FILE_MOST / 2);
    size_t offset = random_below(random, FILE_MOST - size);
    memset(member->bytes + offset, (int)random_below(random, 256), size);
    random_fill(random, member->bytes + offset, min_u64(size, 2000));
    member->size = max_u64(member->size, offset + size);
    MUST(volume_open_writer(volume, member->node));
    MUST(volume_write(volume, member->node, member->bytes + offset, size, offset));
    if (random_below(random, 4) == 0)
        MUST(volume_fsync(volume, member->node));
    MUST(volume_flush(volume, member->node));
    volume_close_writer(volume, member->node);
}

static void cut_own(struct member *member)
{
    struct stat st = {.st_size = (off_t)random_below(&member->random, member->size)};
    member->size = (size_t)st.st_size;
    memset(member->bytes + member->size, 0, FILE_MOST - member->size);
    MUST(volume_setattr(volume, member->node, VOLUME_SET_SIZE, &st));
}

static const char *shared_name(struct member *member)
{
    static const char *const NAMES[SHARED_NAMES] = {"a", "b", "c", "d"};
    return NAMES[random_below(&member->random, SHARED_NAMES)];
}

static void fight_over_names(struct member *member)
{
    const char *name = shared_name(member), *other = shared_name(member);
    struct stat st;
    MAY(volume_create(volume, FORMAT_ROOT, name, &(struct volume_new){.mode = S_IFREG}, &st));
    if (random_below(&member->random, 2))
        MAY(volume_rename(volume, FORMAT_ROOT, name, FORMAT_ROOT, other, 0));
    else if (random_below(&member->random, 2))
        MAY(volume_unlink(volume, FORMAT_ROOT, other));
}

static void fight_over_data(struct member *member)
{
    struct random *random = &member->random;
    struct stat st;
    if (!MAY(volume_lookup(volume, FORMAT_ROOT, shared_name(member), &st)) ||
        !MAY(volume_open_writer(volume, st.st_ino)))
        return;
    uint64_t node = st.st_ino;
    uint8_t hash[FORMAT_HASH_SIZE];
    MUST(volume_write(volume, node, member->bytes, FILE_MOST / 2, random_below(random, MIB)));
    MUST(volume_pread(volume, node, member->scratch, FILE_MOST, random_below(random, MIB)));
    MUST(volume_setxattr(volume, node, "user.last", member->name, strlen(member->name), 0));
    MAY(volume_file_hash(volume, node, hash));
    st.st_size = (off_t)random_below(random, MIB);
    if (random_below(random, 2))
        MUST(volume_setattr(volume, node, VOLUME_SET_SIZE, &st));
    volume_close_writer(volume, node);
}

static int visit(void *context, const char *path, uint64_t parent, const struct stat *st)
{
    (void)context, (void)path, (void)parent;
    AUTO_BUF struct buf names = {0};
    MAY(volume_listxattr(volume, st->st_ino, &names));
    return 0;
}

static int ask_health(struct drive *drive, void *health)
{
    return drive_health(drive, health);
}

static void look_around(struct member *member)
{
    struct generation *generations;
    struct view_extent extent;
    MUST(volume_walk(volume, FORMAT_ROOT, visit, NULL));
    volume_info(volume);
    volume_dead_bytes(volume);
    volume_generations(volume, &generations);
    free(generations);
    int rc = volume_next_extent(volume, member->node, 0, &extent);
    MUST(rc == -ENXIO ? 0 : rc);
    MUST(volume_with_drive(volume, ask_health, &(struct drive_health){0}));
}

static void sync_all(struct member *member)
{
    (void)member;
    MUST(volume_sync(volume));
}

static void *work(void *context)
{
    static void (*const JOBS[])(struct member *) = {
        write_own,        write_own,       write_own,       cut_own,     check_own, check_own,
        fight_over_names, fight_over_data, fight_over_data, look_around, sync_all,
    };
    struct member *member = context;
    for (uint64_t round = 0; round < rounds; round++)
        JOBS[random_below(&member->random, COUNT_OF(JOBS))](member);
    return NULL;
}

static void mount(const char *image)
{
    const struct volume_options options = {.buffer = VOLUME_LEAST_MEMORY,
                                           .cache = VOLUME_LEAST_MEMORY,
                                           .disk_cache = 4 * VOLUME_LEAST_MEMORY,
                                           .cache_folder = ".",
                                           .commit_seconds = 1};
    struct drive *drive;
    MUST(drive_open(image, &drive));
    MUST(volume_open(drive, &options, &volume));
}

int main(int argc, char **argv)
{
    static struct member members[THREADS];
    if (argc != 3 || text_parse_number(argv[2], UINT32_MAX, &rounds) != 0)
        errx(2, "usage: crowd IMAGE ROUNDS");
    mount(argv[1]);
    for (unsigned i = 0; i < THREADS; i++) {
        struct member *member = &members[i];
        struct stat st;
        member->random.state = i;
        snprintf(member->name, sizeof member->name, "own-%u", i);
        MUST(volume_create(volume, FORMAT_ROOT, member->name,
                           &(struct volume_new){.mode = S_IFREG | 0600}, &st));
        member->node = st.st_ino;
        MUST(-pthread_create(&member->thread, NULL, work, member));
    }
    for (unsigned i = 0; i < THREADS; i++)
        pthread_join(members[i].thread, NULL);
    MUST(volume_finish(volume));
    volume_close(volume);

    mount(argv[1]);
    for (unsigned i = 0; i < THREADS; i++)
        check_own(&members[i]);
    volume_close(volume);
    return 0;
}
