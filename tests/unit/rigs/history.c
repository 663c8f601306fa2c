#include "tests/unit/rigs/history.h"

#include <string.h>

#include "tape/base/memory.h"

/* Enough for the later indexes to be deltas. */
enum { FILLERS = 30 };

static uint64_t node_at(const char *path)
{
    struct stat st;
    OK(volume_resolve(rig.volume, path, &st));
    return st.st_ino;
}

static void make(const char *name, struct volume_new what)
{
    struct stat st;
    OK(volume_create(rig.volume, FORMAT_ROOT, name, &what, &st));
}

static void overwrite(const char *name, size_t size)
{
    AUTO_FREE uint8_t *bytes = file_bytes(name, size);
    OK(volume_open_writer(rig.volume, node_at(name)));
    OK(volume_write(rig.volume, node_at(name), bytes, size, 0));
    volume_close_writer(rig.volume, node_at(name));
}

void history_write(const char *model)
{
    struct stat st = {.st_mode = 0400};
    rig_format(model, 0);
    for (size_t i = 0; i < FILLERS; i++) {
        AUTO_FREE char *name = xasprintf("filler-%zu", i);
        OK(file_put(name, 10 * i));
    }
    OK(file_put("deleted", 1000));
    OK(file_put("moved", 20000));
    OK(file_put("draft", 3000));
    make("folder", (struct volume_new){.mode = S_IFDIR | 0750});
    rig_remount();

    OK(volume_unlink(rig.volume, FORMAT_ROOT, "deleted"));
    OK(volume_rename(rig.volume, FORMAT_ROOT, "moved", node_at("folder"), "moved", 0));
    OK(volume_rename(rig.volume, FORMAT_ROOT, "draft", FORMAT_ROOT, "final", 0));
    OK(file_put("large", RIG_PIECE + 5000));
    OK(volume_sync(rig.volume));

    overwrite("final", 4000);
    OK(volume_setattr(rig.volume, node_at("final"), VOLUME_SET_MODE, &st));
    OK(volume_setxattr(rig.volume, node_at("folder"), "user.note", "kept", 4, 0));
    OK(volume_link(rig.volume, node_at("large"), node_at("folder"), "large", &st));
    make("symlink", (struct volume_new){.mode = S_IFLNK | 0777, .target = "final"});
    rig_remount();

    OK(file_put("newest", 500));
    rig_unmount();
}

void history_expect(void)
{
    for (size_t i = 0; i < FILLERS; i++) {
        AUTO_FREE char *name = xasprintf("filler-%zu", i);
        OK(file_check(name, 10 * i));
    }
    OK(file_check("folder/moved", 20000));
    OK(file_check("folder/large", RIG_PIECE + 5000));
    OK(file_check("final", 4000));
    OK(file_check("newest", 500));
    CHECK(node_at("large") == node_at("folder/large"));

    struct stat st;
    AUTO_BUF struct buf texts = {0};
    OK(volume_resolve(rig.volume, "final", &st));
    CHECK(st.st_mode == (S_IFREG | 0400));
    OK(volume_readlink(rig.volume, node_at("symlink"), &texts));
    OK(volume_getxattr(rig.volume, node_at("folder"), "user.note", &texts));
    CHECK(strcmp(buf_text(&texts), "finalkept") == 0);
    AUTO_FREE char *list = rig_list();
    CHECK(!list_has(list, "deleted") && !list_has(list, "moved") && !list_has(list, "draft") &&
          !list_has(list, "lost+found"));
}
