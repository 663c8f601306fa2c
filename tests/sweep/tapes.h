/* All of a site's tapes, and what their members say, read by docs/format.md with no volume code. */
#pragma once

#include "tests/support/tape_bytes.h"
#include "tests/sweep/site.h"

struct tapes {
    struct tape_bytes each[SITE_IMAGES_MOST];
    size_t count;
};

struct tapes tapes_read(const struct site *site);
void tapes_free(struct tapes *tapes);
#define AUTO_TAPES __attribute__((cleanup(tapes_free)))

/* The tape that has these bytes, and where; or NULL. */
const struct tape_bytes *tapes_find(const struct tapes *tapes, const void *bytes, size_t size,
                                    size_t *place);

/* Whether it has a whole member of this kind. */
bool tape_has_member(const struct tape_bytes *tape, const char *kind);
/* The place that its label states; 0 if it has no whole label. */
uint64_t tape_place(const struct tape_bytes *tape);
/* Whether it holds no more than a join may write over: a later cartridge's label and first index.
 */
bool tape_is_only_begun(const struct tape_bytes *tape);
/* Whether each has all that it had, unless it was only begun. */
bool tapes_extend(const struct tapes *tapes, const struct tapes *earlier);

struct tape_piece {
    uint64_t node, offset;
    size_t tape;
    struct buf bytes; /* decoded */
};
struct tape_pieces {
    ARRAY(struct tape_piece) all; /* by node, then offset */
};

/*
 * Collects the volume's pieces. Fails with -EPROTO if a member is not where it says, is not whole
 * though more follows in its record, or has data that fails its checksum: so if a block is dropped
 * or doubled.
 */
int tapes_list_pieces(const struct tapes *tapes, struct tape_pieces *out) MUST_CHECK;
void tape_pieces_free(struct tape_pieces *pieces);
#define AUTO_TAPE_PIECES __attribute__((cleanup(tape_pieces_free)))

/* A file that was written once, from its start. */
struct tiling {
    uint64_t node;
    const uint8_t *bytes;
    size_t size;
    size_t least; /* how much of it must be on tape */
};
/* Returns how many tapes it lies on. Fails with -EPROTO unless its pieces tile it exactly once. */
int tape_pieces_tile(const struct tape_pieces *pieces, struct tiling file) MUST_CHECK;
