#include "tests/unit/rigs/mam.h"

#include <string.h>
#include <sys/stat.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tape/scsi/scsi.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"

enum { LIST_HEADER = 4, SENSE_SIZE = 18, CDB_LIST_LENGTH = 10 };

static struct bench the_bench;
static struct buf attributes;

const struct mam_anchor SAMPLE_ANCHOR = {
    .uuid = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
    .newest = {.generation = 7, .record = 3000, .start = 30000000, .checksum = 0x1122334455667788},
    .base = {.generation = 5, .record = 2000, .start = 20000000, .checksum = 0x99aabbccddeeff00},
    .end_block = 30000002,
    .files = 60,
    .bytes = 15000000000000,
    .written = 1767225600,
};

static int refuse(struct scsi_command *command, enum sense_code code)
{
    memset(command->sense, 0, SENSE_SIZE);
    command->sense[0] = SENSE_FIXED;
    command->sense[2] = SENSE_ILLEGAL_REQUEST;
    command->sense[7] = SENSE_SIZE - 8;
    be_put(command->sense, SENSE_SIZE, 12, 2, code);
    command->sense_size = SENSE_SIZE;
    command->status = SCSI_CHECK_CONDITION;
    return 0;
}

static int bench_execute(struct transport *self, struct scsi_command *command)
{
    struct bench *bench = (struct bench *)self;
    if (command->cdb[0] != SCSI_WRITE_ATTRIBUTE)
        return bench->emu->execute(bench->emu, command);

    const struct buf sent = {(char *)command->data + LIST_HEADER, command->data_size - LIST_HEADER,
                             0};
    if (bench->usable && sent.size > bench->usable)
        return refuse(command, ASC_MAM_FULL);
    if (bench->refused_id && attribute_find(&sent, bench->refused_id).size)
        return refuse(command, ASC_INVALID_FIELD_IN_LIST);

    AUTO_BUF struct buf kept = {0};
    buf_add_zeros(&kept, LIST_HEADER);
    struct attribute each;
    for (size_t offset = 0; attribute_next(&sent, &offset, &each);)
        if (each.size || !bench->ignores_deletes)
            attribute_add(&kept, each.id, each.format, each.value, each.size);
    struct scsi_command passed = *command;
    be_put(kept.data, kept.size, 0, LIST_HEADER, kept.size - LIST_HEADER);
    be_put(passed.cdb, sizeof passed.cdb, CDB_LIST_LENGTH, 4, kept.size);
    passed.data = kept.data;
    passed.data_size = kept.size;
    int result = bench->emu->execute(bench->emu, &passed);
    command->status = passed.status;
    command->sense_size = passed.sense_size;
    memcpy(command->sense, passed.sense, sizeof passed.sense);
    bench->writes += passed.status == SCSI_GOOD;
    bench->bytes_written += passed.status == SCSI_GOOD ? sent.size : 0;
    return result;
}

static void bench_close_emu(struct transport *self)
{
    struct transport *emu = ((struct bench *)self)->emu;
    emu->close(emu);
}

struct bench *bench_open(const char *model)
{
    struct bench *bench = &the_bench;
    bench_close();
    cr_assert_eq(emu_open(scratch_image(model, 0), &bench->emu), 0, "%s", error_text());
    bench->wrapper =
        (struct transport){bench_execute, bench_close_emu, bench->emu->max_transfer, NULL};
    cr_assert_eq(drive_attach(&bench->wrapper, &bench->drive), 0, "%s", error_text());
    cr_assert_eq(drive_claim(bench->drive, NULL), 0, "%s", error_text());
    return bench;
}

void bench_close(void)
{
    drive_close(the_bench.drive);
    the_bench = (struct bench){0};
    buf_free(&attributes);
    attributes = (struct buf){0};
}

const struct buf *bench_attributes(struct bench *bench)
{
    buf_resize(&attributes, 0);
    cr_assert_eq(drive_read_attributes(bench->drive, &attributes), 0, "%s", error_text());
    return &attributes;
}

void bench_put(struct bench *bench, unsigned id, const void *value, size_t size)
{
    AUTO_BUF struct buf list = {0};
    attribute_add(&list, id, ATTRIBUTE_BINARY, value, size);
    cr_assert_eq(drive_write_attributes(bench->drive, list.data, list.size), 0, "%s", error_text());
}

struct mam_entry *tree_add(struct mam_listing *tree, size_t parent, const char *name, uint32_t mode)
{
    tree->entries = xrealloc(tree->entries, tree->count + 1, sizeof *tree->entries);
    struct mam_entry *entry = &tree->entries[tree->count++];
    *entry = (struct mam_entry){.name = xstrdup(name), .parent = parent, .mode = mode};
    return entry;
}

struct mam_listing tree_random(uint64_t seed, size_t files, bool in_folder)
{
    struct random random = {seed};
    struct mam_listing tree = {0};
    tree_add(&tree, 0, "", S_IFDIR | 0755)->mtime = SAMPLE_ANCHOR.written;
    if (in_folder)
        tree_add(&tree, 0, "photographs", S_IFDIR | 0700)->mtime = 1234567890;
    size_t folders = tree.count;
    for (size_t i = 0; i < files; i++) {
        char name[28 + 1] = {0};
        for (size_t at = 0; at < sizeof name - 1; at++)
            while (!name[at] || name[at] == '/')
                random_fill(&random, &name[at], 1);
        struct mam_entry *file = tree_add(&tree, folders - 1, name, S_IFREG | 0644);
        file->size = random_below(&random, 500000000000);
        file->mtime = SAMPLE_ANCHOR.written - (int64_t)random_below(&random, 30 * 365 * 86400);
        file->position = 1 + random_below(&random, SAMPLE_ANCHOR.end_block);
        for (size_t folder = 0; folder < folders; folder++) {
            tree.entries[folder].size += file->size;
            tree.entries[folder].files++;
        }
    }
    return tree;
}

void tree_expect_equal(const struct mam_listing *actual, const struct mam_listing *expected)
{
    cr_assert_eq(actual->count, expected->count, "%zu entries of %zu", actual->count,
                 expected->count);
    for (size_t i = 0; i < actual->count; i++) {
        const struct mam_entry *a = &actual->entries[i], *b = &expected->entries[i];
        bool same = strcmp(a->name, b->name) == 0 && a->parent == b->parent && a->mode == b->mode &&
                    a->mtime == b->mtime && a->size == b->size && a->files == b->files &&
                    a->position == b->position && a->partial == b->partial;
        if (!same)
            cr_assert_fail("entry %zu differs", i);
    }
}
