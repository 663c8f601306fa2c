/* Cartridges made to do harm. Their checksums are right, and what they say is not. */
#include <inttypes.h>
#include <string.h>

#include "fs/format/frame.h"
#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tests/support/files.h"
#include "tests/support/forge.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/faults.h"

SUITE(hostile);

#define TIMES " 0 0 1.000000000 1.000000000 1.000000000 "
#define FOLDER(node) "n " #node " 40755" TIMES "0\n"
#define FILE_(node) "n " #node " 100644" TIMES "0\n"
#define SUM " 0123456789abcdef\n"
/* Each forged index has this file, by which a test tells whether the index was believed. */
#define OPENING "next-node 100000\n\n" FOLDER(1) FILE_(2) "l 1 witness\n"

static struct forge forge;

static void begin(void)
{
    static const char EMPTY[] = "next-node 2\n\n" FOLDER(1);
    rig_kill();
    if (!rig.image)
        rig.image = scratch_image("dlt4000", 0);
    forge_begin(&forge, rig.image);
    forge_label(&forge);
    forge_index(&forge, EMPTY, strlen(EMPTY));
}

/* A refused index counts as a lost one, so the empty generation before it is mounted. */
static bool end_and_mount(void)
{
    forge_end(&forge);
    rig_mount();
    AUTO_FREE char *list = rig_list();
    bool believed = list_has(list, "witness");
    CHECK(believed || (strcmp(list, " ") == 0 && rig.notices.size));
    return believed;
}

static bool index_believed(const char *heading, const char *statements)
{
    AUTO_FREE char *text = xasprintf("%s" OPENING "%s", heading, statements);
    rig_context("%s%.100s", heading, statements);
    begin();
    forge_index(&forge, text, strlen(text));
    return end_and_mount();
}

static void expect_refused(const char *sound, const char *const *harmful, size_t count)
{
    CHECK(index_believed("", sound));
    for (size_t i = 0; i < count; i++)
        CHECK(!index_believed("", harmful[i]));
}

#define EXPECT_REFUSED(sound, ...)                                                                 \
    expect_refused(sound, (const char *const[]){__VA_ARGS__},                                      \
                   COUNT_OF(((const char *const[]){__VA_ARGS__})))

Test(hostile, folders_in_a_cycle_or_with_two_parents_are_refused)
{
    EXPECT_REFUSED(FOLDER(3) "l 1 a\n" FOLDER(4) "l 3 b\n", FOLDER(3) "l 3 a\n",
                   FOLDER(3) "l 4 a\n" FOLDER(4) "l 3 b\n", FOLDER(3) "l 1 a\nl 3 again\n",
                   FOLDER(3) "l 1 a\n" FOLDER(1) "l 3 root\n", FILE_(3) "l 2 inside-a-file\n",
                   FILE_(1), "x 1\n");
}

Test(hostile, names_that_lead_out_of_their_folder_are_refused)
{
    EXPECT_REFUSED(FILE_(3) "l 1 ...\n", FILE_(3) "l 1 ..\n", FILE_(3) "l 1 %2E%2E\n",
                   FILE_(3) "l 1 .\n", FILE_(3) "l 1 ../up\n", FILE_(3) "l 1 a%2Fb\n",
                   FILE_(3) "l 1 ..%00\n", FILE_(3) "l 1\n", FILE_(3) "w 1 ../up\nd\n",
                   FILE_(3) "l 1 twice\n" FILE_(4) "l 1 twice\n");
}

#define DATA_FILE FILE_(3) "l 1 data\nc 100\n"

