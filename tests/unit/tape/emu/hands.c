/* Changing the cartridge of a plain image's drive, by changing what its path names. */
#include <stdio.h>

#include "tape/base/memory.h"
#include "tests/unit/rigs/emu.h"

#define READY "00 00 000000 00"
#define UNLOAD "1b 00 0000 00 00"

SUITE(hands);

static void is_inserted(const char *layout)
{
    EXPECT(run(READY), "06/28/00");
    GOOD(run(READY));
    EXPECT(read_tape(), layout);
}

static void is_left_loaded(const char *path)
{
    struct transport *alone;
    struct emu_report report;
    cr_assert_eq(emu_open(path, &alone), 0, "%s", error_text());
    emu_report(alone, &report);
    cr_assert(report.loaded && !report.reserved);
    alone->close(alone);
}

static void link_to(const char *target)
{
    cr_assert(symlink(target, scratch_path("new")) == 0 &&
              rename(scratch_path("new"), scratch_path("link")) == 0);
}

Test(hands, another_file_at_the_path_is_inserted)
{
    const char *out = scratch_path("out"), *next = scratch_image("lto8", 0);
    rig_load("lto8", 0);
    write_tape("a");
    GOOD(run("16 00 000000 00"));
    GOOD(run(UNLOAD));
    EXPECT(run(READY), "02/3A/00");
    cr_assert_eq(rename(image, out), 0);
    EXPECT(run("1b 00 0000 01 00"), "02/3A/00");
    cr_assert_null(drive->image(drive));
    is_left_loaded(out);

    cr_assert_eq(rename(next, image), 0);
    is_inserted("");
    cr_assert(rig_report().reserved);
    GOOD(run(UNLOAD));
    cr_assert_eq(rename(out, image), 0);
    is_inserted("a");
}

Test(hands, a_link_can_lead_to_another_file_or_anew_to_the_same)
{
    const char *first = scratch_image("lto8", 0), *second = scratch_image("lto8", 0);
    link_to(first);
    cr_assert_eq(chdir(scratch_dir()), 0);
    image = "link";
    rig_reopen();
    cr_assert_eq(chdir("/"), 0);
    write_tape("a");
    GOOD(run(UNLOAD));
    link_to(first);
    is_inserted("a");
    GOOD(run(UNLOAD));
    link_to(second);
    is_inserted("");
    EXPECT(drive->image(drive), second);
    is_left_loaded(first);
}

Test(hands, a_file_that_goes_and_returns_between_commands_is_inserted)
{
    rig_load("lto8", 0);
    write_tape("a");
    GOOD(run(UNLOAD));
    cr_assert(rename(image, scratch_path("out")) == 0 && rename(scratch_path("out"), image) == 0);
    is_inserted("a");
}

Test(hands, nothing_changes_unless_this_process_has_ejected)
{
    const char *out = scratch_path("out");
    rig_load("lto8", 0);
    write_tape("a");
    cr_assert_eq(rename(image, out), 0);
    EXPECT(read_tape(), "a");
    cr_assert_eq(rename(out, image), 0);
    GOOD(run(UNLOAD));
    rig_reopen();
    cr_assert_eq(rename(scratch_image("lto8", 0), image), 0);
    EXPECT(run(READY), "02/3A/00");
}

Test(hands, an_image_in_use_goes_in_once_it_is_free)
{
    const char *next = scratch_image("lto8", 0);
    struct transport *other;
    cr_assert_eq(emu_open(next, &other), 0);
    rig_load("lto8", 0);
    GOOD(run(UNLOAD));
    cr_assert_eq(rename(next, image), 0);
    EXPECT(run(READY), "02/3A/00");
    other->close(other);
    is_inserted("");
}
