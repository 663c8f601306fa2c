#include "tests/unit/rigs/volume.h"

#include <string.h>

#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tests/support/files.h"
#include "tests/support/scratch.h"

static struct rig the_rig;

static void keep_notice(const char *line)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    LOCK_SCOPE(&lock);
    buf_printf(&the_rig.notices, "%s\n", line);
}

static struct drive *attach(struct rig *rig)
{
    struct drive *drive;
    OK(emu_open(rig->image, &rig->transport));
    OK(drive_attach(rig->transport, &drive));
    return drive;
}

struct rig *rig_new(const char *model, struct volume_format_options format)
{
    struct rig *rig = &the_rig;
    volume_close(rig->volume);
    buf_free(&rig->notices);
    *rig = (struct rig){.image = scratch_image(model, 0)};
    notice_redirect(keep_notice);
    OK(volume_format(attach(rig), &format, &rig->options, &rig->volume));
    return rig;
}

int rig_try_open(struct rig *rig)
{
    return volume_open(attach(rig), &rig->options, &rig->volume);
}

void rig_finish(struct rig *rig)
{
    OK(volume_finish(rig->volume));
    volume_close(rig->volume);
    rig->volume = NULL;
}

void rig_reopen(struct rig *rig)
{
    rig_finish(rig);
    OK(rig_try_open(rig));
}

void rig_crash(struct rig *rig)
{
    volume_close(rig->volume);
    OK(rig_try_open(rig));
}

struct emu_report rig_report(const struct rig *rig)
{
    struct emu_report report;
    if (rig->volume)
        emu_report(rig->transport, &report);
    else
        OK(emu_peek(rig->image, &report));
    return report;
}

uint64_t rig_node(struct rig *rig, const char *path)
{
    struct stat st;
    cr_assert_eq(volume_resolve(rig->volume, path, &st), 0, "%s: %s", path, error_text());
    return st.st_ino;
}

bool rig_has(struct rig *rig, const char *path)
{
    struct stat st;
    return volume_resolve(rig->volume, path, &st) == 0;
}

uint64_t rig_parent(struct rig *rig, const char *path, const char **name)
{
    const char *slash = strrchr(path, '/');
    *name = slash ? slash + 1 : path;
    AUTO_FREE char *folder = xasprintf("%.*s", (int)(*name - path), path);
    return rig_node(rig, folder);
}

uint64_t rig_create(struct rig *rig, const char *path, mode_t mode)
{
    struct stat st;
    const char *name;
    uint64_t folder = rig_parent(rig, path, &name);
    OK(volume_create(rig->volume, folder, name, &(struct volume_new){.mode = mode, .open = true},
                     &st));
    return st.st_ino;
}

uint64_t rig_put(struct rig *rig, const char *path, const char *text)
{
    uint64_t node = rig_create(rig, path, S_IFREG | 0644);
    OK(volume_write(rig->volume, node, text, strlen(text), 0));
    volume_close_writer(rig->volume, node);
    return node;
}

int rig_rename(struct rig *rig, const char *from, const char *to, unsigned flags)
{
    uint64_t from_folder = rig_parent(rig, from, &from), to_folder = rig_parent(rig, to, &to);
    return volume_rename(rig->volume, from_folder, from, to_folder, to, flags);
}

void rig_expect(struct rig *rig, const char *path, const void *data, size_t size)
{
    AUTO_FREE char *found = xmalloc(size + 1);
    ssize_t got = volume_pread(rig->volume, rig_node(rig, path), found, size + 1, 0);
    cr_assert_eq(got, (ssize_t)size, "%s: read %zd of %zu: %s", path, got, size, error_text());
    cr_assert(size == 0 || memcmp(found, data, size) == 0, "%s has other bytes", path);
}

void rig_expect_text(struct rig *rig, const char *path, const char *text)
{
    rig_expect(rig, path, text, strlen(text));
}
