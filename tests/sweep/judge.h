/* Holds a recovered volume to the guarantees of docs/recovery.md. */
#pragma once

#include "tests/sweep/play.h"
#include "tests/sweep/tapes.h"

/* How often each guarantee applied, which shows that none holds for want of a case. */
struct tally {
    uint64_t acknowledged;  /* nodes that had to be there for a sync or an unmount */
    uint64_t reached;       /* later files that had to be there, being closed and on tape */
    uint64_t salvaged;      /* unfinished writes that had to be in lost+found */
    uint64_t named;         /* lost files that a failed unmount had to name */
    uint64_t tiled;         /* files whose pieces had to tile them on the tapes */
    uint64_t crossed;       /* those of them that lay on two tapes */
    uint64_t crossed_twice; /* or on more */
};

struct evidence {
    const struct play *play;
    const struct tapes *tapes; /* as the fault left them */
    bool compress;
    bool must_name_losses;
};

/* Reads the whole volume. Fails with -EPROTO, and says which guarantee is broken. */
int judge_volume(struct volume *volume, const struct evidence *evidence, struct tally *tally)
    MUST_CHECK;

/* Holds a file's pieces to tape_pieces_tile(), and counts it. */
int judge_tiling(const struct tape_pieces *pieces, struct tiling file, struct tally *tally)
    MUST_CHECK;

/* Appends a sorted line for each name, with its attributes and the checksum of its content. */
int judge_describe(struct volume *volume, struct buf *out) MUST_CHECK;
