/* Sorts paths on the shelf of a library by their volumes, from the catalog alone. */
#pragma once

#include "fs/daemon/shelf/stock.h"

struct wanted_volume {
    struct catalog_cartridge cartridge; /* whose name is the volume's folder */
    struct buf paths;                   /* each starts with that, and ends with its NUL */
    bool loaded;
};

/* Starts as {0}. */
struct wanted_volumes {
    struct wanted_volume *items; /* those in a drive first */
    size_t count, capacity;
    uint64_t failures; /* paths that lead nowhere, each told in a notice */
};

/*
 * A path starts with a volume's folder, or with one of `mount_points` and then that; "/" is every
 * volume. It may also be a line that `find` printed. Both lists are of strings with their NULs.
 */
int shelf_paths_sort(const char *changer, const struct buf *paths, const struct buf *mount_points,
                     struct wanted_volumes *out) MUST_CHECK;

/* Turns an entry into that of the cartridge before, under the same name. False if none is known. */
bool shelf_step_back(struct catalog_cartridge *cartridge);

void wanted_volumes_free(struct wanted_volumes *wanted);
#define AUTO_WANTED_VOLUMES __attribute__((cleanup(wanted_volumes_free)))
