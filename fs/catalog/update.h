/* Brings one cartridge's entry up to date, in one transaction, writing only what has changed. */
#pragma once

#include <stdatomic.h>

#include "fs/catalog/catalog.h"

struct update;

/*
 * Passes every entry to update_add(). A folder's entries come together, then those of its
 * subfolders in strcmp() order, depth first. It may clear cartridge->settled.
 */
typedef int update_fill_fn(struct update *update, struct catalog_cartridge *cartridge,
                           void *context);

struct update_request {
    /* A `verified` of 0, or an empty serial, keeps the entry's own. */
    struct catalog_cartridge cartridge;
    /*
     * Those before it in its volume, from the first. Each has its uuid, follows, place, generation
     * and index_checksum, and its barcode, image and path where known. What `verified` and
     * `damage.is_all` say holds for them too.
     */
    struct catalog_cartridges earlier;
    /* Of the volume that it was formatted over, and of the file that held that; or NULL. */
    const char *replaced_uuid, *replaced_image;
    /*
     * Not called if the catalog has this generation already, or a later cartridge of the volume.
     * It may be called twice. With NULL, only the damage is stored.
     */
    update_fill_fn *fill;
    void *context;

    bool shrunk;           /* what the entry lists, and `fill` does not give, is lost */
    bool keeps_generation; /* the tape does not record its loss, so the entry stays its witness */
    struct update_damage {
        bool found;
        bool is_all;              /* it replaces what was known */
        struct view_entry *files; /* see damage_add() */
        size_t count;
    } damage;

    bool check;                /* first read all of the entry, and rewrite it if it is damaged */
    const atomic_bool *cancel; /* ends the check, or any wait for a lock; or NULL */
};

/* Creates or replaces the catalog in `folder` if need be, and retires what the volume replaced. */
int update_cartridge(const char *folder, const struct update_request *request) MUST_CHECK;

/*
 * Reads an entry's row, and the one that has its files, which may be the same. Creates nothing.
 * Fails with -ENOENT.
 */
int update_recall(const char *folder, const char *uuid, struct catalog_cartridge *out,
                  struct catalog_cartridge *newest) MUST_CHECK;

/* Replaces the files of a cartridge that has a row, and sets its digest. Needs a transaction. */
int update_files(struct catalog *catalog, struct catalog_cartridge *cartridge, update_fill_fn *fill,
                 void *context) MUST_CHECK;

int update_add(struct update *update, const char *folder, const struct view_entry *entry)
    MUST_CHECK;
