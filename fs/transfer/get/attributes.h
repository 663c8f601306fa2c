/* Gives a restored file its owner, xattrs, ACLs, mode and times. */
#pragma once

#include "fs/transfer/plan.h"

/* Whether what is made in this host folder gets an ACL from it. */
bool attributes_inherited_in(int folder);

/*
 * Sets on `fd` (see host_file.h) all that it can, and fails with the first thing that it cannot.
 * What only root may set is no failure for anyone else; a file that they cannot give away loses
 * its setuid or setgid bit.
 */
int attributes_restore(struct view *source, const struct item *item, const struct view_file *from,
                       int fd) MUST_CHECK;
