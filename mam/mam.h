/*
 * The volume as cartridge memory holds it: an anchor, the standard attributes and a listing.
 *
 * The tape is the truth. No failure here may cost data or refuse a mount.
 */
#pragma once

#include "tape/drive/drive.h"

enum {
    MAM_UUID_SIZE = 16,
    MAM_LABEL_MAX = 159,
    MAM_BARCODE_MAX = 32,
    MAM_LISTING_MAX = 4096, /* entries offered to mam_store() */
};

/* One index record. */
struct mam_index {
    uint64_t generation;
    uint64_t record, start; /* as in struct tape_addr */
    uint64_t checksum;
};

struct mam_anchor {
    uint8_t uuid[MAM_UUID_SIZE];
    struct mam_index newest;
    struct mam_index base; /* the full index that `newest` builds on; all 0 if it is full */
    uint64_t end_block; /* the end of data; unless in use, record newest.record + 1 starts there */
    uint64_t files, bytes;
    int64_t written; /* seconds since 1970 */
    bool in_use;     /* records may follow the newest index */
    bool encrypted;
    bool incomplete; /* the volume may lack files */

    /* Of a volume that spans cartridges. All 0 on its first, until that fills. */
    uint8_t volume[MAM_UUID_SIZE]; /* the first cartridge's UUID */
    uint64_t earlier;              /* how many cartridges come before this one */
    bool goes_on;                  /* this one is closed, and the volume continues on another */
};

/* The cartridge's place in its volume, from 1; or 0 if the volume does not span cartridges. */
static inline uint64_t mam_place(const struct mam_anchor *anchor)
{
    return anchor->earlier || anchor->goes_on ? anchor->earlier + 1 : 0;
}

/* A name in the listing. Entry 0 is the root, and a folder comes before its entries. */
struct mam_entry {
    char *name;
    size_t parent;
    uint32_t mode; /* type and permissions */
    int64_t mtime;
    uint64_t size;     /* for a folder, of all the files below it */
    uint64_t files;    /* folders: all below it that is not a folder */
    uint64_t position; /* files: the block where the data starts; 0 if there is none */
    bool partial;      /* folders: some of its own entries are not listed */
};

struct mam_listing {
    struct mam_entry *entries;
    size_t count;
};

/* Frees the entries and their names. */
void mam_listing_free(struct mam_listing *listing);

/*
 * Writes all three parts in the space there is, then reads them back; call it once the tape is
 * flushed. `listing` is breadth first, with each folder's entries together and its subfolders
 * first; as much is kept as fits, and none of it if the volume is encrypted. An empty `barcode`
 * leaves the cartridge's own. Fails with -EOPNOTSUPP where there is no MAM to write, or none for
 * the anchor. The standard attributes are stored even then, and no earlier volume's anchor is left.
 */
int mam_store(struct drive *drive, const struct mam_anchor *anchor, const char *label,
              const char *barcode, const struct mam_listing *listing) MUST_CHECK;

/* Sets in_use in the stored anchor, if there is one, with the smallest write that does it. */
int mam_mark_in_use(struct drive *drive) MUST_CHECK;

/* Deletes all that mam_store() writes but the barcode. Finding none that can be read is no failure.
 */
int mam_forget(struct drive *drive) MUST_CHECK;
/* Deletes only the seal and the listing, so that the anchor reads as in use. */
int mam_forget_listing(struct drive *drive) MUST_CHECK;

/* What the Volume Change Reference says of the anchor. */
enum mam_freshness {
    MAM_UNVERIFIED, /* the drive has no usable one */
    MAM_FRESH,
    MAM_STALE, /* the tape has been written since */
};

struct mam_volume {
    struct mam_anchor anchor;
    enum mam_freshness freshness;
    char label[MAM_LABEL_MAX + 2];
    char barcode[MAM_BARCODE_MAX + 1];
    char serial[33];            /* the cartridge's own */
    struct mam_listing listing; /* empty if absent or damaged; the caller frees it */
};

/*
 * Reads the volume from MAM alone. Fails with -EOPNOTSUPP (no MAM), -ENODATA (no anchor),
 * -EBADMSG (a damaged one) or -EPROTONOSUPPORT (a newer one); label, barcode and serial are
 * filled in even so, where MAM has them, and there is then nothing to free.
 */
int mam_load(struct drive *drive, struct mam_volume *out) MUST_CHECK;
/* The same from a list that drive_read_attributes() gave. */
int mam_parse(const void *list, size_t size, struct mam_volume *out) MUST_CHECK;
