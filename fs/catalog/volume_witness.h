/* What the catalog knows of the cartridge in a device, for those who are about to use it. */
#pragma once

#include "fs/catalog/catalog.h"

/* The file that holds a cartridge, as in struct catalog_cartridge. Both are empty for a drive. */
struct witness_image {
    char identity[CATALOG_TEXT_SIZE];
    char path[PATH_MAX];
};

/* Takes NULL. */
struct witness_image witness_image_of(const char *device);

/* These take `folder` as catalog_folder() gave it. A catalog that cannot be read knows nothing. */
struct volume_witness witness_recall(const char *folder, const char *uuid,
                                     const struct witness_image *image);
/* Adds the nodes of the files that are marked as damaged, or need a cartridge that is gone. */
void witness_add_damaged(const char *folder, const char *uuid, struct ids *nodes);

/* For one who has erased some of a tape by hand, with no volume open. `mam` is as it was before. */
int witness_note_erased(const char *device, const struct mam_volume *mam) MUST_CHECK;
