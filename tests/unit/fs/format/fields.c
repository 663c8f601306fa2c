/* The format's fields, against the text that docs/format.md gives for them. */
#include <criterion/criterion.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/format/frame.h"
#include "fs/format/label.h"
#include "fs/format/note.h"
#include "tests/support/random.h"

static struct line line_of(const char *text)
{
    return (struct line){.at = text, .end = text + strlen(text)};
}

Test(fields, bytes_outside_printable_ascii_are_escaped)
{
    static const char name[] = "a b%\n\xff~";
    AUTO_BUF struct buf out = {0};
    line_add_string(&out, name);
    cr_assert_str_eq(out.data, " a%20b%25%0A%FF~");

    char back[sizeof name];
    struct line line = line_of(out.data + 1);
    line_string(&line, back, sizeof back - 1);
    cr_assert(line_done(&line));
    cr_assert_str_eq(back, name);
}

Test(fields, a_time_before_1970_adds_its_nanoseconds)
{
    AUTO_BUF struct buf out = {0};
    line_add_time(&out, (struct timespec){-2, 750000000});
    line_add_time(&out, (struct timespec){INT64_MIN, 1});
    cr_assert_str_eq(out.data, " -2.750000000 -9223372036854775808.000000001");
    struct line line = line_of(out.data + 1);
    cr_assert_eq(line_time(&line).tv_sec, -2);
    cr_assert_eq(line_time(&line).tv_sec, INT64_MIN);
    cr_assert(line_done(&line));
}

Test(fields, malformed_numbers_are_refused)
{
    static const char *const bad[] = {"", "-1", "1x", "9223372036854775808",
                                      "18446744073709551617"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        struct line line = line_of(bad[i]);
        cr_assert_eq(line_number(&line, FORMAT_NUMBER_MAX), i == 2, "%s", bad[i]);
        cr_assert_not(line_done(&line), "%s", bad[i]);
    }
}

static int parse_label(const char *version, const char *features, struct label *label)
{
    AUTO_BUF struct buf text = {0};
    buf_printf(&text,
               "mamfs %s\nuuid 6f1c0d0e-8a0b-4c56-9d3e-2b7a41c9e5f0\nstamp 9b1d4c7e22a05f38\n"
               "label Photos%%202026\nblock-size 524288\nyet-to-come 1 2\nfeatures %s\n",
               version, features);
    return label_parse(text.data, text.size, label);
}

Test(fields, a_label_says_what_an_older_reader_may_do)
{
    struct label label;
    cr_assert_eq(parse_label("1", "4 2 0", &label), 0);
    cr_assert_str_eq(label.text, "Photos 2026");
    cr_assert_eq(label.stamp, 0x9b1d4c7e22a05f38);
    cr_assert_eq(label.features[FEATURE_TO_WRITE], 2);
    cr_assert_eq(parse_label("1", "0 0 2", &label), -EPROTONOSUPPORT);
    cr_assert_eq(parse_label("2", "0 0 0", &label), -EPROTONOSUPPORT);
    cr_assert_eq(parse_label("1", "0 0", &label), -EBADMSG);
}

Test(fields, any_flipped_bit_in_a_note_is_noticed)
{
    AUTO_BUF struct buf out = {0};
    struct note note = {.block_size = 4096, .kind = NOTE_CHANGE, .statements = "x 7\n"};
    note.statements_size = strlen(note.statements);
    note_add_headers(&out, &note, (struct tar_entry){.path = "./", .mode = S_IFDIR});
    size_t size, at = tar_find_comment(out.data + TAR_BLOCK, &size);
    char *text = out.data + TAR_BLOCK + at;
    cr_assert(note_intact(text, size));
    for (size_t bit = 8 * strlen("mamfs 1 0123456789abcdef "); bit < 8 * size; bit++) {
        text[bit / 8] = (char)(text[bit / 8] ^ 1 << bit % 8);
        cr_assert_not(note_intact(text, size), "bit %zu", bit);
        text[bit / 8] = (char)(text[bit / 8] ^ 1 << bit % 8);
    }
}

Test(fields, only_data_that_shrinks_is_compressed_and_it_decodes_to_its_own_size_alone)
{
    static char data[100000], back[sizeof data + 1];
    AUTO_BUF struct buf frame = {0};
    cr_assert(frame_compress(data, sizeof data, &frame));
    cr_assert(frame_decode(frame.data, frame.size, back, sizeof data));
    cr_assert_not(frame_decode(frame.data, frame.size, back, sizeof data - 1));
    cr_assert_not(frame_decode(frame.data, frame.size, back, sizeof data + 1));
    random_fill(&(struct random){1}, data, sizeof data);
    cr_assert_not(frame_compress(data, sizeof data, &frame));
}

static int add_lines(void *all, const char *text, size_t size)
{
    buf_add(all, text, size);
    return 0;
}

Test(fields, a_frame_that_is_consumed_gives_all_its_lines_and_gives_back_its_memory)
{
    AUTO_BUF struct buf frame = {0};
    AUTO_BUF struct buf kept = {0};
    AUTO_BUF struct buf consumed = {0};
    struct frame_writer writer;
    frame_writer_begin(&writer, &frame);
    for (struct random random = {1}; frame.size < 5 * MIB; frame_writer_step(&writer))
        buf_printf(&writer.text, "%" PRIx64 "\n", random_next(&random));
    frame_writer_end(&writer);

    cr_assert_eq(frame_read_lines(&frame, add_lines, &kept), 0);
    cr_assert_eq(frame_consume_lines(&frame, add_lines, &consumed), 0);
    cr_assert(kept.size >= 4 * MIB && strcmp(kept.data, consumed.data) == 0);
    unsigned char resident;
    char *inside = frame.data + MIB;
    cr_assert_eq(mincore(inside - (uintptr_t)inside % (size_t)getpagesize(), 1, &resident), 0);
    cr_assert_not(resident & 1);
}
