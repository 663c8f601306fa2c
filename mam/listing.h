/* The listing's bytes. */
#pragma once

#include "mam/mam.h"

/*
 * Sets `packed` to as many of the entries, from the first, as fit in `room` bytes, and returns
 * how many. Folders that lose entries are marked partial. If none fits, `packed` is empty.
 */
size_t listing_pack(const struct mam_listing *listing, size_t room, struct buf *packed);

/* False, with `listing` empty, unless the bytes are a tree whose names are safe in a path. */
bool listing_unpack(const void *packed, size_t size, struct mam_listing *listing);