Test(hostile, extents_that_overlap_or_overflow_are_refused)
{
    EXPECT_REFUSED(DATA_FILE "e 0 50 0 2 0 50 50" SUM "e 50 50 0 2 0 50 50" SUM,
                   DATA_FILE "e 0 50 0 2 0 50 50" SUM "e 49 50 0 2 0 50 50" SUM,
                   DATA_FILE "e 50 50 0 2 0 50 50" SUM "e 0 51 0 2 0 51 51" SUM,
                   DATA_FILE "e 60 50 0 2 0 50 50" SUM, DATA_FILE "e 0 50 1 2 0 50 50" SUM,
                   DATA_FILE "e 0 50 0 2 0 51 50" SUM, DATA_FILE "e 0 50 0 2 0 50 67108865" SUM,
                   DATA_FILE "d\ne 9223372036854775807 9223372036854775807\n",
                   DATA_FILE "c 9223372036854775808\n", FOLDER(3) "l 1 a\nc 100\n");
}

Test(hostile, extents_that_point_nowhere_read_as_errors)
{
    static const char *const PLACES[] = {
        "r 1 2 4096\n" DATA_FILE "e 0 100 0 1 1536 100 100" SUM,
        "r 1 2 4096\n" DATA_FILE "e 0 100 0 1 1099511627264 100 100" SUM,
        "r 9 9223372036854775807 4096\n" DATA_FILE "e 0 100 0 9 0 100 100" SUM,
        "r 1 2 1099511627776\n" DATA_FILE "e 0 100 0 1 0 67108864 67108864" SUM,
        DATA_FILE "e 0 100 0 4294967295 0 100 100" SUM,
    };
    for (size_t i = 0; i < COUNT_OF(PLACES); i++)
        FAILS(index_believed("", PLACES[i]) ? file_check("data", 100) : -EIO, -EIO);
}

static bool nesting_believed(size_t depth)
{
    AUTO_BUF struct buf text = {0};
    for (size_t i = 0; i < depth; i++)
        buf_printf(&text, "n %zu 40755" TIMES "0\nl %zu d\n", i + 3, i ? i + 2 : 1);
    return index_believed("", text.data);
}

static bool repeat_believed(const char *before, char letter, size_t count)
{
    AUTO_BUF struct buf text = {0};
    buf_add_text(&text, before);
    while (count-- > 0)
        buf_add_char(&text, letter);
    buf_add_char(&text, '\n');
    return index_believed("", text.data);
}

static bool links_believed(size_t count)
{
    AUTO_BUF struct buf text = {0};
    for (size_t i = 1; i < count; i++)
        buf_printf(&text, "l 1 %zu\n", i);
    return index_believed("", text.data);
}

/* The figures are those of docs/format.md. */
Test(hostile, each_limit_is_accepted_and_one_more_is_refused)
{
    for (size_t over = 0; over <= 1; over++) {
        AUTO_FREE char *nodes = xasprintf("nodes %zu\n", 50000000 + over);
        CHECK(index_believed(nodes, "") == !over);
        CHECK(nesting_believed(8192 + over) == !over);
        CHECK(links_believed(65000 + over) == !over);
        CHECK(repeat_believed("l 1 ", 'n', 255 + over) == !over);
        CHECK(repeat_believed("a user.big ", 'v', 65536 + over) == !over);
        CHECK(repeat_believed("n 3 120777" TIMES "0\nl 1 s\nt ", 't', 4095 + over) == !over);
    }
}

Test(hostile, an_index_that_inflates_to_one_endless_line_is_refused)
{
    AUTO_BUF struct buf text = {0};
    AUTO_BUF struct buf frames = {0};
    AUTO_BUF struct buf bomb = {0};
    begin();
    label_add_lines(&text, &forge.label);
    buf_add_text(&text, "generation 2\n" OPENING);
    forge_frame(&frames, text.data, text.size);
    memset(buf_room(&text, 4 * MIB), 'A', 4 * MIB);
    forge_frame(&bomb, text.data + text.size, 4 * MIB);
    for (int i = 0; i < 256; i++)
        buf_add(&frames, bomb.data, bomb.size);
    forge_stored_index(&forge, &frames);
    CHECK(!end_and_mount());
}

