/* Writes the format's statements, for notes and indexes alike. replay.h reads them. */
#pragma once

#include "fs/tree/ledger.h"

/* Whether the tape can be told of it: a new file has no place there before its first step. */
bool describe_possible(const struct node *node);

/* `n`, with the names, target and xattrs, as they stand with the sealed content. */
void describe_node(struct buf *out, const struct node *node);
/* The same with the content and the draft. */
void describe_node_fully(struct buf *out, const struct node *node);

/* `f`; `l` or `w`. */
void describe_choice(struct buf *out, const struct node *node);
void describe_link(struct buf *out, const struct link *link);
/* `d`; `p` for the member's own data; `s`. */
void describe_step(struct buf *out, uint64_t cut);
void describe_piece(struct buf *out, uint64_t offset);
void describe_seal(struct buf *out, const struct content *content);

void describe_removal(struct buf *out, uint64_t id);
void describe_incomplete(struct buf *out, const struct ledger *ledger);
void describe_record(struct buf *out, const struct record *record);
void describe_generation(struct buf *out, const struct volume_generation *generation);
