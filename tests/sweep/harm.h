/* What wear and other software do to a cartridge once it is written. */
#pragma once

#include "tests/support/random.h"
#include "tests/support/tape_bytes.h"

enum harm_kind {
    HARM_NONE,
    HARM_UNREADABLE,
    /* These cut the tape short. The first two leave its memory alone, as mt does. */
    HARM_ERASE,
    HARM_FILEMARK,
    HARM_TRUNCATE, /* of the image file */
    HARM_KINDS,
};

/* Who remembers the cartridge as it was. */
enum { WITNESS_MAM = 1 << 0, WITNESS_CATALOG = 1 << 1, WITNESS_BOTH = 3 };

struct harm {
    enum harm_kind kind;
    size_t block; /* counts filemarks too */
    unsigned witnesses;
};

extern const char *const HARM_NAMES[HARM_KINDS];

/* Harm to a block. Each turn has the next set of witnesses; a cut has at least one. */
struct harm harm_at(enum harm_kind kind, size_t block, uint64_t turn);
/* How many turns it takes to meet every set. */
unsigned harm_turns(enum harm_kind kind);
/* A seeded block: most often near the end, where no later index makes up for its loss. */
size_t harm_choose_block(enum harm_kind kind, const struct tape_bytes *tape, struct random *random);

/* These end the process if they fail. */

/* Takes away the faults that have yet to strike. */
void harm_disarm(const char *image);
/* Does the harm, and blanks the memory unless it is to be a witness. */
void harm_do(const char *image, struct harm harm);

/* The block of the filemark after the newest index that the memory knows of; 0 for none. */
size_t harm_known_to_mam(const char *image);
/* The same for the newest index on tape, which is what a catalog that read the tape knows of. */
size_t harm_known_to_catalog(const struct tape_bytes *tape);
