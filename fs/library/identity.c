/* What a cartridge is: as the catalog has it, and as its chip or its label says. */
#include <uuid.h>

#include "fs/catalog/volume_witness.h"
#include "fs/format/tape_identify.h"
#include "fs/library/state.h"

struct library_identity identity_of_entry(const struct catalog_cartridge *entry)
{
    struct library_identity identity = {
        .content = *entry->foreign_format ? CONTENT_FOREIGN : CONTENT_VOLUME,
        .place = max_u64(entry->place, 1),
        .goes_on = entry->goes_on,
        .encrypted = entry->encrypted == 1,
        .indexed = true,
    };
    CATALOG_SET_TEXT(identity.uuid, entry->uuid);
    CATALOG_SET_TEXT(identity.volume, *entry->volume ? entry->volume : entry->uuid);
    CATALOG_SET_TEXT(identity.label, entry->label);
    CATALOG_SET_TEXT(identity.barcode, entry->barcode);
    return identity;
}

/* Every emulated library has the same barcodes, so an image must be this one's, and still there. */
bool library_may_hold(const struct library *library, const struct catalog_cartridge *entry)
{
    size_t length = strlen(library->path);
    if (catalog_is_gone(entry) || !*entry->path)
        return !catalog_is_gone(entry);
    return strncmp(entry->path, library->path, length) == 0 && entry->path[length] == '/' &&
           strcmp(witness_image_of(entry->path).identity, entry->image) == 0;
}

static const struct catalog_cartridge *entry_by_barcode(const struct library *library,
                                                        const struct bay *bay)
{
    const struct catalog_cartridge *found = NULL;
    for (size_t i = 0; bay_is_named(bay) && i < library->catalog.count; i++) {
        const struct catalog_cartridge *entry = &library->catalog.items[i];
        if (!bay_has_barcode(bay, entry->barcode) || !library_may_hold(library, entry))
            continue;
        if (found)
            return NULL;
        found = entry;
    }
    return found;
}

static void consult(struct library *library, struct bay *bay)
{
    struct memo *memo = &bay->memo;
    if (memo->trust == TRUST_SEEN)
        return;
    const struct catalog_cartridge *entry = catalog_find(&library->catalog, memo->identity.uuid);
    if (entry && !library_may_hold(library, entry)) {
        memo->identity = (struct library_identity){0};
        memo->trust = TRUST_NONE;
        entry = NULL;
    }
    if (!entry && !*memo->identity.uuid)
        entry = entry_by_barcode(library, bay);
    if (entry) {
        memo->identity = identity_of_entry(entry);
        memo->trust = bay_is_named(bay) ? TRUST_LISTED : TRUST_HINT;
    }
}

void identity_consult_catalog(struct library *library)
{
    KEEP_ERROR_SCOPE();
    free(library->catalog.items);
    library->catalog = catalog_glance(library->catalog_folder);
    EACH_BAY(library, bay)
        if (bay->element.full)
            consult(library, bay);
}

void identity_learn(struct library *library, struct bay *bay, struct library_identity identity,
                    enum library_trust trust)
{
    const struct catalog_cartridge *entry = catalog_find(&library->catalog, identity.uuid);
    identity.goes_on |= entry && entry->goes_on;
    identity.indexed |= entry != NULL;
    library->has_news |= strcmp(identity.uuid, bay->memo.identity.uuid) != 0 ||
                         identity.content != bay->memo.identity.content;
    bay->memo.identity = identity;
    bay->memo.trust = trust;
    bay->memo.learnt = true;
}

static struct library_identity identity_of_volume(const uint8_t *uuid, const uint8_t *volume,
                                                  const char *label, const char *barcode)
{
    struct library_identity identity = {.content = CONTENT_VOLUME};
    uuid_unparse_lower(uuid, identity.uuid);
    uuid_unparse_lower(uuid_is_null(volume) ? uuid : volume, identity.volume);
    CATALOG_SET_TEXT(identity.label, label);
    CATALOG_SET_TEXT(identity.barcode, barcode);
    return identity;
}

