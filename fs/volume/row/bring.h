/*
 * Has cartridges brought to the drive, and checks that each is the right one. For the drive thread,
 * without the lock. After a failure the drive may hold any cartridge, or none.
 */
#pragma once

#include "fs/volume/row/row.h"

/* How the judge of a cartridge fails, saying why: if it will not do, and if no other will. */
enum { BRING_REFUSED = -EMEDIUMTYPE, BRING_HOPELESS = -EALREADY };

struct errand {
    struct volume_want want;
    /* Looks at the cartridge in the claimed drive. */
    int (*judge)(struct volume *volume, void *context);
    void *context;
};

/* Lets go of the drive's cartridge, on which all must be safe, and takes offers until one will do.
 */
int bring_cartridge(struct volume *volume, struct errand errand) MUST_CHECK;

/* Whether the program is to end, and no cartridge is worth waiting for. */
bool bring_must_stop(struct volume *volume);

/* The same for a cartridge of the volume, or a copy of it. */
int bring_member(struct volume *volume, const struct label_earlier *member, uint64_t place)
    MUST_CHECK;

/* Brings the home back, if it is away. */
int bring_home(struct volume *volume) MUST_CHECK;

/*
 * Brings a cartridge to be read, unless it is there, having committed all to the home. Fails with
 * ROW_ABSENT, with -ECANCELED, or with -EAGAIN if the volume has to go on to another first.
 */
int bring_for_reading(struct volume *volume, uint64_t place) MUST_CHECK;

/* Fails unless the drive still holds the earlier cartridge that was brought. */
int bring_confirm(struct volume *volume) MUST_CHECK;
