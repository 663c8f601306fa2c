/* Writes the volume to MAM, settling for less where the drive refuses more. */
#include <errno.h>
#include <string.h>

#include "mam/anchor.h"
#include "mam/layout.h"
#include "mam/plan.h"
#include "mam/standard.h"

/* Whether a failure is about the drive or the cartridge, so that no other write would do better. */
static bool failure_final(int result)
{
    return result == -ESTALE || result == -ENOMEDIUM || result == -ENODEV || result == -EROFS;
}

static int only_final(int result)
{
    return failure_final(result) ? result : 0;
}

static int held_read(struct drive *drive, struct buf *held)
{
    buf_resize(held, 0);
    return drive_read_attributes(drive, held);
}

/*
 * Writes `changes` and reads everything back into `held`. A deletion that did not happen is let
 * pass: some libraries ignore them, and the anchor says what counts.
 */
static int changes_write(struct drive *drive, const struct buf *changes, struct buf *held)
{
    if (changes->size == 0)
        return 0;
    int result = drive_write_attributes(drive, changes->data, changes->size);
    if (result < 0 || (result = held_read(drive, held)) < 0)
        return result;
    struct attribute sent;
    for (size_t offset = 0; attribute_next(changes, &offset, &sent);)
        if (sent.size > 0 && !attribute_equal(sent, attribute_find(held, sent.id)))
            return fail(-EIO, "the drive accepted a write to the cartridge's memory, but lost it");
    return 0;
}

static int seal_break(struct drive *drive, struct buf *held)
{
    AUTO_BUF struct buf changes = {0};
    layout_add_seal(&changes, 0);
    return changes_write(drive, &changes, held);
}

/* A torn write can leave the whole host area unreadable until something is written to it. */
static int held_recover(struct drive *drive, struct buf *held)
{
    int result = held_read(drive, held);
    if (result < 0 && result != -EOPNOTSUPP && !failure_final(result))
        result = seal_break(drive, held);
    return result;
}

/* Deletes our own attributes from the ID `first` on. */
static int own_delete(struct drive *drive, unsigned first, struct buf *held)
{
    AUTO_BUF struct buf changes = {0};
    for (unsigned id = first; id < LAYOUT_END; id++)
        if (attribute_find(held, id).size > 0)
            attribute_add(&changes, id, ATTRIBUTE_BINARY, NULL, 0);
    return changes_write(drive, &changes, held);
}

static int plan_write(struct drive *drive, const struct plan_request *request,
                      const struct buf *wanted, struct buf *held)
{
    AUTO_BUF struct buf changes = {0};
    plan_changes(request, wanted, &changes);
    return changes_write(drive, &changes, held);
}

/* The free space that a drive reports may not all be usable: ask for less until it fits. */
static int store_fitting(struct drive *drive, const struct plan_request *request, struct buf *held)
{
    AUTO_BUF struct buf wanted = {0};
    size_t space = plan_space(request);
    plan_make(request, space, &wanted);
    int result = plan_write(drive, request, &wanted, held);
    /* The listing goes first, for a drive that counts growth before it counts deletions. */
    if (result != -ENOSPC || (result = own_delete(drive, LAYOUT_LISTING, held)) < 0)
        return result;
    while ((result = plan_write(drive, request, &wanted, held)) == -ENOSPC &&
           wanted.size <= space) {
        space = wanted.size - wanted.size / 8;
        plan_make(request, space, &wanted);
    }
    return result;
}

/* Writes one attribute, or deletes it if it is absent, unless it is so already. */
static int one_write(struct drive *drive, unsigned id, struct attribute next, struct buf *held)
{
    AUTO_BUF struct buf changes = {0};
    attribute_add_change(&changes, held, id, next);
    return changes_write(drive, &changes, held);
}

static int text_write(struct drive *drive, enum standard_id id, const char *text, struct buf *held)
{
    AUTO_BUF struct buf list = {0};
    standard_add_text(&list, id, text);
    return one_write(drive, id, attribute_find(&list, id), held);
}

/* Deletes a standard attribute, or blanks it where the drive will not. */
static int standard_remove(struct drive *drive, enum standard_id id, struct buf *held)
{
    int result = one_write(drive, id, (struct attribute){0}, held);
    if (!failure_final(result) && id != STANDARD_CHARSET && attribute_find(held, id).size)
        result = text_write(drive, id, "", held);
    return only_final(result);
}

/* A value that cannot be stored must at least not leave the old one showing. */
static int standard_store(struct drive *drive, unsigned id, struct attribute next, struct buf *held)
{
    int result = next.size ? one_write(drive, id, next, held) : -ENODATA;
    if (result == -ENOSPC && !layout_foreign(held) && own_delete(drive, LAYOUT_LISTING, held) == 0)
        result = one_write(drive, id, next, held);
    return result == 0 || failure_final(result) ? result : standard_remove(drive, id, held);
}

