/*
 * The catalog: what this host remembers of the cartridges that it has seen.
 * No failure here may fail a tape operation.
 *
 * Any number of processes may use it at once; one thread at a time may use a struct catalog.
 * Besides the errors named at each function:
 *   -EBADMSG          the database, or one cartridge's entry, is damaged
 *   -EPROTONOSUPPORT  a newer mamfs wrote it
 *   -EBUSY            another process keeps it locked
 */
#pragma once

#include <limits.h>
#include <stdio.h>
#include <time.h>

#include "fs/volume/files.h"

struct catalog;

/* The catalog's folder, as an absolute path that the caller frees; NULL if there can be none. */
char *catalog_folder(void);

/* Creates the folder of index copies, and returns its path for the caller to free; or NULL. */
char *catalog_index_copies(const char *folder);

/* The same for the folder of files saved from failed mounts. With NULL, error_text() says why. */
char *catalog_salvage(const char *folder);

enum catalog_access {
    CATALOG_READ,     /* each call sees the newest state */
    CATALOG_SNAPSHOT, /* all calls see the same state */
    CATALOG_EDIT,
    CATALOG_CREATE, /* also makes a missing catalog, and replaces a damaged one */
};

/* A missing catalog, or a NULL folder, opens as an empty one, unless it is to be created. */
int catalog_open(const char *folder, enum catalog_access access, struct catalog **out) MUST_CHECK;
/* Takes NULL. */
void catalog_close(struct catalog *catalog);

enum { CATALOG_TEXT_SIZE = MAM_LABEL_MAX + 2, CATALOG_NAME_SIZE = CATALOG_TEXT_SIZE + 72 };

struct catalog_cartridge {
    char uuid[VOLUME_UUID_TEXT];
    char label[CATALOG_TEXT_SIZE], barcode[CATALOG_TEXT_SIZE];
    char model[CATALOG_TEXT_SIZE];
    char serial[CATALOG_TEXT_SIZE]; /* from MAM; or empty */
    char image[CATALOG_TEXT_SIZE];  /* names the file that holds it, even if moved; or empty */
    char path[PATH_MAX];            /* where that file was; or empty */
    uint64_t generation, index_checksum, reach;
    uint64_t settled; /* 1 if the files are exactly that generation's; 0 if it was being written */
    uint64_t encrypted;
    uint64_t files, folders, bytes, capacity, used, free; /* as in struct volume_info */
    int64_t written;                                      /* 0 if unknown */
    int64_t verified;                                     /* 0 for never */
    char incomplete[VOLUME_REASON_SIZE]; /* as in struct volume_info, as are the next two */
    char foreign_format[VOLUME_FORMAT_SIZE];
    uint64_t first_block;

    /* Empty or 0, unless its volume spans cartridges. */
    char volume[VOLUME_UUID_TEXT], follows[VOLUME_UUID_TEXT]; /* the first, and the one before */
    uint64_t place;                                           /* from 1 */
    uint64_t goes_on;                                         /* 1 if it is closed */

    /* Set by the catalog. */
    int64_t damaged;     /* when damage was first met; 0 if never, or if a later check found none */
    int64_t overwritten; /* when the cartridge was seen to hold something else; or 0 */
    uint64_t lost;       /* how many names it had before a loss, and has no longer */
    int64_t retired;     /* when it was forgotten or formatted anew, if its volume needs the row */
    uint64_t shortened;  /* 1 if it has lost some of what a later cartridge counts on */
    uint64_t inherited;  /* 1 if its files are as a later cartridge, now gone, listed them */
    int64_t id;
    uint64_t digest;              /* changes with any of its files */
    char name[CATALOG_NAME_SIZE]; /* no other cartridge's, and fit to name a folder */

    /* Set by catalog_cartridges(). */
    char newest[VOLUME_UUID_TEXT]; /* the later cartridge whose entry has its files; or empty */
    bool is_part; /* it does not stand for its volume: its name is "LABEL (cartridge N)" */
};

/* Whether it no longer counts as holding what its entry says. */
static inline bool catalog_is_gone(const struct catalog_cartridge *cartridge)
{
    return cartridge->overwritten || cartridge->retired;
}

/* Sets one of those strings, cut to fit. */
#define CATALOG_SET_TEXT(field, text)                                                              \
    snprintf(field, sizeof(field), "%.*s", (int)sizeof(field) - 1, text)

struct catalog_cartridge catalog_cartridge_from_info(const struct volume_info *info);

struct catalog_cartridges {
    struct catalog_cartridge *items; /* sorted by name; the caller frees them */
    size_t count, capacity;
};

static inline void catalog_cartridges_free(struct catalog_cartridges *cartridges)
{
    free(cartridges->items);
}
#define AUTO_CARTRIDGES __attribute__((cleanup(catalog_cartridges_free)))

int catalog_cartridges(struct catalog *catalog, struct catalog_cartridges *out) MUST_CHECK;
/* The same from the catalog in `folder`, as a hint: one that cannot be read knows none. */
struct catalog_cartridges catalog_glance(const char *folder);

