/*
 * Keeps an open volume's catalog entry up to date, on a thread of its own at low priority.
 *
 * Nothing here fails: trouble with the catalog gives one notice.
 */
#pragma once

#include "fs/catalog/catalog.h"

struct keeper;

/*
 * `folder` is as catalog_folder() gave it, and `device` is what the volume will be opened from.
 * `replaced_image` is the path of an image file that `device` takes the place of, or NULL.
 */
struct keeper *keeper_new(const char *folder, const char *device, const char *replaced_image);

/* For a cartridge that records no barcode: the one that a library has read on it. */
void keeper_know_barcode(struct keeper *keeper, const char *barcode);

/* Sets the callbacks by which the volume asks and tells the catalog, and what names its image. */
void keeper_connect(struct keeper *keeper, struct volume_options *options);

/*
 * Starts the first update. Of a volume that is opened at an earlier generation, or whose writing
 * has failed, only the damage is recorded.
 */
void keeper_start(struct keeper *keeper, struct volume *volume);
/* The files that the entry or the volume knows to be damaged or out of reach, sorted. */
struct ids keeper_damaged_nodes(struct keeper *keeper);
/* Notes, for the last update, that the cartridge has been verified. */
void keeper_verified(struct keeper *keeper);

/* Abandons any update. On return the thread has left the volume for good. */
void keeper_stop(struct keeper *keeper);
/* After keeper_stop(): the last update, on the calling thread. */
void keeper_finish(struct keeper *keeper);
/* After that: whether it has had trouble with the catalog. */
bool keeper_has_failed(const struct keeper *keeper);
/* Stops it, if need be. */
void keeper_free(struct keeper *keeper);
