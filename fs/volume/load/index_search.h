/* Finds the newest tree that the tape can give, with the least motion. For whoever opens it. */
#pragma once

#include "fs/volume/load/tail_replay.h"

struct search {
    struct ids rejected; /* the first blocks of indexes that were no use; the caller frees it */
    bool saw_ours;       /* the end of the tape has members of a volume */
    bool found;          /* the ledger holds an index */
    bool is_last;        /* and nothing follows it */
    struct tape_addr after;
};

/* Tries MAM, then the end of the tape, then older indexes. Finding none is no failure. */
int search_index(struct volume *volume, struct search *search) MUST_CHECK;

/* Replays what follows that index, or the whole tape if there was none. */
int search_tail(struct volume *volume, struct search *search, struct tail *tail) MUST_CHECK;

/* Replaces the tree with that of an earlier generation, and keeps the list of them all. */
int search_generation(struct volume *volume, uint64_t generation) MUST_CHECK;
