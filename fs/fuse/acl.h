/*
 * POSIX ACLs, stored as the kernel's xattrs. The kernel enforces them; a filesystem must inherit
 * them, and keep each access ACL and its file's mode in step.
 */
#pragma once

#include <linux/xattr.h>

#include "fs/volume/files.h"

/* Gives `inherited` the folder's default ACL, or nothing, and cuts *mode by it or by `umask`. */
int acl_prepare_new(struct volume *volume, uint64_t folder, mode_t umask, mode_t *mode,
                    struct buf *inherited) MUST_CHECK;
/* Gives a new node the ACLs that follow from `inherited`, which it changes. */
int acl_apply_new(struct volume *volume, const struct stat *st, struct buf *inherited) MUST_CHECK;

/* For chmod: changes the access ACL, if there is one, to agree with `mode`. */
int acl_follow_mode(struct volume *volume, uint64_t node, mode_t mode) MUST_CHECK;

/* Sets the access ACL, and the mode to st->st_mode with the ACL's permissions. */
int acl_set_access(struct volume *volume, struct stat *st, const void *value, size_t size)
    MUST_CHECK;
