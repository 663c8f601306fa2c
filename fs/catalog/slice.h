/* A volume's folder as catalog entries, a slice at a time so that its lock is held briefly. */
#pragma once

#include "fs/catalog/catalog.h"

struct slice;

struct slice *slice_new(void);
void slice_free(struct slice *slice);

/*
 * Reads on in `folder` and returns how many entries it got. After 0, which is the end, it is ready
 * for another folder. What vanishes meanwhile is no failure.
 */
int slice_next(struct slice *slice, struct volume *volume, uint64_t folder) MUST_CHECK;
/* Valid until the next slice. */
const struct catalog_entry *slice_entry(const struct slice *slice, int index);
