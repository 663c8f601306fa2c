/* The stored bytes, against docs/mam.md and against hostile input. */
#include <errno.h>
#include <lz4.h>
#include <string.h>
#include <sys/stat.h>

#include "mam/anchor.h"
#include "mam/layout.h"
#include "mam/listing.h"
#include "mam/plan.h"
#include "mam/standard.h"
#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tests/support/random.h"
#include "tests/unit/rigs/mam.h"

#define PLAIN "4d414d46 00 "
#define ROOT "02 41ed 00 "

/* The example in docs/mam.md, worked out from its tables. */
static const char EXAMPLE[] = PLAIN "46 41ed c801 ac02 02 "
                                    "4a 81a4 05 612e6a7067 ac02 "
                                    "a4 01 04 62 0a";

static void hex_add(struct buf *out, const char *hex)
{
    for (; *hex; hex += *hex == ' ' ? 1 : 2) {
        uint8_t byte;
        if (text_parse_hex(hex, &byte, 1))
            buf_add(out, &byte, 1);
    }
}

static bool unpacks(const char *hex)
{
    AUTO_BUF struct buf packed = {0};
    hex_add(&packed, hex);
    struct mam_listing listing;
    bool good = listing_unpack(packed.data, packed.size, &listing);
    cr_assert_eq(good, listing.count > 0);
    mam_listing_free(&listing);
    return good;
}

/* All that a store would put on a blank cartridge. */
static void list_make(const struct mam_listing *tree, struct buf *list)
{
    const struct plan_request request = {&SAMPLE_ANCHOR, "Photos",         "ABC123L8",
                                         tree,           &(struct buf){0}, false};
    plan_make(&request, 3062, list);
}

Test(parse, the_listing_has_the_documented_bytes)
{
    struct mam_listing tree = {0}, back;
    tree_add(&tree, 0, "", S_IFDIR | 0755)->files = 2;
    tree_add(&tree, 0, "a.jpg", S_IFREG | 0644)->size = 300;
    tree_add(&tree, 0, "b.jpg", S_IFREG | 0644)->position = 5;
    tree.entries[0].size = 300;
    tree.entries[0].mtime = tree.entries[1].mtime = 100;
    tree.entries[2].mtime = 99;
    AUTO_BUF struct buf packed = {0};
    AUTO_BUF struct buf expected = {0};
    hex_add(&expected, EXAMPLE);
    cr_assert_eq(listing_pack(&tree, 100, &packed), 3);
    cr_assert_eq(packed.size, expected.size);
    cr_assert_arr_eq(packed.data, expected.data, expected.size);
    cr_assert(listing_unpack(expected.data, expected.size, &back));
    tree_expect_equal(&back, &tree);
    mam_listing_free(&tree);
    mam_listing_free(&back);
}

/* `start` is the version and the flags. */
static int anchor_try(const char *start, const char *tail, struct mam_volume *volume)
{
    AUTO_BUF struct buf value = {0};
    AUTO_BUF struct buf list = {0};
    hex_add(&value, "4d414d46");
    hex_add(&value, start);
    hex_add(&value, "000102030405060708090a0b0c0d0e0f 02 6869 07 8001 09 1122334455667788"
                    "00 00 00 0000000000000000 0b 3c e807 03 05 0000");
    hex_add(&value, tail);
    buf_add_be(&value, 8, XXH3_64bits(value.data, value.size));
    attribute_add(&list, 0x0009, ATTRIBUTE_BINARY, "\0\0\0\5", 4);
    attribute_add(&list, 0x1540, ATTRIBUTE_BINARY, value.data, value.size);
    return mam_parse(list.data, list.size, volume);
}

Test(parse, the_anchor_has_the_documented_bytes)
{
    struct mam_volume volume;
    cr_assert_eq(anchor_try("01 01", "0000000000000000 cafe", &volume), 0, "%s", error_text());
    const struct mam_anchor *got = &volume.anchor;
    cr_assert_str_eq(volume.label, "hi");
    cr_assert(got->encrypted && got->uuid[15] == 15 && got->newest.generation == 7);
    cr_assert(got->newest.record == 128 && got->newest.start == 9);
    cr_assert(got->newest.checksum == 0x1122334455667788 && got->base.generation == 0);
    cr_assert(got->end_block == 11 && got->files == 60 && got->bytes == 1000 && got->written == -2);
    cr_assert_eq(volume.freshness, MAM_FRESH);
    cr_assert(got->in_use, "no seal vouches for it");

    cr_assert_eq(anchor_try("01 01", "00", &volume), -EBADMSG);
    cr_assert_eq(anchor_try("02 01", "", &volume), -EPROTONOSUPPORT);
}

#define SPAN_TAIL "0000000000000000 f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff "

