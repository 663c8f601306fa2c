/* Where mamfs keeps its own attributes, and how it knows them. docs/mam.md gives the bytes. */
#pragma once

#include "mam/attribute.h"

enum {
    /* The listing is cut into chunks, so that a change rewrites only some of it. */
    LAYOUT_CHUNK_SIZE = 512,
    LAYOUT_CHUNKS = 16,

    LAYOUT_ANCHOR = 0x1540,
    LAYOUT_SEAL = 0x1541,
    LAYOUT_LISTING = 0x1542,
    LAYOUT_END = LAYOUT_LISTING + LAYOUT_CHUNKS,

    /* "MAMF" starts the anchor, the seal and the listing. */
    LAYOUT_MAGIC = 0x4d414d46,
    LAYOUT_MAGIC_SIZE = 4,
    LAYOUT_CHECKSUM_SIZE = 8,
};

/* As the application's name, a standard attribute, this says that ours are out of date. */
#define LAYOUT_VOID "mamfs (anchor void)"
bool layout_void(const struct buf *list);

/* Whether other software, and not mamfs, is using these IDs. */
bool layout_foreign(const struct buf *list);

/* What one of our attributes is called; NULL for an ID that is not ours. */
const char *layout_name(unsigned id);

/* Appends the seal. It vouches for the anchor with this checksum; for none, if that is 0. */
void layout_add_seal(struct buf *list, uint64_t checksum);
/* The checksum in the seal, or 0. */
uint64_t layout_seal(const struct buf *list);

/* Appends a packed listing as chunks. */
void layout_add_listing(struct buf *list, const struct buf *packed);
/* Appends to `packed` the chunks that follow one another from the first. */
void layout_listing(const struct buf *list, struct buf *packed);
/* The longest packed listing whose chunks fit in `space`. */
size_t layout_listing_room(size_t space);
