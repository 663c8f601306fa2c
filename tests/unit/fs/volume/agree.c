/* Threads change one small tree at random. Memory, the index and a replay of all notes must agree.
 */
#include <stdio.h>
#include <string.h>

#include "fs/tree/settle_after_replay.h"
#include "fs/volume/load/load.h"
#include "tape/base/checksum.h"
#include "tests/support/files.h"
#include "tests/support/random.h"
#include "tests/unit/rigs/volume.h"

static struct volume *volume;

enum { THREADS = 3, LARGEST_WRITE = 300000 };

static const char *pick_name(struct random *random)
{
    static const char *const names[] = {"a", "b", "c", "d", "e"};
    return names[random_below(random, COUNT_OF(names))];
}

static uint64_t pick_folder(struct random *random)
{
    struct stat st;
    uint64_t folder = FORMAT_ROOT;
    while (random_below(random, 2) && !volume_lookup(volume, folder, pick_name(random), &st) &&
           S_ISDIR(st.st_mode))
        folder = st.st_ino;
    return folder;
}

struct churner {
    pthread_t thread;
    struct random random;
    uint64_t open;
    char data[LARGEST_WRITE];
};

static int open_another(struct churner *churner, uint64_t folder, const char *name, uint64_t node)
{
    const struct volume_new file = {.mode = S_IFREG | 0644, .open = true};
    struct stat st = {.st_ino = node};
    volume_close_writer(volume, churner->open);
    int rc =
        node ? volume_open_writer(volume, node) : volume_create(volume, folder, name, &file, &st);
    churner->open = rc ? 0 : st.st_ino;
    return rc;
}

/* Most of these fail, as other threads change the same names; only EIO would be wrong. */
static int change_something(struct churner *churner)
{
    struct random *random = &churner->random;
    uint64_t from = pick_folder(random), to = pick_folder(random);
    const char *name = pick_name(random), *other = pick_name(random);
    struct stat st;
    uint64_t node = volume_lookup(volume, from, name, &st) ? 0 : st.st_ino;
    size_t size = random_below(random, random_below(random, 8) ? 3000 : LARGEST_WRITE);
    uint64_t offset = random_below(random, 2) ? 0 : random_below(random, LARGEST_WRITE);
    switch (random_below(random, 20)) {
    case 0 ... 3:
        return open_another(churner, from, name, node);
    case 4 ... 7:
        random_fill(random, churner->data, size / 2);
        return volume_write(volume, churner->open, churner->data, size, offset);
    case 8:
        return volume_setattr(volume, node, VOLUME_SET_SIZE,
                              &(struct stat){.st_size = (off_t)offset});
    case 9:
        return volume_create(volume, from, name, &(struct volume_new){.mode = S_IFDIR | 0755}, &st);
    case 10 ... 11:
        return volume_link(volume, node, to, other, &st);
    case 12 ... 14:
        return volume_rename(volume, from, name, to, other, size % 3 ? 0 : RENAME_EXCHANGE);
    case 15 ... 16:
        return volume_unlink(volume, from, name) ? volume_rmdir(volume, from, name) : 0;
    case 17:
        return volume_setxattr(volume, node, name, other, size % 2, 0);
    case 18:
        return (int)volume_pread(volume, node, churner->data, size, 0);
    default:
        return size % 3 ? 0 : size % 2 ? volume_fsync(volume, node) : volume_sync(volume);
    }
}

static void *churn(void *context)
{
    struct churner *churner = context;
    for (int i = 0; i < 150; i++)
        cr_assert_neq(change_something(churner), -EIO, "%s", error_text());
    volume_close_writer(volume, churner->open);
    churner->open = 0;
    return NULL;
}

static int add_up(void *sum, const char *path, uint64_t parent, const struct stat *st)
{
    static char data[1 << 20];
    ssize_t got = S_ISREG(st->st_mode) ? volume_pread(volume, st->st_ino, data, sizeof data, 0) : 0;
    cr_assert_geq(got, 0, "%s: %s", path, error_text());
    uint8_t hash[FORMAT_HASH_SIZE];
    if (!volume_file_hash(volume, st->st_ino, hash))
        cr_assert_eq(be_get(hash, 16, 8, 8), XXH3_128bits(data, got).low64, "hash of %s", path);
    AUTO_BUF struct buf line = {0};
    OK(volume_listxattr(volume, st->st_ino, &line));
    buf_printf(&line, " %s %ju %ju %o %ju %ld.%ld %jx", path, parent, st->st_ino, st->st_mode,
               st->st_nlink, st->st_mtim.tv_sec, st->st_mtim.tv_nsec, XXH3_64bits(data, got));
    *(uint64_t *)sum += XXH3_64bits(line.data, line.size);
    return 0;
}

static uint64_t digest(struct rig *rig)
{
    uint64_t sum = 0;
    volume = rig->volume;
    OK(volume_walk(volume, FORMAT_ROOT, add_up, &sum));
    return sum;
}

static int replay_all(struct drive *drive, void *context)
{
    (void)drive, (void)context;
    struct tail tail;
    struct settlement settlement;
    ledger_free(&volume->ledger);
    ledger_init(&volume->ledger);
    OK(tail_replay(volume, (struct tape_addr){0}, &tail));
    cr_assert_not(tail.missed);
    int rc = settle_tree(&volume->ledger.tree, false, &settlement);
    ids_free(&settlement.changed);
    ids_free(&settlement.removed);
    return rc;
}

Test(agree, memory_the_index_and_all_notes_give_one_tree, .timeout = 90)
{
    for (unsigned seed = 0; seed < 6; seed++) {
        struct rig *rig = rig_new(
            "lto8", (struct volume_format_options){.block_size = 16384, .compress = seed % 2});
        rig->options.buffer = VOLUME_LEAST_MEMORY;
        rig_reopen(rig);
        for (unsigned round = 0; round < 6; round++) {
            static struct churner churners[THREADS];
            volume = rig->volume;
            for (unsigned t = 0; t < THREADS; t++) {
                churners[t].random.state = seed * 100 + round * 10 + t;
                OK(pthread_create(&churners[t].thread, NULL, churn, &churners[t]));
            }
            for (size_t t = 0; t < THREADS; t++)
                OK(pthread_join(churners[t].thread, NULL));
            if ((seed + round) % 3 == 0)
                rig_crash(rig);
            OK(volume_fsync(rig->volume, FORMAT_ROOT));
            uint64_t expected = digest(rig);
            if ((seed + round) % 3 == 1)
                rig_crash(rig);
            rig->options.read_only = true;
            rig_reopen(rig);
            cr_assert_eq(digest(rig), expected, "index, %u %u\n%s", seed, round, rig->notices.data);
            OK(volume_with_drive(volume, replay_all, NULL));
            cr_assert_eq(digest(rig), expected, "replay, %u %u\n%s", seed, round,
                         rig->notices.data);
            rig->options.read_only = false;
            rig_reopen(rig);
        }
        cr_assert_null(strstr(buf_text(&rig->notices), "cannot be used"), "%s", rig->notices.data);
    }
}