Test(parse, the_place_in_a_volume_has_the_documented_bytes)
{
    struct mam_volume volume;
    const struct mam_anchor *got = &volume.anchor;
    cr_assert_eq(anchor_try("01 04", SPAN_TAIL "8101 cafe", &volume), 0, "%s", error_text());
    cr_assert(got->volume[15] == 0xff && mam_place(got) == 130 && !got->goes_on);
    cr_assert_eq(anchor_try("01 0c", SPAN_TAIL "00", &volume), 0);
    cr_assert(mam_place(got) == 1 && got->goes_on);
    cr_assert_eq(anchor_try("01 08", SPAN_TAIL "01", &volume), 0);
    cr_assert(mam_place(got) == 0 && got->volume[15] == 0);

    cr_assert_eq(anchor_try("01 04", SPAN_TAIL, &volume), -EBADMSG);
    cr_assert_eq(anchor_try("01 04", "0000000000000000 f0f1", &volume), -EBADMSG);
    cr_assert_eq(anchor_try("01 04", SPAN_TAIL "ffffffffffffffffff01", &volume), -EBADMSG);
}

Test(parse, a_place_changes_only_the_flags_and_the_end_of_an_anchor)
{
    enum { FLAGS_AT = 5 };
    AUTO_BUF struct buf plain_list = {0};
    AUTO_BUF struct buf spanning_list = {0};
    AUTO_BUF struct buf expected = {0};
    struct anchor_record record = {.anchor = SAMPLE_ANCHOR};
    anchor_add(&plain_list, &record);
    memset(record.anchor.volume, 0xab, MAM_UUID_SIZE);
    record.anchor.earlier = 2;
    record.anchor.goes_on = true;
    anchor_add(&spanning_list, &record);

    struct attribute plain = attribute_find(&plain_list, LAYOUT_ANCHOR);
    struct attribute spanning = attribute_find(&spanning_list, LAYOUT_ANCHOR);
    buf_add(&expected, plain.value, plain.size - LAYOUT_CHECKSUM_SIZE);
    expected.data[FLAGS_AT] ^= 0x0c;
    hex_add(&expected, "abababababababababababababababab 02");
    cr_assert_eq(spanning.size, expected.size + LAYOUT_CHECKSUM_SIZE);
    cr_assert_arr_eq(spanning.value, expected.data, expected.size);
}

Test(parse, unsafe_names_and_impossible_trees_are_refused)
{
    cr_assert(unpacks(PLAIN ROOT "0a 81a4 01 61"));
    static const char *const bad[] = {
        PLAIN,
        PLAIN "02 81a4",                                 /* the root is a file */
        PLAIN "0a 41ed 01 61 00",                        /* the root has a name */
        PLAIN ROOT "02 81a4",                            /* an empty name */
        PLAIN ROOT "0a 81a4 01 2e",                      /* . */
        PLAIN ROOT "0a 81a4 02 2e2e",                    /* .. */
        PLAIN ROOT "0a 81a4 02 2e61 18 01 01",           /* . again, from a shared prefix */
        PLAIN ROOT "0a 81a4 03 612f62",                  /* a/b */
        PLAIN ROOT "0a 81a4 03 610062",                  /* a NUL */
        PLAIN ROOT "09 02 01 61 00",                     /* its own parent */
        PLAIN ROOT "09 01 01 61 00",                     /* parent -1 */
        PLAIN ROOT "0a 81a4 01 61 01 02 62",             /* a file as parent */
        PLAIN ROOT "1a 81a4 05 04 61",                   /* more prefix than the last name has */
        PLAIN ROOT "0a 81a4 05 61",                      /* cut short */
        PLAIN ROOT "4a 81a4 01 61 ffffffffffffffffff02", /* a size of 65 bits */
        "4d414d46 02 " ROOT,                             /* an unknown coding */
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        cr_assert_not(unpacks(bad[i]), "%s", bad[i]);
}

Test(parse, an_lz4_bomb_is_refused)
{
    static const size_t counts[] = {MAM_LISTING_MAX - 2, MAM_LISTING_MAX - 1, 900000};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        AUTO_BUF struct buf plain = {0};
        AUTO_BUF struct buf packed = {0};
        hex_add(&plain, ROOT "0a 81a4 01 61");
        for (size_t n = 0; n < counts[i]; n++)
            buf_add(&plain, "\0a", 2);
        hex_add(&packed, "4d414d46 01");
        int size = LZ4_compress_default(plain.data, buf_room(&packed, 8000), (int)plain.size, 8000);
        cr_assert_gt(size, 0);
        struct mam_listing listing;
        cr_assert_eq(listing_unpack(packed.data, packed.size + (size_t)size, &listing), i == 0);
        mam_listing_free(&listing);
    }
}

