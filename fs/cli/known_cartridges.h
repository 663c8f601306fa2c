/* The catalog's cartridges as a command sees them: choosing one, and warning of its faults. */
#pragma once

#include "fs/catalog/catalog.h"

struct known_cartridges {
    struct catalog *catalog;
    struct catalog_cartridges cartridges;
};

/* Close it even if this fails. */
int known_open(struct known_cartridges *known, enum catalog_access access) MUST_CHECK;
void known_close(struct known_cartridges *known);
#define AUTO_KNOWN __attribute__((cleanup(known_close)))

/* catalog_pick(), with a suggestion if there is no such cartridge. */
int known_pick(const struct known_cartridges *known, const char *word,
               const struct catalog_cartridge **out) MUST_CHECK;
/* Gives notice if the entry may differ from what is on the tape. */
void known_warn_if_unsettled(const struct catalog_cartridge *cartridge);
/* The same if the volume is known to go on, or has lost any of the cartridges before this one. */
void known_warn_of_others(const struct known_cartridges *known,
                          const struct catalog_cartridge *cartridge);
/* Gives notice of what is known against the cartridge. False if files may be missing from it. */
bool known_vouch_for(const struct catalog_cartridge *cartridge);
