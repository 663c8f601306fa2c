/*
 * What a regular file holds, in three layers. From the top:
 *
 *   draft->chunks    written by the user, still in memory
 *   draft->extents   on tape, but not yet vouched for by a close or a sync
 *   extents          the file as it would be after a crash
 *
 * The writer and the replay of a tape change the lower two through the same functions.
 */
#pragma once

#include <sys/queue.h>
#include <time.h>

#include "fs/format/format.h"
#include "fs/tree/extent.h"

#define NO_CUT UINT64_MAX

/* Exists while the file is open for writing, or has changes that are not sealed. */
struct draft {
    struct node *node;
    struct extent_map chunks, extents;
    uint64_t size;
    uint64_t cut;                 /* the content shows through only below this */
    uint64_t unlogged_cut;        /* the lowest cut since the last step */
    struct timespec sealed_mtime; /* the mtime that goes with the content */
    bool modified;                /* it needs a seal */
    bool logged;                  /* the tape has a step of it */

    unsigned writers;
    bool flushed;   /* volume_flush() or a last close has come since the last write */
    bool closed;    /* its last writer left it so, and it has not been sealed yet */
    bool syncing;   /* a commit wants it sealed, writers or not */
    bool begun;     /* it has been changed since it was opened, sealed or not */
    bool denied;    /* volume_expect() has refused it */
    bool cut_short; /* a write was refused, of these bytes: */
    uint64_t refused_from, refused_to;
    const struct extent *frozen; /* the chunk being encoded, which must not change */
    bool awaited;                /* some thread waits for that chunk to go */
    size_t memory;               /* what the chunks take of the buffer */
    uint64_t closed_at;          /* by io_now() */
    TAILQ_ENTRY(draft) open;

    struct XXH3_state_s *hasher; /* has seen the first `hashed` bytes */
    uint64_t hashed;
    uint64_t long_holes; /* how many of those */
    bool out_of_sequence;

    /* While a tape is being read: */
    char *wanted_name; /* from a `w` statement */
    uint64_t wanted_folder;
    bool complete; /* it replaces all the content, and none of its steps was missed */
};

/* A file that has always been empty has none. */
struct content {
    struct extent_map extents;
    uint64_t size;
    struct draft *draft;
    uint32_t steps;
    bool has_hash;
    uint8_t hash[FORMAT_HASH_SIZE];
};

/* What lies at an offset: a chunk, an extent on tape, or with neither, a hole. */
struct stretch {
    const struct extent *chunk, *extent;
    uint64_t end;
};

/* These take NULL for an empty file, and see through all the layers. */
uint64_t content_size(const struct content *content);
uint64_t content_allocated(const struct content *content);
/* `offset` must be below the size. */
struct stretch content_stretch(const struct content *content, uint64_t offset);

/* Whether the file is empty, and the tape has never known it otherwise. */
bool content_is_pristine(const struct content *content);

/* Returns the draft, which it opens if there is none. */
struct draft *content_draft(struct content *content, struct node *node);
/* Drops all that the draft has on tape from `offset` on, and hides the content there. */
void content_cut(struct content *content, uint64_t offset);
/* Makes the draft, which has no chunks, the content. The draft remains, with nothing in it. */
void content_seal(struct content *content);
/* Frees the draft, which has no chunks, with whatever it has not sealed. */
void content_drop_draft(struct content *content);
/* Makes it `size` bytes of hole, with no draft. */
void content_reset(struct content *content, uint64_t size);
