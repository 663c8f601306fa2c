/* The anchor attribute's bytes. */
#pragma once

#include "mam/attribute.h"
#include "mam/mam.h"

/* All that the attribute holds. `in_use` is not in it: the seal says that. */
struct anchor_record {
    struct mam_anchor anchor;
    uint64_t change_reference; /* 0 if the drive had none */
    size_t listing_size;       /* 0 if there is no listing */
    uint64_t listing_checksum;
    char label[MAM_LABEL_MAX + 2];
};

/* Appends the attribute, whose size does not depend on the listing, and returns its checksum. */
uint64_t anchor_add(struct buf *list, const struct anchor_record *record);

/* Reads it, and the seal, from a list. Fails as mam_parse() does. */
int anchor_parse(const struct buf *list, struct anchor_record *record) MUST_CHECK;