Test(hostile, an_index_that_claims_more_bytes_than_it_has_is_refused)
{
    static const uint64_t CLAIMS[] = {8 * GIB, 8 * GIB + 1, INT64_MAX};
    for (size_t i = 0; i < COUNT_OF(CLAIMS); i++) {
        begin();
        struct note note = {.stamp = forge.label.stamp,
                            .block_size = forge.label.block_size,
                            .record = forge.at.record,
                            .start = forge.at.start,
                            .index = forge.newest,
                            .kind = NOTE_INDEX,
                            .stored = CLAIMS[i],
                            .raw = CLAIMS[i]};
        note_add_headers(&forge.record, &note, (struct tar_entry){.path = "x", .mode = S_IFREG});
        forge_end_record(&forge);
        CHECK(!end_and_mount());
    }
}

static void add_change(const char *statements, const struct buf *data, uint64_t raw, uint64_t sum)
{
    forge_member(&forge,
                 (struct note){.kind = NOTE_CHANGE,
                               .stored = data->size,
                               .raw = raw,
                               .sum = sum,
                               .statements = statements,
                               .statements_size = strlen(statements)},
                 buf_text(data));
}

Test(hostile, a_piece_that_inflates_past_its_stated_size_is_an_error)
{
    AUTO_FREE char *zeros = xcalloc(1, 32 * MIB);
    for (size_t size = MIB; size <= 32 * MIB; size *= 32) {
        AUTO_BUF struct buf frame = {0};
        forge_frame(&frame, zeros, size);
        begin();
        add_change(FILE_(2) "l 1 witness\nd\np 0\ns 1048576\n", &frame, MIB,
                   XXH3_64bits(zeros, MIB));
        forge_end_record(&forge);
        CHECK(end_and_mount());
        char byte;
        FAILS(volume_pread(rig.volume, 2, &byte, 1, 0), size == MIB ? 1 : -EIO);
        struct volume_damage damage;
        free(rig_verify(&damage));
        FAILS(damage.files, size != MIB);
    }
}

Test(hostile, a_cycle_made_by_notes_ends_up_outside_the_tree_or_in_lost_and_found)
{
    begin();
    add_change(FILE_(2) "l 1 witness\n" FOLDER(3) "l 1 a\n" FOLDER(4) "l 3 b\n" FOLDER(
                   3) "l 4 a\n" FILE_(5) "l 1 ..\n",
               &(struct buf){0}, 0, XXH3_64bits("", 0));
    forge_end_record(&forge);
    forge_end(&forge);
    rig_expect_appendable();
    AUTO_FREE char *list = rig_list();
    CHECK(!list_has(list, "a") && !strstr(list, ".."));
}

Test(hostile, indexes_that_point_at_themselves_or_past_the_end_do_not_hold_up_a_mount)
{
    static const char *const KEYS[] = {"previous", "base", "before-base"};
    for (size_t i = 0; i < 2 * COUNT_OF(KEYS); i++) {
        begin();
        uint64_t far = i % 2 ? 1000000 : 0;
        AUTO_FREE char *text = xasprintf("%s 1 %" PRIu64 " %" PRIu64 SUM OPENING "?\n", KEYS[i / 2],
                                         forge.at.record + far, forge.at.start + far);
        forge_index(&forge, text, strlen(text));
        CHECK(!end_and_mount());
    }
}

Test(hostile, unknown_features_allow_writing_only_reading_or_nothing)
{
    for (size_t set = 0; set < FEATURE_SETS; set++) {
        begin();
        forge.label.features[set] = 1 << 20;
        forge_index(&forge, OPENING, strlen(OPENING));
        forge_end(&forge);
        FAILS(rig_try_mount(), set == FEATURE_TO_READ ? -EPROTONOSUPPORT : 0);
        if (rig.volume)
            FAILS(file_put("new", 1), set == FEATURE_TO_WRITE ? -EROFS : 0);
    }
}
