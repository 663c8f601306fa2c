/* One pass over the whole tape that checks every checksum. */
#pragma once

#include "fs/volume/state.h"

/* Sees each block and filemark, as a scan's tap does, on the drive thread. */
struct verify_tap {
    int (*take)(void *context, int met, const void *data, size_t size);
    void *context;
};

/* volume_verify(), with a tap unless that is NULL. With one, it must reach the end of data. */
int verify_pass(struct volume *volume, const struct volume_progress *progress,
                const struct verify_tap *tap, struct volume_damage *damage) MUST_CHECK;
