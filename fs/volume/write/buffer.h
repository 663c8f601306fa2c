/* The bounded memory in which written data waits, as chunks of drafts. All with the lock held. */
#pragma once

#include "fs/volume/state.h"

void buffer_init(struct buffer *buffer, size_t limit);
void buffer_free(struct buffer *buffer);

/* Whether a write to this draft may go ahead now. */
bool buffer_has_room(const struct volume *volume, const struct draft *draft);
/* Whether writers are waiting for room that only the drive can make. */
bool buffer_is_blocking(const struct buffer *buffer);
/* Whether the draft holds more than one piece's worth. */
bool buffer_has_piece(const struct buffer *buffer, const struct draft *draft);

/* Copies the data in, and charges the tape that it will take. It must miss the frozen chunk. */
void buffer_write(struct volume *volume, struct draft *draft, const void *data, size_t size,
                  uint64_t offset);
/* Drops what lies from `offset` on. No chunk may be frozen. */
void buffer_cut(struct volume *volume, struct draft *draft, uint64_t offset);

/* Joins the first chunk with those that touch it, up to a piece, and freezes it. Or NULL. */
struct extent *buffer_freeze(struct volume *volume, struct draft *draft);
/* Takes a chunk from its draft. It counts against the buffer until one of the next two. */
void buffer_detach(struct draft *draft, struct extent *chunk);
void buffer_release(struct volume *volume, struct extent *chunk);
/* The same for a chunk that the drive has been given. Its data stays while no writer needs room. */
void buffer_keep(struct volume *volume, struct extent *chunk, const struct piece *piece);

/* The decoded data of a piece, if it has stayed; else NULL. */
const char *buffer_kept(const struct buffer *buffer, const struct piece *piece);
/* All of it is on the medium. */
void buffer_drop_kept(struct buffer *buffer);
