/* Turns what a replay left into a sound tree, in tape order and with right totals. */
#pragma once

#include "fs/tree/ledger.h"

/* Fails with -EBADMSG unless the tree is one that an index may describe. */
int settle_check(struct tree *tree) MUST_CHECK;

/* The same, and puts it in tape order with right totals. It must have no drafts. */
int settle_whole(struct tree *tree) MUST_CHECK;

/*
 * For a cartridge whose volume goes on, before settle_tree(): its drafts were not cut off. A new
 * file gets its name and stays unborn, and any other is as it was before its draft.
 */
void settle_crossing(struct tree *tree);

struct settlement {
    size_t unfinished, damaged, nameless; /* what went to lost+found */
    const char *folder;                   /* its name, if it was needed; the tree owns it */
    struct ids changed, removed;          /* what the tape must be told; the caller frees them */
};

/*
 * Moves drafts, and files that cannot be vouched for, to lost+found. Nodes with no path go there
 * too if statements were missed; otherwise they were replaced, and are dropped.
 */
int settle_tree(struct tree *tree, bool missed_statements, struct settlement *result) MUST_CHECK;
