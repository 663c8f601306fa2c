/* Applies the format's statements, which are untrusted, to a ledger. */
#pragma once

#include "fs/tree/ledger.h"

enum replay_source { REPLAY_FULL_INDEX, REPLAY_DELTA, REPLAY_NOTE };

/* Set the first three and leave the rest 0. */
struct replay {
    struct ledger *ledger;
    enum replay_source source;
    const struct piece *piece; /* a note's own data, or NULL */

    struct node *node;
    struct node *parent; /* the last one used, as the next is usually the same */
    enum { EXTENTS_NOWHERE, EXTENTS_TO_CONTENT, EXTENTS_TO_DRAFT } extents;
    uint64_t extents_end;
};

/*
 * Applies whole lines, and may be called again with those that follow. Fails with -EBADMSG; the
 * ledger is then safe to use, with the earlier lines applied. Folders may be left in cycles, which
 * only settle.h finds.
 */
int replay_lines(struct replay *replay, const char *text, size_t size) MUST_CHECK;
