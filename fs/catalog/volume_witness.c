#include "fs/catalog/volume_witness.h"

#include <fcntl.h>
#include <string.h>
#include <uuid.h>

#include "fs/catalog/update.h"

/* Paths and inode numbers are used again for other files; with the time of birth they are not. */
struct witness_image witness_image_of(const char *device)
{
    struct witness_image image = {0};
    struct statx st;
    if (!device || statx(AT_FDCWD, device, 0, STATX_TYPE | STATX_INO | STATX_BTIME, &st) != 0 ||
        !S_ISREG(st.stx_mode))
        return image;
    if (!realpath(device, image.path))
        *image.path = '\0';
    if ((st.stx_mask & STATX_BTIME) && st.stx_btime.tv_sec > 0)
        snprintf(image.identity, sizeof image.identity, "%u:%u:%llu:%lld.%09u", st.stx_dev_major,
                 st.stx_dev_minor, (unsigned long long)st.stx_ino, (long long)st.stx_btime.tv_sec,
                 st.stx_btime.tv_nsec);
    return image;
}

/* Whether the entry was made from an image file that is still there, and is not this one. */
static bool is_of_another(const struct catalog_cartridge *entry, const struct witness_image *image)
{
    const struct witness_image there = witness_image_of(entry->path);
    bool is_this = *there.identity ? strcmp(there.identity, image->identity) == 0
                                   : strcmp(there.path, image->path) == 0;
    return *there.path && !is_this && strcmp(there.identity, entry->image) == 0;
}

struct volume_witness witness_recall(const char *folder, const char *uuid,
                                     const struct witness_image *image)
{
    struct catalog_cartridge entry, newest;
    KEEP_ERROR_SCOPE();
    if (update_recall(folder, uuid, &entry, &newest) < 0)
        return (struct volume_witness){0};
    struct volume_witness witness = {.generation = entry.generation,
                                     .index_checksum = entry.index_checksum,
                                     .files = entry.settled && !entry.inherited ? entry.files
                                                                                : TAPE_UNKNOWN,
                                     .reach = entry.reach,
                                     .written = entry.written,
                                     .of_another_image = is_of_another(&entry, image)};
    snprintf(witness.serial, sizeof witness.serial, "%.32s", entry.serial);
    if (newest.id != entry.id) {
        witness.later.place = newest.place;
        memcpy(witness.later.uuid, newest.uuid, sizeof newest.uuid);
        CATALOG_SET_TEXT(witness.later.barcode, newest.barcode);
    }
    return witness;
}

static void add_if_damaged(void *nodes, const char *folder, const struct view_entry *entry)
{
    (void)folder;
    if (entry->condition == VIEW_DAMAGED || (entry->places && entry->condition > VIEW_DAMAGED))
        ids_add(nodes, entry->node);
}

void witness_add_damaged(const char *folder, const char *uuid, struct ids *nodes)
{
    struct catalog_cartridge entry, newest;
    struct catalog *catalog = NULL;
    /* An entry that was rewritten just now fails its check, and gives its files all the same. */
    if (update_recall(folder, uuid, &entry, &newest) == 0 && (entry.damaged || entry.place) &&
        catalog_open(folder, CATALOG_SNAPSHOT, &catalog) == 0)
        (void)!catalog_search(catalog, &newest, &(struct catalog_query){0}, add_if_damaged, nodes);
    catalog_close(catalog);
}

int witness_note_erased(const char *device, const struct mam_volume *mam)
{
    AUTO_FREE char *folder = catalog_folder();
    const struct witness_image image = witness_image_of(device);
    char uuid[VOLUME_UUID_TEXT];
    uuid_unparse_lower(mam->anchor.uuid, uuid);
    return catalog_note_overwritten(folder, uuid, mam->serial, image.identity, 0);
}
