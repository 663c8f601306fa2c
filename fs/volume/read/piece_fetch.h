/* Gets pieces from tape, checked, moving forward wherever it can. */
#pragma once

#include "fs/volume/read/cache.h"
#include "fs/volume/state.h"

/*
 * Without the lock: returns the piece for the caller to cache_release(), waiting for the tape if
 * need be. Fails with -EBADMSG if the tape is to blame, and otherwise with -EIO.
 */
int piece_fetch(struct volume *volume, const struct piece *piece, struct loaded **out) MUST_CHECK;

/* With the lock held: a reader will want this piece next. */
void piece_expect(struct volume *volume, const struct piece *piece);
/* On the drive thread, with the lock held: fetches that piece. False if there is nothing to do. */
bool piece_fetch_ahead(struct volume *volume);
