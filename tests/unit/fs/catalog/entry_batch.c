#include <criterion/criterion.h>
#include <string.h>

#include "fs/catalog/entry_batch.h"
#include "tests/support/random.h"

static const uint8_t HASH[FORMAT_HASH_SIZE] = "0123456789abcde";
static const struct view_entry ODD = {
    .name = "\n\xff",
    .target = "../x",
    .hash = HASH,
    .node = UINT64_MAX,
    .st.st_size = INT64_MAX,
    .st.st_blocks = 3,
    .st.st_rdev = UINT64_C(1) << 40,
    .st.st_mode = S_IFLNK | ALLPERMS,
    .st.st_uid = UINT32_MAX,
    .st.st_gid = UINT32_MAX - 1,
    .st.st_nlink = 70000,
    .st.st_mtim = {-5000000000, 999999999},
};

static struct batch_writer sample(void)
{
    struct batch_writer writer = {0};
    batch_add(&writer, "deep/er", &(struct view_entry){.name = "plain", .st.st_mode = S_IFREG});
    batch_add(&writer, "deep/est", &ODD);
    return writer;
}

Test(batch, keeps_every_field)
{
    struct batch_writer writer = sample();
    struct batch_reader reader = {0};
    const struct view_entry *got = &reader.entry;
    batch_start(&reader, &writer.names, &writer.details);
    cr_assert(batch_next(&reader) && !got->hash && !got->target);
    cr_assert(batch_next(&reader));
    cr_assert_str_eq(reader.folder.data, "deep/est");
    cr_assert_str_eq(got->name, ODD.name);
    cr_assert_str_eq(got->target, ODD.target);
    cr_assert_arr_eq(got->hash, HASH, sizeof HASH);
    cr_assert(got->node == ODD.node && got->st.st_size == ODD.st.st_size &&
              got->st.st_blocks == ODD.st.st_blocks);
    cr_assert(got->st.st_rdev == ODD.st.st_rdev && got->st.st_mode == ODD.st.st_mode &&
              got->st.st_nlink == ODD.st.st_nlink);
    cr_assert(got->st.st_uid == ODD.st.st_uid && got->st.st_gid == ODD.st.st_gid);
    cr_assert(got->st.st_mtim.tv_sec == ODD.st.st_mtim.tv_sec &&
              got->st.st_mtim.tv_nsec == ODD.st.st_mtim.tv_nsec);
    cr_assert(!batch_next(&reader) && !reader.damaged);
    batch_reader_free(&reader);
    batch_writer_free(&writer);
}

Test(batch, has_the_documented_bytes)
{
    static const char names[] = "/a/b\0x\0//c\0y";
    static const uint8_t details[] = {0, 1, 0x80, 0x80, 2, 5, 6,    1, 0, 7, 0xac, 2,
                                      1, 8, 9,    1,    0, 7, 0xac, 2, 1, 8, 9};
    struct view_entry entry = {.name = "x",
                               .st.st_mode = S_IFREG,
                               .st.st_uid = 5,
                               .st.st_gid = 6,
                               .st.st_nlink = 1,
                               .node = 7,
                               .st.st_size = 300,
                               .st.st_blocks = 1,
                               .st.st_mtim = {8, 9}};
    struct batch_writer writer = {0};
    batch_add(&writer, "a/b", &entry);
    entry.name = "y";
    batch_add(&writer, "a/c", &entry);
    cr_assert(writer.names.size == sizeof names && writer.details.size == sizeof details);
    cr_assert_arr_eq(writer.names.data, names, sizeof names);
    cr_assert_arr_eq(writer.details.data, details, sizeof details);
    batch_writer_free(&writer);
}

Test(batch, gives_only_usable_names_from_garbled_bytes)
{
    struct random random = {1};
    unsigned damaged = 0;
    for (unsigned i = 0; i < 20000; i++) {
        struct batch_writer writer = sample();
        struct batch_reader reader = {0};
        struct buf *victim = i % 2 ? &writer.names : &writer.details;
        victim->data[random_below(&random, victim->size)] =
            "/\0.\x80\x7f"[random_below(&random, 5)];
        if (i % 5 == 0)
            buf_resize(victim, random_below(&random, victim->size));
        for (batch_start(&reader, &writer.names, &writer.details); batch_next(&reader);)
            if (!*reader.entry.name || strchr(reader.entry.name, '/') ||
                strcmp(reader.entry.name, ".") == 0)
                cr_assert_fail("round %u gave '%s'", i, reader.entry.name);
        damaged += reader.damaged;
        batch_reader_free(&reader);
        batch_writer_free(&writer);
    }
    cr_assert_gt(damaged, 0);
}
