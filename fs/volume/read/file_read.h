/* What lies below volume_read(). Without the lock. */
#pragma once

#include "fs/volume/state.h"

/* As volume_read(), with no regard to hashes that other software has stated. */
int file_read(struct volume *volume, uint64_t node, uint64_t offset, size_t size,
              view_sink_fn *sink, void *context) MUST_CHECK;

/*
 * A read has failed, for error_text(). With -EBADMSG the file is damaged. Returns VIEW_ABSENT for a
 * cartridge that cannot be had, and otherwise -EIO.
 */
int file_read_complain(struct volume *volume, uint64_t id, int cause);
