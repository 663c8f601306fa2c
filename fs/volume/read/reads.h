/* What readers and the drive thread share. The volume's lock guards it, except where said. */
#pragma once

#include "fs/volume/read/piece_check.h"
#include "fs/volume/read/stay.h"
#include "fs/volume/read/sweep.h"

/* A reader that has come this far in a file without a jump will go on. */
#define STREAM_AFTER (1 * MIB)
enum { MOST_AHEAD = 4 };

/* A read that needs the tape. */
struct waiter {
    TAILQ_ENTRY(waiter) next;
    struct want want;
    uint64_t node;
    uint64_t since;   /* by io_now() */
    uint64_t missing; /* the first block that it lacks, when the drive thread last looked */

    enum { WAITER_QUEUED, WAITER_SERVED_NOW, WAITER_ANSWERED, WAITER_GONE } state;
    pthread_cond_t answered;
    struct loan loan;
    int result;
    char reason[ERROR_TEXT_SIZE];
};

/* The file that the tape was last read for. */
struct turn {
    uint64_t node;
    uint64_t began, active_at; /* by io_now() */
    uint64_t offset, run;      /* where its reader has got to, and how far it came without a jump */
    bool at_end;               /* of the file; after its first read, of the piece */
    struct piece reading;      /* the piece for which `ahead` was last filled */
    struct want ahead[MOST_AHEAD]; /* what it will want, in order */
    size_t ahead_count;
    enum block_origin ahead_origin;
};

struct reads {
    TAILQ_HEAD(, waiter) waiters; /* oldest first */
    uint64_t front_since;         /* when the oldest became so */
    struct waiter *goal;          /* the one that the tape is on its way to */
    struct turn turn;
    pthread_mutex_t checking; /* held by a reader while it has a large piece pinned */

    /* The drive thread's. */
    struct sweep sweep;
    struct stay stay;
    uint64_t seek_ns; /* what seeks have lately taken */
    bool has_tried_disk, has_surveyed;
};

/* Takes a waiter out of the queue. */
void reads_remove(struct reads *reads, struct waiter *waiter);
/* Gives its reader the result and error_text(), or frees it if the reader has gone. */
void reads_answer(struct volume *volume, struct waiter *waiter, int result);
