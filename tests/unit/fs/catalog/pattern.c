#include <criterion/criterion.h>
#include <fnmatch.h>
#include <string.h>

#include "fs/catalog/pattern.h"
#include "tape/base/buf.h"
#include "tape/base/bytes.h"
#include "tests/support/random.h"

static bool matches(const char *glob, enum pattern_case letter_case, const char *folder,
                    const char *name)
{
    AUTO_BUF struct buf names = {0};
    buf_printf(&names, "/%s%c%s%c", folder, 0, name, 0);
    struct pattern *pattern = pattern_new(glob, letter_case);
    bool found = pattern_scan(pattern, names.data, names.size) < names.size &&
                 (!pattern_wants_path(pattern) || pattern_match_path(pattern, folder, name));
    pattern_free(pattern);
    return found;
}

static bool exactly(const char *glob, const char *name)
{
    return matches(glob, PATTERN_EXACT_CASE, "", name);
}

static bool in_any_case(const char *glob, const char *name)
{
    return matches(glob, PATTERN_ANY_CASE, "", name);
}

static void add_random(struct buf *out, struct random *random, const char *const *parts,
                       size_t count)
{
    for (uint64_t left = 1 + random_below(random, 5); left > 0; left--)
        buf_add_text(out, parts[random_below(random, count)]);
}

Test(pattern, agrees_with_fnmatch)
{
    static const char *const globs[] = {
        "a",   "b",    "A",     "ab", ".",   "*",   "*",   "?", "[ab]",   "[!a]",        "[^.b]",
        "[]]", "[a-]", "[a-c]", "]",  "\\*", "\\[", "\\a", "-", "[\\]a]", "[[:digit:]b]"};
    static const char *const names[] = {"a", "b", "ab", "A", "B", "c",
                                        ".", "*", "[",  "]", "-", "1"};
    struct random random = {1};
    unsigned matched = 0;
    for (unsigned i = 0; i < 100000; i++) {
        AUTO_BUF struct buf glob = {0};
        AUTO_BUF struct buf name = {0};
        add_random(&glob, &random, globs, COUNT_OF(globs));
        add_random(&name, &random, names, COUNT_OF(names));
        bool fold = i % 2;
        bool expected = fnmatch(glob.data, name.data, fold ? FNM_CASEFOLD : 0) == 0 ||
                        (fold ? strcasecmp : strcmp)(glob.data, name.data) == 0;
        if ((fold ? in_any_case : exactly)(glob.data, name.data) != expected)
            cr_assert_fail("'%s' against '%s', folding %d", glob.data, name.data, fold);
        matched += expected;
    }
    cr_assert_gt(matched, 2000);
}

Test(pattern, finds_a_name_that_is_spelt_like_a_pattern)
{
    cr_assert(exactly("take[1].wav", "take[1].wav"));
    cr_assert(exactly("take[1].wav", "take1.wav"));
    cr_assert(exactly("back\\slash", "back\\slash"));
    cr_assert(exactly("open[*", "open[ed"));
    cr_assert(matches("b/take[1].wav", PATTERN_EXACT_CASE, "a/b", "take[1].wav"));
}

Test(pattern, takes_utf8_by_the_character_and_other_bytes_singly)
{
    cr_assert(exactly("caf?", "café"));
    cr_assert_not(exactly("caf??", "café"));
    cr_assert_not(exactly("*??", "写"));
    cr_assert(exactly("[à-ü]*", "école"));
    cr_assert(exactly("caf?", "caf\xe9"));
    cr_assert_not(exactly("caf[é]", "caf\xe9"));
    cr_assert(exactly("*\xff*", "a\xff\xfe"));
}

Test(pattern, ignores_case_beyond_ascii)
{
    cr_assert(in_any_case("*ÉTÉ*", "un été à la mer.jpg"));
    cr_assert(in_any_case("москва*", "МОСКВА.JPG"));
    cr_assert(in_any_case("ΟΔΟΣ", "οδος"));
    cr_assert(in_any_case("ａ", "Ａ"));
    cr_assert_not(exactly("ÉTÉ", "été"));
    cr_assert_not(in_any_case("ete", "été"));
}

Test(pattern, with_a_slash_matches_the_end_of_a_path)
{
    cr_assert(matches("2026/*.jpg", PATTERN_EXACT_CASE, "photos/2026", "a.jpg"));
    cr_assert(matches("photos/*", PATTERN_EXACT_CASE, "photos/2026", "a.jpg"));
    cr_assert(matches("./photos/2026/", PATTERN_EXACT_CASE, "photos", "2026"));
    cr_assert(matches("/PHOTOS/*/a.jpg", PATTERN_ANY_CASE, "Photos/2026", "A.jpg"));
    cr_assert_not(matches("026/a.jpg", PATTERN_EXACT_CASE, "photos/2026", "a.jpg"));
    cr_assert_not(matches("/2026/a.jpg", PATTERN_EXACT_CASE, "photos/2026", "a.jpg"));
}

Test(pattern, without_a_slash_ignores_the_folder)
{
    cr_assert_not(matches("*photos*", PATTERN_EXACT_CASE, "photos", "a.jpg"));
}

Test(pattern, with_many_stars_does_not_blow_up, .timeout = 30)
{
    char name[256] = "b";
    memset(name + 1, 'a', sizeof name - 2);
    cr_assert_not(exactly("*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*b", name));
}
