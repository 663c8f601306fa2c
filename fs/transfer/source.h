/*
 * Where a transfer reads: the host's files, a mounted cartridge or an open volume.
 *
 * `put` archives the first, `get` restores the other two, and `copy --compact` archives the last.
 * A source serves one plan. The reason for a failure does not name the file.
 */
#pragma once

#include <errno.h>
#include <string.h>

#include "fs/transfer/plan.h"
#include "fs/volume/files.h"
#include "tape/base/bytes.h"

/* The most that one read() takes. */
#define SOURCE_CHUNK (1 * MIB)

/* The failure of a read that is no fault of the file: the drive or the cartridge is gone. */
enum { SOURCE_GONE = -ENOMEDIUM };

enum source_follow { SOURCE_NO_FOLLOW, SOURCE_FOLLOW };

/* An open item of any type. Starts as SOURCE_FILE_CLOSED. */
struct source_file {
    struct stat st; /* as it was when opened */
    int fd;         /* see handle.h; -1 on a volume */
};

#define SOURCE_FILE_CLOSED ((struct source_file){.fd = -1})
void source_file_close(struct source_file *file);
#define AUTO_SOURCE_FILE __attribute__((cleanup(source_file_close)))

struct source {
    /* With no folder, `name` is a base's path. */
    int (*stat)(struct source *self, const struct item *folder, const char *name,
                enum source_follow follow, struct stat *st);
    /* Appends each name with its NUL, but for "." and "..". */
    int (*list)(struct source *self, const struct item *folder, struct buf *names);
    /* Opens what has the item's name now. Fails if that is a file of another type. */
    int (*open)(struct source *self, const struct item *item, struct source_file *file);

    /* These four work as their namesakes in files.h do. */
    int (*readlink)(struct source *self, const struct source_file *file, struct buf *target);
    int (*listxattr)(struct source *self, const struct source_file *file, struct buf *names);
    int (*getxattr)(struct source *self, const struct source_file *file, const char *name,
                    struct buf *value);
    int (*next_extent)(struct source *self, const struct source_file *file, uint64_t offset,
                       struct volume_extent *extent);
    /* As volume_file_hash(). A file of the host has none. */
    int (*hash)(struct source *self, const struct source_file *file,
                uint8_t hash[FORMAT_HASH_SIZE]);
    /* As volume_read(), except that it is a failure to find fewer than `size` bytes. */
    int (*read)(struct source *self, const struct source_file *file, uint64_t offset, size_t size,
                volume_sink_fn *sink, void *context);

    void (*free)(struct source *self);
};

/* The host's files. Bases are paths as for open(2), of any length. */
struct source *source_of_host(void);
/* The cartridge mounted on `folder`, and a volume. Their one base is ".". */
int source_of_mount(const char *folder, struct source **out) MUST_CHECK;
struct source *source_of_volume(struct volume *volume);
/* The same, with holes for all data that the volume does not hold in memory. */
struct source *source_of_held(struct volume *volume);

/* Takes a pointer to NULL. */
void source_free(struct source **source);
#define AUTO_SOURCE __attribute__((cleanup(source_free)))

/* Fails with -EIO, saying that the cartridge is at fault. */
int source_fail_damaged(const char *cause);
/* Fails with -ESTALE, saying that the file changed. */
int source_fail_changed(void);
/* The same, for one that changed later. */
int source_fail_changed_since(void);
/* Fails with -ESTALE if the file has changed since it was opened. */
int source_check_unchanged(const struct source_file *file) MUST_CHECK;

/* Sets the reason to the system's words for `result` if that is a failure, and returns it. */
int source_explain(int result);
