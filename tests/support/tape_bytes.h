/*
 * What an image's tape holds, read from the file with no drive and no volume code, as a witness
 * that is independent of both. A failure here ends the process with a message.
 */
#pragma once

#include <stdbool.h>

#include "tape/base/buf.h"

/* A block, or a filemark if its size is 0. */
struct tape_object {
    size_t offset, size;
};

struct tape_bytes {
    struct buf data; /* all the blocks, back to back */
    struct tape_object *objects;
    size_t count;
    struct buf mam; /* what hosts have stored */
};

#define TAPE_BYTES_ABSENT SIZE_MAX

/* Includes what the drive still buffers. The image may be in use. */
struct tape_bytes tape_bytes_read(const char *path);
void tape_bytes_free(struct tape_bytes *tape);
#define AUTO_TAPE_BYTES __attribute__((cleanup(tape_bytes_free)))

/* Whether `tape` starts with every block and filemark of `earlier`. */
bool tape_bytes_extend(const struct tape_bytes *tape, const struct tape_bytes *earlier);
/* Whether both have the same blocks, filemarks and memory. */
bool tape_bytes_equal(const struct tape_bytes *a, const struct tape_bytes *b);

/* The first offset from `from` on that holds these bytes, or TAPE_BYTES_ABSENT. */
size_t tape_bytes_find(const struct tape_bytes *tape, size_t from, const void *bytes, size_t size);
/* The number of the block that holds this offset. */
size_t tape_bytes_block(const struct tape_bytes *tape, size_t offset);
/* The number of the first filemark from `block` on, or tape->count. */
size_t tape_bytes_filemark(const struct tape_bytes *tape, size_t block);
/* Whether this block is the first of an index. */
bool tape_bytes_is_index(const struct tape_bytes *tape, size_t block);

/* Replaces the file `to` with a copy of `from`. */
void image_copy(const char *from, const char *to);