static bool read_chip(struct library *library, struct mam_volume *mam)
{
    const struct mam_anchor *anchor = &mam->anchor;
    if (mam_load(library->drive, mam) < 0)
        return false;
    mam_listing_free(&mam->listing);
    if (mam->freshness == MAM_STALE && !anchor->in_use)
        return false;
    struct library_identity identity =
        identity_of_volume(anchor->uuid, anchor->volume, mam->label, mam->barcode);
    identity.place = anchor->earlier + 1;
    identity.goes_on = anchor->goes_on;
    identity.encrypted = anchor->encrypted;
    identity.indexed = true;
    identity_learn(library, survey_seat(library), identity, TRUST_SEEN);
    return true;
}

bool identity_read_chip(struct library *library)
{
    struct mam_volume mam;
    return read_chip(library, &mam);
}

static struct library_identity identity_of_label(const struct label *label)
{
    struct library_identity identity =
        identity_of_volume(label->uuid, label->volume, label->text, label->barcode);
    identity.place = label_place(label);
    identity.encrypted = label->encrypted;
    return identity;
}

/* Many tapes start alike, so an entry must also have its serial, or be the one expected. */
static struct library_identity identity_of_foreign(struct library *library, int holding,
                                                   const struct buf *first_block,
                                                   const struct mam_volume *mam)
{
    const char *expected = survey_seat(library)->memo.identity.uuid;
    uint64_t sum = identify_sum(holding, first_block);
    for (size_t i = 0; i < library->catalog.count; i++) {
        const struct catalog_cartridge *entry = &library->catalog.items[i];
        bool is_its = *mam->serial ? strcmp(entry->serial, mam->serial) == 0
                                   : strcmp(entry->uuid, expected) == 0;
        if (is_its && *entry->foreign_format && entry->first_block == sum &&
            !catalog_is_gone(entry))
            return identity_of_entry(entry);
    }
    struct library_identity identity = {.content = CONTENT_FOREIGN, .place = 1};
    CATALOG_SET_TEXT(identity.label, holding == HOLDS_LTFS ? mam->label : "");
    return identity;
}

/* Returns as identify_tape() does. One who is moving the tape by hand counts on its position. */
static int read_start(struct drive *drive, const uint8_t *key, struct label *label,
                      struct buf *first_block)
{
    struct drive_status before;
    int result = manual_status(drive, &before);
    if (result == 0 && (result = drive_claim(drive, key)) == -EOPNOTSUPP && key)
        result = drive_claim(drive, NULL);
    if (result < 0)
        return result;
    int holding = identify_tape(drive, label, first_block);
    result = drive_release(drive, false);
    if (result == 0 && before.block != 0 && before.block != TAPE_UNKNOWN)
        result = manual_locate(drive, before.block);
    return result < 0 ? fail(-ENODEV, "the tape cannot be put back where it was: %s", error_text())
                      : holding;
}

int identity_read(struct library *library, const uint8_t *key)
{
    struct bay *seat = survey_seat(library);
    struct mam_volume mam = {0};
    if (read_chip(library, &mam))
        return 0;
    struct label label;
    AUTO_BUF struct buf first_block = {0};
    int holding = read_start(library->drive, key, &label, &first_block);
    if (holding == -ENODEV || holding == -ECANCELED || holding == -EBUSY)
        return holding;

    struct library_identity identity = {0};
    if (holding == HOLDS_VOLUME)
        identity = identity_of_label(&label);
    else if (holding == HOLDS_NOTHING)
        identity.content = CONTENT_BLANK;
    else if (holding >= 0 && holding != HOLDS_DAMAGED_LABEL && holding != HOLDS_UNREADABLE)
        identity = identity_of_foreign(library, holding, &first_block, &mam);
    else if (seat->memo.trust == TRUST_LISTED)
        identity = seat->memo.identity; /* nothing speaks against it, and an open will say more */
    identity.encrypted |= holding == -ENOKEY || holding == -EKEYREJECTED;
    identity_learn(library, seat, identity, TRUST_SEEN);
    return 0;
}
