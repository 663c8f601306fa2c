/* A reader's way to checked bytes: from the cache if it can, and else by waiting for the tape. */
#pragma once

#include "fs/volume/read/piece_check.h"

struct reads *reads_new(void);
void reads_free(struct reads *reads);

/*
 * Without the lock: lends what is wanted of a piece of the file `node`. Fails with -EBADMSG if the
 * tape is to blame, -EAGAIN if the write buffer has the piece by now, -ECANCELED if the reader has
 * given up, ROW_ABSENT if its cartridge cannot be had, and otherwise with -EIO.
 */
int piece_fetch(struct volume *volume, uint64_t node, struct want *want, struct loan *loan)
    MUST_CHECK;

/* With the lock held: a reader is after these bytes, which keeps its turn and reads ahead. */
void piece_note_reader(struct volume *volume, const struct node *file, uint64_t offset,
                       size_t size);
