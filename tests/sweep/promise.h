/* What a play's user was promised: all that was acknowledged, and not removed since. */
#pragma once

#include <errno.h>

#include "tests/sweep/play.h"

#define BROKEN(...) fail(-EPROTO, __VA_ARGS__)

/* The node's newest whole version with these bytes; NULL if it is older than the acknowledged. */
const struct version *promise_version(const struct play *play, size_t id,
                                      const struct buf *content);

/* Whether the node has a name after every step from `from` on. */
bool promise_stays_named(const struct play *play, size_t id, size_t from);

/*
 * Fails with -EPROTO if `found` lacks a promised name, or a version in a promised node's `now`.
 * Adds the nodes that it looked for to *count.
 */
int promise_check(const struct play *play, const struct plan_tree *found, uint64_t *count)
    MUST_CHECK;

/* The same for what a command restored into a folder of the host, which need not exist. */
int promise_check_folder(const struct play *play, const char *folder) MUST_CHECK;