/* The cartridge with just that UUID; or NULL. */
const struct catalog_cartridge *catalog_find(const struct catalog_cartridges *all,
                                             const char *uuid);

/*
 * The cartridge that `word` stands for: a UUID, label, barcode or name, or else the start of a
 * UUID. The label of a volume that spans cartridges stands for its newest. Fails with -ENOENT, or
 * with -ENOTUNIQ and a reason that lists the candidates.
 */
int catalog_pick(const struct catalog_cartridges *cartridges, const char *word,
                 const struct catalog_cartridge **out) MUST_CHECK;

/* The cartridge that comes before this one in its volume; or NULL. */
const struct catalog_cartridge *catalog_before(const struct catalog_cartridges *all,
                                               const struct catalog_cartridge *cartridge);
/* The one at `place` among this one and those before it, as an entry's `places` means; or NULL. */
const struct catalog_cartridge *catalog_at_place(const struct catalog_cartridges *all,
                                                 const struct catalog_cartridge *cartridge,
                                                 uint64_t place);
/* The one whose entry has this cartridge's files: a later one of its volume, or itself. */
const struct catalog_cartridge *catalog_newest(const struct catalog_cartridges *all,
                                               const struct catalog_cartridge *cartridge);

/* A cartridge and those before it, for looking up many places. The caller frees `items`. */
struct catalog_chain {
    const struct catalog_cartridge **items; /* from that one back */
    size_t count, capacity;
};

struct catalog_chain catalog_chain_of(const struct catalog_cartridges *all,
                                      const struct catalog_cartridge *cartridge);
/* As catalog_at_place(). */
const struct catalog_cartridge *catalog_chain_at(const struct catalog_chain *chain, uint64_t place);

/*
 * Removes a cartridge's entry and its index copies. The newest of a volume leaves the files that do
 * not need it to the one before. An earlier one stays as `retired`, and its files count as lost.
 */
int catalog_forget(struct catalog *catalog, const char *uuid) MUST_CHECK;
/* Removes, and counts, all those of the volume whose newest this is, but any that a copy needs. */
int catalog_forget_volume(struct catalog *catalog, const char *uuid, size_t *count) MUST_CHECK;

/*
 * Notes that a cartridge no longer holds its volume. It is known by any of the three texts that is
 * not empty, as in struct catalog_cartridge. The entry of a foreign tape that starts with
 * `first_block` is spared. Creates no catalog, and waits only if it has an entry.
 */
int catalog_note_overwritten(const char *folder, const char *uuid, const char *serial,
                             const char *image, uint64_t first_block) MUST_CHECK;

/*
 * A cartridge's files as a view. Both arguments must outlive it. Here and below, the newest
 * cartridge of a volume gives all of the volume, and one that has a `newest` gives again those of
 * the files that have data on it.
 */
struct view *view_of_catalog(struct catalog *catalog, const struct catalog_cartridge *cartridge);

/*
 * The shelf: the whole catalog as a view, with a folder for each cartridge, which follows the
 * catalog as it changes. Fails if there is one that cannot be read; a missing one is an empty
 * shelf.
 */
int view_of_shelf(struct view **out) MUST_CHECK;
/* Leaves out the folders that `shows` refuses. It is asked again as the catalog is. */
typedef bool shelf_shows_fn(void *context, const struct catalog_cartridges *all,
                            const struct catalog_cartridge *one);
void shelf_narrow(struct view *shelf, shelf_shows_fn *shows, void *context);
/*
 * The cartridge whose tree has a node below the top, or NULL; and appends the path on it. This
 * spoils no entry, and what it returns lasts as they do.
 */
const struct catalog_cartridge *shelf_locate(struct view *shelf, const struct view_node *node,
                                             struct buf *path);
/* As catalog_at_place(), for such a cartridge. */
const struct catalog_cartridge *
shelf_at_place(struct view *shelf, const struct catalog_cartridge *cartridge, uint64_t place);

/* `entry` lasts for the call. Paths have no leading or trailing slash: the root is "". */
typedef void catalog_entry_fn(void *context, const char *folder, const struct view_entry *entry);

/*
 * Calls `each` for the entries of `folder`, in no set order; for none if it does not exist.
 * `each` must not call the catalog.
 */
int catalog_list(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                 const char *folder, catalog_entry_fn *each, void *context) MUST_CHECK;

struct catalog_query {
    struct pattern *pattern; /* or NULL for any name */
    const uint8_t *hash;     /* or NULL for any content */
    const uint64_t *size;    /* with a hash: files of this size that have none match too; or NULL */
};

/* The same for every entry that matches. Needs CATALOG_SNAPSHOT. Carries on past damage. */
int catalog_search(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                   const struct catalog_query *query, catalog_entry_fn *each, void *context)
    MUST_CHECK;

/*
 * Reads all of a cartridge's entry, and fails if any is damaged or missing, which catalog_list()
 * alone cannot always tell. Fails with -ENOENT if there is no entry.
 */
int catalog_check(struct catalog *catalog, const char *uuid) MUST_CHECK;
