/* A volume on an emulated cartridge, with calls by path that fail the test if they fail. */
#pragma once

#include <criterion/criterion.h>
#include <errno.h>

#include "fs/volume/files.h"
#include "tape/base/bytes.h"
#include "tape/emu/report.h"

#define OK(call) cr_assert_eq(call, 0, "%s: %s", #call, error_text())

struct rig {
    const char *image;
    struct volume_options options;
    struct transport *transport; /* while it is open */
    struct volume *volume;
    struct buf notices;
};

/* Formats a new cartridge and leaves it open. There is one rig for each test. */
struct rig *rig_new(const char *model, struct volume_format_options format);
/* Returns what volume_open() does. */
int rig_try_open(struct rig *rig);
void rig_finish(struct rig *rig);
void rig_reopen(struct rig *rig);
/* Closes without a commit, as kill -9 would, and opens again. */
void rig_crash(struct rig *rig);
/* Of a volume that is idle or closed. */
struct emu_report rig_report(const struct rig *rig);

uint64_t rig_node(struct rig *rig, const char *path);
bool rig_has(struct rig *rig, const char *path);
/* The folder that holds the last name of `path`, which *name then points at. */
uint64_t rig_parent(struct rig *rig, const char *path, const char **name);
/* A regular file is left open for writing. */
uint64_t rig_create(struct rig *rig, const char *path, mode_t mode);
uint64_t rig_put(struct rig *rig, const char *path, const char *text);
int rig_rename(struct rig *rig, const char *from, const char *to, unsigned flags);
void rig_expect(struct rig *rig, const char *path, const void *data, size_t size);
void rig_expect_text(struct rig *rig, const char *path, const char *text);
