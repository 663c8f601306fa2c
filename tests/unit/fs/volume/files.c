/* Files and names, without FUSE. */
#include <stdio.h>
#include <string.h>

#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tests/support/files.h"
#include "tests/support/random.h"
#include "tests/unit/rigs/volume.h"

TestSuite(files, .timeout = 120);

static struct rig *usual_rig(void)
{
    return rig_new("lto8", (struct volume_format_options){0});
}

static void truncate_to(struct rig *rig, uint64_t node, uint64_t size)
{
    OK(volume_setattr(rig->volume, node, VOLUME_SET_SIZE, &(struct stat){.st_size = (off_t)size}));
}

struct mirror {
    char bytes[3 * MIB];
    size_t size;
};

static void edit_both(struct rig *rig, uint64_t node, struct mirror *mirror, struct random *random)
{
    size_t offset = random_below(random, sizeof mirror->bytes);
    size_t most = min_u64(sizeof mirror->bytes - offset, 1U << random_below(random, 21));
    size_t size = 1 + random_below(random, most);
    if (random_below(random, 8) == 0) {
        memset(mirror->bytes + offset, 0, sizeof mirror->bytes - offset);
        truncate_to(rig, node, mirror->size = offset);
        return;
    }
    memset(mirror->bytes + offset, (int)random_below(random, 256), size);
    random_fill(random, mirror->bytes + offset, size / (1 + random_below(random, 3)));
    OK(volume_write(rig->volume, node, mirror->bytes + offset, size, offset));
    mirror->size = max_u64(mirror->size, offset + size);
}

Test(files, random_edits_read_back_and_a_crash_returns_to_the_last_fsync)
{
    static struct mirror now, synced;
    for (uint64_t seed = 0; seed < 4; seed++) {
        struct random random = {seed};
        struct rig *rig =
            rig_new("lto8", (struct volume_format_options){.compress = seed & 1,
                                                           .block_size = 4096 << seed * 2});
        rig->options.buffer = rig->options.cache = VOLUME_LEAST_MEMORY;
        uint64_t node = rig_put(rig, "file", "");
        rig_reopen(rig);
        memset(&now, 0, sizeof now);
        synced = now;
        OK(volume_open_writer(rig->volume, node));
        for (int step = 0; step < 150; step++) {
            edit_both(rig, node, &now, &random);
            uint64_t event = random_below(&random, 24);
            if (event < 3) {
                OK(event ? volume_fsync(rig->volume, node) : volume_sync(rig->volume));
                synced = now;
            } else if (event == 3) {
                rig_crash(rig);
                now = synced;
                OK(volume_open_writer(rig->volume, node));
            }
            if (event < 6)
                rig_expect(rig, "file", now.bytes, now.size);
        }
    }
}

Test(files, a_file_written_in_sequence_has_the_hash_of_all_its_bytes)
{
    static char bytes[100000];
    struct rig *rig = usual_rig();
    uint64_t node = rig_create(rig, "file", S_IFREG | 0644);
    random_fill(&(struct random){1}, bytes, 1000);
    random_fill(&(struct random){2}, bytes + 50000, 1000);
    OK(volume_write(rig->volume, node, bytes, 1000, 0));
    OK(volume_write(rig->volume, node, bytes + 50000, 1000, 50000));
    truncate_to(rig, node, sizeof bytes);
    volume_close_writer(rig->volume, node);
    rig_reopen(rig);

    XXH128_canonical_t expected;
    uint8_t hash[FORMAT_HASH_SIZE];
    XXH128_canonicalFromHash(&expected, XXH3_128bits(bytes, sizeof bytes));
    OK(volume_file_hash(rig->volume, node, hash));
    cr_assert_arr_eq(hash, expected.digest, sizeof hash);
    OK(volume_open_writer(rig->volume, node));
    OK(volume_write(rig->volume, node, "x", 1, 7));
    cr_assert_eq(volume_file_hash(rig->volume, node, hash), -ENODATA);
}

