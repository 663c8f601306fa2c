/*
 * The bounded memory in which written data waits, as chunks of drafts, until the drive has it; and
 * longer if there is room. With the volume's lock held.
 */
#pragma once

#include <pthread.h>

#include "fs/tree/content.h"
#include "tape/base/error.h"

/* `room` is signalled when memory comes free that a writer is waiting for. */
struct buffer *buffer_new(size_t limit, pthread_cond_t *room);
void buffer_free(struct buffer *buffer);

/* The most that one chunk holds, and so one piece. */
size_t buffer_piece_size(const struct buffer *buffer);
/* Lowers that to `most` or less. Only before the first write. */
void buffer_limit_pieces(struct buffer *buffer, uint64_t most);
bool buffer_is_empty(const struct buffer *buffer);
/* Whether it would be with `more` bytes. */
bool buffer_is_half_full(const struct buffer *buffer, size_t more);
/* Whether the draft holds more than one piece's worth. */
bool buffer_has_piece(const struct buffer *buffer, const struct draft *draft);

/* Whether a write to this draft may go ahead now. `streaming` says that its file is going out. */
bool buffer_has_room(const struct buffer *buffer, const struct draft *draft, bool streaming);
/* While its gate is closed, for a commit to empty it, it has room for none. */
void buffer_set_gate(struct buffer *buffer, bool closed);
/* Counts a writer that starts (+1) or stops (-1) waiting for room. */
void buffer_count_waiter(struct buffer *buffer, int change);
/* Whether writers are waiting for room that only the drive can make. */
bool buffer_is_blocking(const struct buffer *buffer);

/* What a write has added to the draft, which the tape will have to take. */
struct buffer_growth {
    size_t chunks, bytes;
};

/* Copies the data in. It must miss the frozen chunk. */
struct buffer_growth buffer_write(struct buffer *buffer, struct draft *draft, const void *data,
                                  size_t size, uint64_t offset) MUST_CHECK;
/* Drops what lies from `offset` on. No chunk may be frozen. */
void buffer_cut(struct buffer *buffer, struct draft *draft, uint64_t offset);

/* Joins the first chunk with those that touch it, up to a piece, and freezes it. Or NULL. */
struct extent *buffer_freeze(struct buffer *buffer, struct draft *draft);
/* Takes a chunk from its draft. It counts against the buffer until buffer_keep(). */
void buffer_detach(struct draft *draft, struct extent *chunk);
/* Frees a chunk that the drive has been given. Its data stays while no writer needs room. */
void buffer_keep(struct buffer *buffer, struct extent *chunk, const struct piece *piece);
/* That wakes writers only once there is a good deal of room. This tells them of any. */
void buffer_wake_writers(struct buffer *buffer);

/* The decoded data of a piece, if it has stayed; else NULL. */
const char *buffer_kept(const struct buffer *buffer, const struct piece *piece);
/* All that has stayed so far is on the medium. */
void buffer_note_landed(struct buffer *buffer);
/* Drops that, and keeps what the drive may yet lose. */
void buffer_drop_landed(struct buffer *buffer);
