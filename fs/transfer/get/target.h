/*
 * The host folder that a restore fills, for restore.c.
 *
 * Everything is reached name by name from that folder, and no symlink in it is ever followed. A
 * file is made under a temporary name and takes its own only when it is whole.
 */
#pragma once

#include "fs/transfer/plan.h"
#include "fs/view/host_file.h"
#include "fs/view/host_folders.h"

struct target {
    struct host_folders folders;
    bool overwrite;
    bool made;      /* the folder did not exist */
    uint64_t nonce; /* in the temporary names */
};

/* Opens `path`, making it and the folders above it if need be. Set `overwrite` afterwards. */
int target_open(struct target *target, const char *path) MUST_CHECK;
void target_close(struct target *target);

/* Makes a folder that only its owner can enter, or finds it, and sets the item's state. */
int target_make_folder(struct target *target, struct item *folder) MUST_CHECK;
/* Returns a descriptor that the caller closes. */
int target_open_folder(struct target *target, const struct item *folder) MUST_CHECK;

/* Opens what has the item's name with O_PATH. The caller closes it. */
int target_open_existing(struct target *target, const struct item *item) MUST_CHECK;

/*
 * These make the item's temporary, and set its state to ITEM_STARTED. The first returns a
 * descriptor that the caller closes: for writing if it is a regular file, and O_PATH otherwise.
 */
int target_start(struct target *target, struct item *item, dev_t rdev, const char *symlink)
    MUST_CHECK;
int target_start_link(struct target *target, struct item *item, const struct item *holder)
    MUST_CHECK;
/* Opens a regular file's temporary again. */
int target_resume(struct target *target, const struct item *item) MUST_CHECK;

/* Gives the temporary the item's name, and sets its state to ITEM_DONE. */
int target_commit(struct target *target, struct item *item) MUST_CHECK;
/* Removes the temporary, if there is one. Keeps error_text(). */
void target_discard(struct target *target, struct item *item);

/* Fails with -EEXIST, naming the way out. */
int target_fail_exists(void);
