/* All that an index holds: the tree, where the data records lie, and what came before. */
#pragma once

#include "fs/format/label.h"
#include "fs/tree/tree.h"

/*
 * Blocks that follow one another, all but the last of one size. On a volume that is what lies
 * between two filemarks. Other software may change the size at will, so there it is a run of such
 * blocks, whose number counts runs.
 */
struct record {
    uint64_t number, start, bytes; /* the first two count through all of a volume's cartridges */
    /* All 0 on a volume. */
    size_t block_size;
    uint64_t filemarks, offset; /* before it, and blocks since the last; UINT64_MAX if unknown */
};

/* The longest block that SCSI has. */
#define RUN_BLOCK_MAX (16 * MIB)

struct ledger {
    struct tree tree;
    ARRAY(struct label_earlier) row;      /* the cartridges before this one */
    ARRAY(struct record) records;         /* those with file data, in tape order */
    ARRAY(struct generation) generations; /* oldest first */
    uint64_t payload;                     /* file data ever stored */
    struct ids since_base;                /* nodes that changed or went since the last full index */

    char incomplete[FORMAT_REASON_MAX + 1]; /* why the tree may lack files; else empty */
    bool incomplete_since_base;             /* a delta must state that, even if it is empty */
};

void ledger_init(struct ledger *ledger);
void ledger_free(struct ledger *ledger);

/* Adds a record, or updates the last. False if it would not be the last. */
bool ledger_set_record(struct ledger *ledger, struct record record);
const struct record *ledger_record(const struct ledger *ledger, uint64_t number);
/* The last record that starts at or before `block`; or NULL. */
const struct record *ledger_record_near(const struct ledger *ledger, uint64_t block);

/* False if it is not later than the last. */
bool ledger_add_generation(struct ledger *ledger, struct generation generation);

/* An empty reason takes it back. */
void ledger_set_incomplete(struct ledger *ledger, const char *reason);

void ledger_mark_since_base(struct ledger *ledger, struct node *node);
void ledger_clear_since_base(struct ledger *ledger);
