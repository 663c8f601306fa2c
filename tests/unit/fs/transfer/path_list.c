#include <criterion/criterion.h>
#include <errno.h>

#include "fs/transfer/path_list.h"
#include "fs/transfer/plan.h"
#include "tape/base/memory.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"

/* `expected` has a bar after each path. */
static void expect_list(const char *data, size_t size, const char *expected)
{
    AUTO_PATH_LIST struct path_list list = {0};
    AUTO_BUF struct buf found = {0};
    cr_assert_eq(path_list_parse(&list, data, size), 0, "%s", error_text());
    for (const char *path = NULL; buf_next_string(&list.paths, &path);)
        buf_printf(&found, "%s|", path);
    cr_expect_str_eq(buf_text(&found), expected);
}

#define EXPECT_LIST(data, expected) expect_list(data, sizeof(data) - 1, expected)

Test(path_list, lines_may_end_as_on_any_system)
{
    EXPECT_LIST("a/b\nc d\n", "a/b|c d|");
    EXPECT_LIST("a/b\r\nc d\r\n", "a/b|c d|");
    EXPECT_LIST("a/b\rc d\r", "a/b|c d|");
    EXPECT_LIST("a/b\r\nc d", "a/b|c d|");
}

Test(path_list, blank_lines_and_a_byte_order_mark_are_passed_over)
{
    EXPECT_LIST("\xef\xbb\xbfone\n\n \t\ntwo\n\x1a", "one|two|");
    EXPECT_LIST("", "");
    EXPECT_LIST("\r\n\r\n", "");
}

Test(path_list, odd_names_are_kept_exactly)
{
    EXPECT_LIST("Icon\r\n# note\n padded \n\xff\n", "Icon\r|# note| padded |\xff|");
    EXPECT_LIST("two\nlines\0 \0ends\r\n\0", "two\nlines| |ends\r\n|");
}

Test(path_list, short_names_between_nuls_are_not_utf16)
{
    EXPECT_LIST("x\0y\0z\0", "x|y|z|");
    EXPECT_LIST(".\0./x\0./y\0", ".|./x|./y|");
    EXPECT_LIST("x\0y\0\n", "x|y|");
}

Test(path_list, wide_encodings_become_utf8)
{
    EXPECT_LIST("\xff\xfex\0\xe9\0\r\0\n\0\x3d\xd8\x00\xde", "xé|😀|");
    EXPECT_LIST("\xfe\xff\0x\0\xe9\0\n", "xé|");
    EXPECT_LIST("x\0\xe9\0\n\0y\0\n\0", "xé|y|");
    EXPECT_LIST("\0x\0/\0y", "x/y|");
    EXPECT_LIST("\xff\xfe\0\0x\0\0\0\n\0\0\0", "x|");
}

Test(path_list, broken_utf16_is_refused_with_its_place)
{
    AUTO_PATH_LIST struct path_list list = {0};
    cr_assert_eq(path_list_parse(&list, "\xff\xfex\0y", 5), -EILSEQ);
    cr_expect(strstr(error_text(), "UTF-16LE at byte 4"), "%s", error_text());
}

Test(path_list, a_newer_remainder_is_refused)
{
    static const char text[] = "#mamfs-list-2 --to x\n/./a\n";
    AUTO_PATH_LIST struct path_list list = {0};
    cr_assert_eq(path_list_parse(&list, text, strlen(text)), -EPROTONOSUPPORT);
}

Test(path_list, tidying_takes_off_blanks_and_quotes)
{
    AUTO_FREE char *quoted = path_list_tidy(" \"my file\"\r");
    cr_expect_str_eq(quoted, "my file");
    cr_expect_null(path_list_tidy("my file"));
    cr_expect_null(path_list_tidy(" "));
}

Test(path_list, tidying_takes_backslashes_for_slashes_only_where_there_are_no_slashes)
{
    AUTO_FREE char *windows = path_list_tidy(".\\photos\\a.jpg");
    cr_expect_str_eq(windows, "./photos/a.jpg");
    cr_expect_null(path_list_tidy("photos/a\\b"));
}

static void add_random_path(struct random *random, struct buf *out)
{
    static const char awkward[] = "\n\r \t/.#\xff\xfe\x1a\"a";
    buf_add_text(out, "/./");
    for (uint64_t left = random_below(random, 5); left > 0; left--)
        buf_add_char(out, awkward[random_below(random, sizeof awkward - 1)]);
    buf_add_char(out, '\0');
}

Test(path_list, a_saved_list_reads_back_exactly)
{
    struct random random = {1};
    const char *file = scratch_path("list");
    for (int round = 0; round < 2000; round++) {
        AUTO_PATH_LIST struct path_list saved = {0};
        AUTO_PATH_LIST struct path_list loaded = {0};
        AUTO_BUF struct buf to = {0};
        add_random_path(&random, &to);
        saved.to = round % 2 ? xstrdup(to.data) : NULL;
        for (uint64_t left = 1 + random_below(&random, 3); left > 0; left--)
            add_random_path(&random, &saved.paths);

        cr_assert_eq(path_list_save(&saved, file), 0);
        cr_assert_eq(path_list_load(&loaded, file), 0, "round %d: %s", round, error_text());
        cr_assert_eq(loaded.paths.size, saved.paths.size, "round %d", round);
        cr_assert_arr_eq(loaded.paths.data, saved.paths.data, saved.paths.size);
        cr_assert_str_eq(loaded.to ? loaded.to : "none", saved.to ? saved.to : "none");
    }
}