Test(parse, extreme_values_and_names_of_any_bytes_come_back)
{
    char name[256];
    struct mam_listing tree = {0}, back;
    tree_add(&tree, 0, "", S_IFDIR | 07777)->files = UINT64_MAX;
    for (size_t length = 1; length < sizeof name; length++) {
        memset(name, length == '/' ? '?' : (int)length, length);
        name[length] = '\0';
        struct mam_entry *entry = tree_add(&tree, 0, name, length & 1 ? S_IFLNK : S_IFSOCK);
        entry->mtime = length & 1 ? INT64_MIN : INT64_MAX;
        entry->size = entry->position = UINT64_MAX >> length % 64;
    }
    AUTO_BUF struct buf packed = {0};
    cr_assert_eq(listing_pack(&tree, 8192, &packed), tree.count);
    cr_assert(listing_unpack(packed.data, packed.size, &back));
    tree_expect_equal(&back, &tree);
    mam_listing_free(&tree);
    mam_listing_free(&back);
}

Test(parse, no_flipped_bit_or_cut_yields_a_wrong_anchor_or_listing)
{
    struct mam_listing tree = tree_random(1, 15, true);
    AUTO_BUF struct buf list = {0};
    list_make(&tree, &list);
    size_t refused = 0, unlisted = 0;
    for (size_t trial = 0; trial < list.size * 9; trial++) {
        size_t at = trial / 9, bit = trial % 9, size = bit == 8 ? at : list.size;
        AUTO_FREE uint8_t *copy = memcpy(xmalloc(size), list.data, size);
        if (bit < 8)
            copy[at] ^= 1U << bit;
        struct mam_volume volume;
        if (mam_parse(copy, size, &volume) < 0)
            refused++;
        else if (volume.anchor.end_block != SAMPLE_ANCHOR.end_block ||
                 strcmp(volume.label, "Photos") != 0)
            cr_assert_fail("byte %zu changed the anchor", at);
        else if (volume.listing.count == 0)
            unlisted++;
        else if (bit % 8 == 0)
            tree_expect_equal(&volume.listing, &tree);
        mam_listing_free(&volume.listing);
    }
    cr_assert(refused > 100 * 8 && unlisted > 15 * 28 * 8);
    mam_listing_free(&tree);
}

Test(parse, the_listing_of_another_anchor_is_not_used)
{
    struct mam_listing old = tree_random(1, 3, false), new = tree_random(1, 3, false);
    new.entries[2].name[0] ^= 1;
    AUTO_BUF struct buf old_list = {0};
    AUTO_BUF struct buf list = {0};
    list_make(&old, &old_list);
    list_make(&new, &list);
    struct attribute chunk = attribute_find(&old_list, LAYOUT_LISTING);
    memcpy(list.data + list.size - chunk.size, chunk.value, chunk.size);
    struct mam_volume volume;
    cr_assert_eq(mam_parse(list.data, list.size, &volume), 0);
    cr_assert_eq(volume.listing.count, 0);
    mam_listing_free(&old);
    mam_listing_free(&new);
}

Test(parse, a_mutated_listing_is_refused_or_is_still_a_safe_tree)
{
    struct random random = {42};
    struct mam_listing tree = tree_random(2, 4, true), back;
    AUTO_BUF struct buf packed = {0};
    listing_pack(&tree, 1000, &packed);
    size_t accepted = 0;
    for (int round = 0; round < 20000; round++) {
        AUTO_FREE uint8_t *copy = memcpy(xmalloc(packed.size), packed.data, packed.size);
        for (int i = 0; i < 3; i++)
            random_fill(&random, copy + random_below(&random, packed.size), 1);
        accepted += listing_unpack(copy, packed.size, &back);
        for (size_t i = 1; i < back.count; i++)
            if (back.entries[i].parent >= i || strchr(back.entries[i].name, '/'))
                cr_assert_fail("round %d", round);
        mam_listing_free(&back);
    }
    cr_assert(accepted > 0 && accepted < 20000);
    mam_listing_free(&tree);
}

Test(parse, the_standard_label_is_read_when_there_is_no_anchor)
{
    AUTO_BUF struct buf list = {0};
    char label[161] = {0};
    memset(label, 'x', 160);
    standard_add_text(&list, STANDARD_LABEL, label);
    standard_add_text(&list, STANDARD_BARCODE, "ABC123");
    struct mam_volume volume;
    cr_assert_eq(mam_parse(list.data, list.size, &volume), -ENODATA);
    cr_assert_str_eq(volume.label, label);
    cr_assert_str_eq(volume.barcode, "ABC123");
}

Test(parse, a_change_reference_of_zero_or_all_ones_is_unusable)
{
    static const struct {
        const char *hex;
        uint64_t value;
    } cases[] = {
        {"0009 80 0004 00000000", 0},
        {"0009 80 0004 ffffffff", 0},
        {"0009 80 0008 ffffffffffffffff", 0},
        {"0009 80 0008 00000000ffffffff", 0xffffffff},
        {"0009 80 0000", 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_BUF struct buf list = {0};
        hex_add(&list, cases[i].hex);
        cr_assert_eq(standard_change_reference(&list), cases[i].value, "%s", cases[i].hex);
    }
}
