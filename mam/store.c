/* Writes the volume to MAM, settling for less where the drive refuses more. */
#include <errno.h>

#include "mam/layout.h"
#include "mam/plan.h"

/* Whether a failure is about the drive or the cartridge, so that no other write would do better. */
static bool failure_final(int result)
{
    return result == -ESTALE || result == -ENOMEDIUM || result == -ENODEV || result == -EROFS;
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

int mam_store(struct drive *drive, const struct mam_anchor *anchor, const char *label,
              const char *barcode, const struct mam_listing *listing)
{
    AUTO_BUF struct buf held = {0};
    int result = held_recover(drive, &held);
    if (result < 0)
        return result;
    if (layout_foreign(&held))
        return fail(-EOPNOTSUPP, "other software uses MAM attributes %04Xh to %04Xh", LAYOUT_ANCHOR,
                    LAYOUT_END - 1);

    struct plan_request request = {
        .anchor = anchor,
        .label = label ? label : "",
        .barcode = barcode ? barcode : "",
        .listing = listing,
        .held = &held,
    };
    /* A drive may refuse some standard attribute, or values as long as the listing's. */
    for (;;) {
        result = store_fitting(drive, &request, &held);
        if (result == 0 || failure_final(result) || (request.own_only && !request.listing))
            return result;
        if (request.own_only)
            request.listing = NULL;
        request.own_only = true;
        if ((result = held_read(drive, &held)) < 0)
            return result;
    }
}

int mam_mark_in_use(struct drive *drive)
{
    AUTO_BUF struct buf held = {0};
    int result = held_read(drive, &held);
    return result < 0 || layout_seal(&held) == 0 ? result : seal_break(drive, &held);
}

static int forget_from(struct drive *drive, unsigned first)
{
    AUTO_BUF struct buf held = {0};
    if (held_read(drive, &held) < 0 || layout_foreign(&held))
        return 0;
    /* Every chunk must go: only the first has the magic, so the rest would pass for foreign. */
    return own_delete(drive, first, &held);
}

int mam_forget(struct drive *drive)
{
    return forget_from(drive, LAYOUT_ANCHOR);
}

int mam_forget_listing(struct drive *drive)
{
    return forget_from(drive, LAYOUT_SEAL);
}
