/*
 * What a cartridge was known to hold before it lost something, and has not been seen to hold since:
 * the list of what to restore from elsewhere. Private to fs/catalog.
 */
#pragma once

#include "fs/catalog/db.h"

/* Takes all that the entry lists for lost. The update that follows strikes out what it finds. */
int lost_add_all(struct catalog *catalog, const struct catalog_cartridge *cartridge) MUST_CHECK;

/* The cartridge has this file. *statement starts as NULL, and the caller finalizes it. */
int lost_strike_out(struct catalog *catalog, sqlite3_stmt **statement, int64_t cartridge,
                    const char *folder, const struct view_entry *entry) MUST_CHECK;

/* Sets cartridge->lost. */
int lost_count(struct catalog *catalog, struct catalog_cartridge *cartridge) MUST_CHECK;

/* Calls `each` for those in `folder`, or with NULL for all. */
int lost_each(struct catalog *catalog, const struct catalog_cartridge *cartridge,
              const char *folder, catalog_entry_fn *each, void *context) MUST_CHECK;