Test(files, renames_that_would_break_the_tree_are_refused)
{
    struct rig *rig = usual_rig();
    rig_create(rig, "a", S_IFDIR | 0755);
    rig_create(rig, "a/b", S_IFDIR | 0755);
    rig_create(rig, "empty", S_IFDIR | 0755);
    rig_put(rig, "file", "text");
    cr_assert_eq(rig_rename(rig, "a", "a/b/c", 0), -EINVAL);
    cr_assert_eq(rig_rename(rig, "a/b", "a", RENAME_EXCHANGE), -EINVAL);
    cr_assert_eq(rig_rename(rig, "empty", "a", 0), -ENOTEMPTY);
    cr_assert_eq(rig_rename(rig, "file", "empty", 0), -EISDIR);
    cr_assert_eq(rig_rename(rig, "empty", "file", 0), -ENOTDIR);
    cr_assert_eq(rig_rename(rig, "a", "empty", RENAME_NOREPLACE), -EEXIST);
    cr_assert_eq(rig_rename(rig, "a", "..", 0), -EINVAL);
    OK(rig_rename(rig, "file", "a/b", RENAME_EXCHANGE));
    rig_reopen(rig);
    rig_expect_text(rig, "a/b", "text");
}

Test(files, folders_nest_to_the_limit_and_no_deeper)
{
    enum { LIMIT = 4096 };
    const struct volume_new folder = {.mode = S_IFDIR | 0755};
    struct rig *rig = usual_rig();
    struct stat st = {.st_ino = FORMAT_ROOT};
    for (int depth = 0; depth < LIMIT; depth++)
        OK(volume_create(rig->volume, st.st_ino, "d", &folder, &st));
    uint64_t deepest = st.st_ino;
    cr_assert_eq(volume_create(rig->volume, deepest, "d", &folder, &st), -ENAMETOOLONG);
    rig_create(rig, "other", S_IFDIR | 0755);
    cr_assert_eq(rig_rename(rig, "d", "other/d", 0), -ENAMETOOLONG);
    OK(rig_rename(rig, "other", "d/other", 0));
    rig_reopen(rig);
    OK(volume_stat(rig->volume, deepest, &st));
}

Test(files, an_unlinked_file_lasts_while_it_is_held_and_never_comes_back)
{
    char text[8];
    struct rig *rig = usual_rig();
    uint64_t node = rig_put(rig, "file", "text");
    OK(volume_hold(rig->volume, node));
    OK(volume_unlink(rig->volume, FORMAT_ROOT, "file"));
    OK(volume_sync(rig->volume));
    cr_assert_eq(volume_pread(rig->volume, node, text, sizeof text, 0), 4);
    volume_forget(rig->volume, node, 1);
    cr_assert_eq(volume_pread(rig->volume, node, text, sizeof text, 0), -ENOENT);
    rig_crash(rig);
    cr_assert_not(rig_has(rig, "file") || rig_has(rig, "lost+found"));
    cr_assert_gt(rig_put(rig, "file", "again"), node);
}

static uint64_t tape_for_links(int count)
{
    static const char data[16 * KIB];
    struct rig *rig = rig_new("lto8", (struct volume_format_options){0});
    rig->options.buffer = VOLUME_LEAST_MEMORY;
    uint64_t node = rig_put(rig, "shared", "text");
    rig_reopen(rig);
    for (int i = 0; i < count; i++) {
        char name[64];
        struct stat st;
        snprintf(name, sizeof name, "another-name-of-the-shared-file-%d", i);
        OK(volume_link(rig->volume, node, FORMAT_ROOT, name, &st));
        snprintf(name, sizeof name, "%d", i);
        uint64_t file = rig_create(rig, name, S_IFREG | 0644);
        OK(volume_write(rig->volume, file, data, sizeof data, 0));
        volume_close_writer(rig->volume, file);
    }
    rig_finish(rig);
    return rig_report(rig).counters.bytes_written - (uint64_t)count * sizeof data;
}

Test(files, names_of_one_file_take_tape_in_proportion)
{
    uint64_t few = tape_for_links(100), many = tape_for_links(1000);
    cr_assert_lt(many, 15 * few, "overhead: %ju bytes for 100, %ju for 1000", few, many);
}

Test(files, a_file_moved_by_link_and_unlink_is_not_displaced_by_the_next_to_take_its_name)
{
    static const char data[2 * VOLUME_LEAST_MEMORY];
    struct stat st;
    struct rig *rig = usual_rig();
    rig->options.buffer = VOLUME_LEAST_MEMORY;
    uint64_t node = rig_put(rig, "first", "old");
    rig_reopen(rig);
    OK(volume_link(rig->volume, node, FORMAT_ROOT, "second", &st));
    OK(volume_unlink(rig->volume, FORMAT_ROOT, "first"));
    rig_put(rig, "first", "new");
    uint64_t filler = rig_create(rig, "filler", S_IFREG | 0644);
    for (uint64_t i = 0; i < 3; i++)
        OK(volume_write(rig->volume, filler, data, sizeof data, i * sizeof data));
    rig_crash(rig);
    rig_expect_text(rig, "first", "new");
    rig_expect_text(rig, "second", "old");
}
