#include "tests/unit/tape/emu/library/rig.h"

#include <stdio.h>

const char *folder;
struct transport *changer;

static char folder_name[32];

void succeeds(int result)
{
    cr_assert_eq(result, 0, "%s", error_text());
}

const char *inside(const char *name)
{
    char path[128];
    snprintf(path, sizeof path, "%s/%s", folder_name, name);
    return scratch_path(path);
}

void library_close(void)
{
    rig_close();
    trade(NULL);
    rig_close();
}

void changer_reopen(void)
{
    if (changer)
        changer->close(changer);
    succeeds(emu_changer_open(folder, &changer));
}

void library_make(unsigned slots, unsigned drives)
{
    static unsigned count;
    snprintf(folder_name, sizeof folder_name, "library%u", count++);
    folder = scratch_path(folder_name);
    succeeds(emu_library_create(folder, "lto8", MIB, slots, drives));
    changer_reopen();
    image = inside("drive0");
    rig_reopen();
}

const char *trade(const char *outcome)
{
    struct transport *other = drive;
    drive = changer;
    changer = other;
    return outcome;
}

const char *move(unsigned from, unsigned to)
{
    return ask("a5 00 0000 %04x %04x 0000 00 00", from, to);
}

void load(unsigned from)
{
    GOOD(move(from, DRIVE));
    EXPECT(run(READY), "06/28/00");
    EXPECT(run(READY), "02/04/01");
    GOOD(run(READY));
}

void unload(unsigned to)
{
    GOOD(run(UNLOAD));
    GOOD(move(DRIVE, to));
}

const char *contents(unsigned type)
{
    static struct buf list;
    buf_resize(&list, 0);
    GOOD(ask("b8 1%x 0000 03e8 00 00ffff 00 00", type));
    for (size_t at = 16; at < received(); at += field(10, 2)) {
        const char *tag = (const char *)data + at + 12;
        if (at > 16)
            buf_add_char(&list, ' ');
        if (*tag == ' ')
            buf_add_char(&list, data[at + 2] & 1 ? '?' : '-');
        buf_add(&list, tag, strcspn(tag, " "));
    }
    return buf_text(&list);
}

struct emu_library *library_begin(void)
{
    struct emu_library *library;
    succeeds(emu_library_begin(folder, &library));
    return library;
}

struct emu_library_report library_report(void)
{
    struct emu_library_report report;
    succeeds(emu_library_peek(folder, &report));
    return report;
}
