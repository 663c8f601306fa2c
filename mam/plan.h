/* Decides what MAM should hold, and which attributes must change for that. Sends nothing. */
#pragma once

#include "mam/mam.h"

struct plan_request {
    const struct mam_anchor *anchor;
    const char *label, *barcode;
    const struct mam_listing *listing;
    const struct buf *held; /* all the attributes, as last read */
    bool own_only;          /* leave the standard attributes as they are */
};

/* Whether a plan sets or deletes `id`. What an earlier volume left there would now be false. */
bool plan_governs(const struct plan_request *request, unsigned id);

/* Appends every standard attribute that has something to say, whether or not there is room. */
void plan_offer_standards(const struct plan_request *request, struct buf *list);

/* The space for the attributes that a plan replaces: what they take now, and what is free. */
size_t plan_space(const struct plan_request *request);

/*
 * Sets `wanted` to the attributes that should be there, within `space` bytes. The anchor and the
 * seal are among them even if they do not fit.
 */
void plan_make(const struct plan_request *request, size_t space, struct buf *wanted);

/* Sets `changes` to the list to write, deletions included, that turns `held` into `wanted`. */
void plan_changes(const struct plan_request *request, const struct buf *wanted,
                  struct buf *changes);