enum which_standards { THOSE_THERE, ALL_STANDARDS };

/* One at a time, so that a refusal costs no other. A void anchor stays so. */
static int standards_store(struct drive *drive, const struct plan_request *request,
                           enum which_standards which, struct buf *held)
{
    AUTO_BUF struct buf offered = {0};
    plan_offer_standards(request, &offered);
    int result = 0;
    for (unsigned id = STANDARD_VENDOR; id <= STANDARD_FORMAT_VERSION && result == 0; id++)
        if (plan_governs(request, id) &&
            (which == ALL_STANDARDS || attribute_find(held, id).size) &&
            !(id == STANDARD_APPLICATION && layout_void(held)))
            result = standard_store(drive, id, attribute_find(&offered, id), held);
    return result;
}

/* For a drive that will not rewrite the anchor, and may not delete it either. */
static int anchor_void(struct drive *drive, struct buf *held)
{
    int result = own_delete(drive, LAYOUT_ANCHOR, held);
    if (failure_final(result) || !attribute_find(held, LAYOUT_ANCHOR).size)
        return only_final(result);
    return text_write(drive, STANDARD_APPLICATION, LAYOUT_VOID, held);
}

/* An older anchor of the same volume is still true, as long as it says that more may follow. */
static bool anchor_still_holds(const struct buf *held, const struct mam_anchor *anchor)
{
    struct anchor_record stored;
    return anchor_parse(held, &stored) == 0 && stored.anchor.in_use &&
           memcmp(stored.anchor.uuid, anchor->uuid, MAM_UUID_SIZE) == 0;
}

/* A drive may refuse values as long as the listing's, or every vendor attribute. */
static int own_store(struct drive *drive, struct plan_request request, struct buf *held)
{
    request.own_only = true;
    int result = store_fitting(drive, &request, held);
    if (result < 0 && !failure_final(result)) {
        request.listing = NULL;
        result = store_fitting(drive, &request, held);
    }
    if (result == 0 || failure_final(result))
        return result;
    struct error_kept reason = error_keep();
    int voided = anchor_still_holds(held, request.anchor) ? 0 : anchor_void(drive, held);
    return failure_final(voided) ? voided : fail(result, "%s", reason.text);
}

int mam_store(struct drive *drive, const struct mam_anchor *anchor, const char *label,
              const char *barcode, const struct mam_listing *listing)
{
    AUTO_BUF struct buf held = {0};
    int result = held_recover(drive, &held);
    if (result < 0)
        return result;

    const struct plan_request request = {
        .anchor = anchor,
        .label = label ? label : "",
        .barcode = barcode ? barcode : "",
        .listing = listing,
        .held = &held,
    };
    bool foreign = layout_foreign(&held);
    result = foreign ? -EOPNOTSUPP : store_fitting(drive, &request, &held);
    if (failure_final(result))
        return result;
    bool whole = result == 0;
    if ((!whole && (result = held_read(drive, &held)) < 0) ||
        (result = standards_store(drive, &request, whole ? THOSE_THERE : ALL_STANDARDS, &held)) < 0)
        return result;
    if (foreign)
        return fail(-EOPNOTSUPP, "other software uses MAM attributes %04Xh to %04Xh", LAYOUT_ANCHOR,
                    LAYOUT_END - 1);
    if (!whole)
        result = own_store(drive, request, &held);
    return result == 0 && layout_void(&held) ? standard_remove(drive, STANDARD_APPLICATION, &held)
                                             : result;
}

int mam_mark_in_use(struct drive *drive)
{
    AUTO_BUF struct buf held = {0};
    int result = held_read(drive, &held);
    if (result < 0 || layout_seal(&held) == 0 || layout_void(&held))
        return result;
    result = seal_break(drive, &held);
    return result == 0 || failure_final(result) ? result : anchor_void(drive, &held);
}

int mam_forget(struct drive *drive)
{
    AUTO_BUF struct buf held = {0};
    if (held_read(drive, &held) < 0)
        return 0;
    char vendor[sizeof "mamfs"];
    attribute_text(attribute_find(&held, STANDARD_VENDOR), vendor, sizeof vendor);
    int result = 0;
    if (strcmp(vendor, "mamfs") == 0)
        for (unsigned id = STANDARD_VENDOR; id <= STANDARD_CHARSET && result == 0; id++)
            result = standard_remove(drive, id, &held);
    return result < 0 || layout_foreign(&held) ? result : anchor_void(drive, &held);
}

int mam_forget_listing(struct drive *drive)
{
    AUTO_BUF struct buf held = {0};
    if (held_read(drive, &held) < 0 || layout_foreign(&held))
        return 0;
    /* Every chunk must go: only the first has the magic, so the rest would pass for foreign. */
    int result = own_delete(drive, LAYOUT_SEAL, &held);
    if (failure_final(result) || !attribute_find(&held, LAYOUT_SEAL).size)
        return result;
    return anchor_void(drive, &held);
}
