/* Writes nodes to tape, one member at a time. For the drive thread, without the lock. */
#pragma once

#include "fs/volume/state.h"

/*
 * Writes the node's next member: the first piece that it has in memory, its seal, or itself.
 * Returns 1 if it wrote one, 0 if the node needs none, or -EIO.
 */
int member_write(struct volume *volume, uint64_t id) MUST_CHECK;
