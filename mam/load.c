/* Reads the volume from the attributes. */
#include <string.h>

#include "mam/anchor.h"
#include "mam/layout.h"
#include "mam/listing.h"
#include "mam/standard.h"
#include "tape/base/checksum.h"

static enum mam_freshness freshness_of(uint64_t stored, uint64_t current)
{
    if (stored == 0 || current == 0)
        return MAM_UNVERIFIED;
    return stored == current ? MAM_FRESH : MAM_STALE;
}

/* Only the listing that the anchor was written with will do. */
static void listing_load(const struct buf *list, const struct anchor_record *record,
                         struct mam_listing *listing)
{
    AUTO_BUF struct buf packed = {0};
    layout_listing(list, &packed);
    size_t size = record->listing_size;
    if (size > 0 && size <= packed.size &&
        XXH3_64bits(packed.data, size) == record->listing_checksum)
        listing_unpack(packed.data, size, listing);
}

int mam_parse(const void *list, size_t size, struct mam_volume *out)
{
    const struct buf view = {.data = (char *)list, .size = size};
    *out = (struct mam_volume){0};
    attribute_text(attribute_find(&view, STANDARD_LABEL), out->label, sizeof out->label);
    attribute_text(attribute_find(&view, STANDARD_BARCODE), out->barcode, sizeof out->barcode);
    attribute_text(attribute_find(&view, STANDARD_SERIAL), out->serial, sizeof out->serial);

    struct anchor_record record;
    int result = anchor_parse(&view, &record);
    if (result < 0)
        return result;
    out->anchor = record.anchor;
    out->freshness = freshness_of(record.change_reference, standard_change_reference(&view));
    memcpy(out->label, record.label, sizeof out->label);
    listing_load(&view, &record, &out->listing);
    return 0;
}

int mam_load(struct drive *drive, struct mam_volume *out)
{
    AUTO_BUF struct buf list = {0};
    *out = (struct mam_volume){0};
    int result = drive_read_attributes(drive, &list);
    return result < 0 ? result : mam_parse(list.data, list.size, out);
}
