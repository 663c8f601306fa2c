/* Puts single items of a plan on a volume, for archive.c. */
#pragma once

#include "fs/transfer/plan.h"
#include "fs/transfer/put/hard_links.h"
#include "fs/transfer/put/replaced_notices.h"

struct store {
    struct view *source;
    struct volume *volume;
    struct view *stored;     /* the volume, for comparing */
    const struct stat *self; /* the volume's own image, or NULL */
    struct links links;
    struct replaced replaced;
    const struct ids *damaged; /* as in struct archive_options */
    bool overwrite;
    bool spans;    /* the volume is never full */
    bool compress; /* so what fits is only known by trying */
    const struct volume_progress *progress;
    uint64_t bytes_done, bytes; /* for `progress` */
    /* 0, or why nothing more can be stored: -ENOSPC, -ECANCELED, VIEW_GONE, a write error. */
    int stop;
};

/* store.c */
/* Passes on the result of a change to the volume, and notes a failure that ends the transfer. */
int store_changed(struct store *store, int result) MUST_CHECK;

/* Reports progress, and notes a request to stop. */
int store_step(struct store *store) MUST_CHECK;

/* Fails, and makes the item unwanted, if it is the volume's own image. */
int store_refuse_image(const struct store *store, struct item *item) MUST_CHECK;

/* Whether the volume has the item as it was chosen, or a folder for a folder. Sets its node. */
bool store_has(const struct store *store, struct item *item);

/*
 * Stores an item whose folder has its node, and sets its own node and state. If it is there
 * already, only the attributes that differ are set. A failure leaves what had the name as it was.
 */
int store_item(struct store *store, struct item *item) MUST_CHECK;

/* Gives a stored folder its times, once nothing more will be added to it. */
int store_folder_times(struct store *store, const struct item *folder) MUST_CHECK;

/* Finds or makes the folder `path`, and those above it. */
int store_make_path(struct store *store, const char *path, uint64_t *node) MUST_CHECK;

/* store_content.c */
/* Makes a new node the file's twin. */
int store_content(struct store *store, const struct view_file *file, const struct stat *node)
    MUST_CHECK;

/* Gives a node the file's owner, mode and xattrs. It changes nothing if they are right. */
int store_attributes(struct store *store, const struct view_file *file, const struct stat *node)
    MUST_CHECK;

/* A regular file's size less its holes. Block counts can understate it. */
uint64_t store_count_data(const struct store *store, const struct view_file *file);
