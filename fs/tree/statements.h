/*
 * The statements that notes and indexes are made of. statements_write.c writes those of a ledger,
 * and statements_replay.c applies those from a tape, which are untrusted, to one.
 */
#pragma once

#include "fs/tree/ledger.h"

/* Whether the tape can be told of it: a new file has no place there before its first step. */
bool statement_is_possible(const struct node *node);

/* `n`, with the names, target and xattrs, as they stand with the sealed content. */
void statement_add_node(struct buf *out, const struct node *node);
/* The same with the content and the draft. */
void statement_add_node_fully(struct buf *out, const struct node *node);

/* `f`; `l` or `w`. */
void statement_add_choice(struct buf *out, const struct node *node);
void statement_add_link(struct buf *out, const struct link *link);
/* `d`; `p` for the member's own data; `s`. */
void statement_add_step(struct buf *out, uint64_t cut);
void statement_add_piece(struct buf *out, uint64_t offset);
void statement_add_seal(struct buf *out, const struct content *content);

void statement_add_removal(struct buf *out, uint64_t id);
void statement_add_incomplete(struct buf *out, const struct ledger *ledger);
void statement_add_earlier(struct buf *out, const struct ledger *ledger, uint64_t place);
/* `r`, or for a run `u`. */
void statement_add_record(struct buf *out, const struct record *record);
void statement_add_generation(struct buf *out, const struct generation *generation);

/* A listing is the host's copy of a foreign tape's tree. Only that has `b` and `u`. */
enum replay_source { REPLAY_FULL_INDEX, REPLAY_DELTA, REPLAY_NOTE, REPLAY_LISTING };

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
 * only settle_after_replay.h finds.
 */
int replay_lines(struct replay *replay, const char *text, size_t size) MUST_CHECK;
