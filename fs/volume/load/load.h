/* The steps that build a volume's tree from its tape. They run on the thread that opens it. */
#pragma once

#include "fs/volume/state.h"

/* tail_replay.c */
struct tail {
    struct tape_addr end;
    uint64_t members; /* of this volume, whole or not */
    uint64_t changes; /* that were applied */
    uint64_t reach;   /* the block number that follows the last of those; or 0 */
    bool missed;      /* the tape has faults, or records that are not the volume's */
    uint64_t unread;  /* the first record in which an unreadable block may hide changes; or 0 */
    uint64_t garbled; /* the same for headers that were read, and are wrong */
    bool closed;      /* one says that the volume continues on another cartridge */
    bool newer;       /* some are in a newer format */
    /* Why the end of data was not reached; else empty. */
    char stopped[ERROR_TEXT_SIZE];
    struct mam_index last_index; /* the last whole one; generation 0 if none */
};

/* Reads from the start of a record to the end of data. Damage is no failure. */
int tail_replay(struct volume *volume, struct tape_addr from, struct tail *tail) MUST_CHECK;

/* index_search.c */
struct search {
    struct ids rejected; /* the first blocks of indexes that were no use; the caller frees it */
    bool saw_ours;       /* the end of the tape has members of a volume */
    bool found;          /* the ledger holds an index */
    bool is_last;        /* and nothing follows it */
    bool inherited;      /* if not: it holds the tree of the cartridge before */
    struct tape_addr after;
};

/* Tries MAM, then the end of the tape, then older indexes. Finding none is no failure. */
int search_index(struct volume *volume, struct search *search) MUST_CHECK;

/* Replays what follows that index, or the whole tape if there was none. */
int search_tail(struct volume *volume, struct search *search, struct tail *tail) MUST_CHECK;

/*
 * For a later cartridge with no usable index: makes the ledger what it was when the one before was
 * closed. Returns 1 if it has, and 0 if that cartridge cannot be had or read.
 */
int search_cartridge_before(struct volume *volume) MUST_CHECK;

/* Replaces the tree with that of an earlier generation, and keeps the list of them all. */
int search_generation(struct volume *volume, uint64_t generation) MUST_CHECK;

/* doubt.c */
struct doubt {
    char reason[VOLUME_REASON_SIZE]; /* empty if there is none */
    bool tape_is_short;              /* what is missing may still lie beyond the end of data */
};

/* Also keeps the numbers of generations that are missing from being used again. */
struct doubt doubt_assess(struct volume *volume, const struct search *search,
                          const struct tail *tail);

/* Sets row.goes_on and row.later, by the tape, by MAM and by what the host knows. */
void doubt_learn_of_later(struct volume *volume, const struct tail *tail);

/* The same for a record-for-record copy that has just been written. */
struct doubt doubt_of_copy(const struct volume *copy, struct volume *original);

/* Whether MAM or the host knows of anything written to this volume after its first index. */
bool doubt_knows_of_use(const struct volume *volume);

/* open.c */
/*
 * Builds the tree from the tape, and recovers if need be. `original` is NULL unless the tape has
 * just been written as a copy of it; the copy then gets an index of its own. Fails with -ENOMSG if
 * neither end of the tape has anything of a volume.
 */
int open_tree(struct volume *volume, struct volume *original) MUST_CHECK;

/* If `rc` is 0, starts the drive thread and sets *out. Otherwise frees the volume. */
int open_conclude(struct volume *volume, int rc, struct volume **out) MUST_CHECK;
