#include "mam/plan.h"

#include <stdio.h>
#include <time.h>

#include "mam/anchor.h"
#include "mam/layout.h"
#include "mam/listing.h"
#include "mam/standard.h"
#include "tape/base/bytes.h"
#include "tape/base/checksum.h"

/* The smallest host area known, for a drive that does not say how much is free. */
enum { ASSUMED_SPACE = 1014 };

/*
 * The standard attributes that describe the volume, in the order in which they give way. The
 * anchor has its own copy of the label, but none of the barcode.
 */
static const enum standard_id DROP_ORDER[] = {
    STANDARD_LABEL,   STANDARD_CHARSET, STANDARD_APPLICATION, STANDARD_FORMAT_VERSION,
    STANDARD_WRITTEN, STANDARD_VERSION, STANDARD_VENDOR,      STANDARD_BARCODE,
};

enum { DROP_ALL = COUNT_OF(DROP_ORDER) };

static bool among_first(unsigned id, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (DROP_ORDER[i] == id)
            return true;
    return false;
}

bool plan_governs(const struct plan_request *request, unsigned id)
{
    if (id >= LAYOUT_ANCHOR)
        return id < LAYOUT_END;
    if (request->own_only || !among_first(id, DROP_ALL) ||
        attribute_find(request->held, id).read_only)
        return false;
    return id != STANDARD_BARCODE || *request->barcode;
}

size_t plan_space(const struct plan_request *request)
{
    uint64_t ours = 0, theirs = 0, remaining;
    struct attribute attribute;
    for (size_t offset = 0; attribute_next(request->held, &offset, &attribute);) {
        if (plan_governs(request, attribute.id))
            ours += attribute_cost(attribute);
        else if (!attribute.read_only)
            theirs += attribute_cost(attribute);
    }
    if (!attribute_number(attribute_find(request->held, STANDARD_SPACE_REMAINING), &remaining))
        return max_u64(ours, minus_u64(ASSUMED_SPACE, theirs));
    return ours + min_u64(remaining, UINT16_MAX);
}

void plan_offer_standards(const struct plan_request *request, struct buf *list)
{
    standard_add_text(list, STANDARD_VENDOR, "mamfs");
    standard_add_text(list, STANDARD_APPLICATION, "mamfs");
    standard_add_text(list, STANDARD_VERSION, MAMFS_VERSION);
    if (*request->label)
        standard_add_text(list, STANDARD_LABEL, request->label);

    char written[sizeof "YYYYMMDDHHMM"];
    time_t when = (time_t)request->anchor->written;
    struct tm parts;
    if (gmtime_r(&when, &parts) && strftime(written, sizeof written, "%Y%m%d%H%M", &parts) > 0)
        standard_add_text(list, STANDARD_WRITTEN, written);

    static const uint8_t charset = STANDARD_CHARSET_UTF8;
    attribute_add(list, STANDARD_CHARSET, ATTRIBUTE_BINARY, &charset, 1);
    if (*request->barcode)
        standard_add_text(list, STANDARD_BARCODE, request->barcode);
}

static void standards_add(const struct plan_request *request, size_t dropped, struct buf *wanted)
{
    AUTO_BUF struct buf offered = {0};
    plan_offer_standards(request, &offered);
    struct attribute attribute;
    for (size_t offset = 0; attribute_next(&offered, &offset, &attribute);)
        if (plan_governs(request, attribute.id) && !among_first(attribute.id, dropped))
            attribute_add(wanted, attribute.id, attribute.format, attribute.value, attribute.size);
}

static void own_add(const struct plan_request *request, const struct buf *packed,
                    struct buf *wanted)
{
    struct anchor_record record = {
        .anchor = *request->anchor,
        .change_reference = standard_change_reference(request->held),
        .listing_size = packed->size,
        .listing_checksum = packed->size ? XXH3_64bits(packed->data, packed->size) : 0,
    };
    snprintf(record.label, sizeof record.label, "%s", request->label);
    uint64_t checksum = anchor_add(wanted, &record);
    layout_add_seal(wanted, request->anchor->in_use ? 0 : checksum);
    layout_add_listing(wanted, packed);
}

/* The space taken by all but the listing. */
static size_t fixed_cost(const struct plan_request *request, size_t dropped)
{
    AUTO_BUF struct buf list = {0};
    standards_add(request, dropped, &list);
    own_add(request, &(struct buf){0}, &list);
    return list.size;
}

static size_t room_left(const struct plan_request *request, size_t space, size_t dropped)
{
    return layout_listing_room(minus_u64(space, fixed_cost(request, dropped)));
}

/* Standard attributes give way to the anchor, and to the listing if that makes it whole. */
static size_t drops_needed(const struct plan_request *request, const struct mam_listing *listing,
                           size_t space)
{
    size_t dropped = 0;
    while (dropped < DROP_ALL && fixed_cost(request, dropped) > space)
        dropped++;

    AUTO_BUF struct buf whole = {0};
    size_t most = room_left(request, space, DROP_ALL - 1);
    if (listing_pack(listing, most, &whole) < listing->count)
        return dropped;
    for (size_t i = 0; i < listing->count; i++)
        if (listing->entries[i].partial)
            return dropped;
    while (dropped < DROP_ALL - 1 && room_left(request, space, dropped) < whole.size)
        dropped++;
    return dropped;
}

void plan_make(const struct plan_request *request, size_t space, struct buf *wanted)
{
    static const struct mam_listing none;
    const struct mam_listing *listing =
        request->listing && !request->anchor->encrypted ? request->listing : &none;
    size_t dropped = drops_needed(request, listing, space);

    AUTO_BUF struct buf packed = {0};
    listing_pack(listing, room_left(request, space, dropped), &packed);
    buf_resize(wanted, 0);
    standards_add(request, dropped, wanted);
    own_add(request, &packed, wanted);
}

static void changes_add(const struct plan_request *request, const struct buf *wanted, unsigned id,
                        struct buf *changes)
{
    if (plan_governs(request, id))
        attribute_add_change(changes, request->held, id, attribute_find(wanted, id));
}

void plan_changes(const struct plan_request *request, const struct buf *wanted, struct buf *changes)
{
    buf_resize(changes, 0);
    for (unsigned id = STANDARD_VENDOR; id <= STANDARD_FORMAT_VERSION; id++)
        changes_add(request, wanted, id, changes);
    for (unsigned id = LAYOUT_ANCHOR; id < LAYOUT_END; id++)
        changes_add(request, wanted, id, changes);
}
