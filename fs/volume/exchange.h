/* How a volume that spans cartridges has others brought to its drive, by hands or by a robot. */
#pragma once

#include "mam/mam.h"

enum { VOLUME_UUID_TEXT = 37, VOLUME_WORDS_SIZE = MAM_LABEL_MAX + MAM_BARCODE_MAX + 96 };

/* One of the cartridges of a volume. */
struct volume_cartridge {
    char uuid[VOLUME_UUID_TEXT];
    char barcode[MAM_BARCODE_MAX + 1];   /* or empty */
    uint64_t place;                      /* from 1 */
    uint64_t generation, index_checksum; /* of its last index; 0 for the one that was opened */
};

struct volume_want {
    const struct volume_cartridge *cartridge; /* NULL for a blank one */
    const char *words;   /* for people: "a blank cartridge", "cartridge 2 of 'Photos' (...)" */
    const char *refusal; /* why the last offer for this want would not do; NULL before the first */
    bool optional;       /* it is only to be read, and the work can go on without it */

    /* To be asked several times a second by an offer that waits. */
    bool (*gave_up)(void *context);
    void *context;
};

/* One thread at a time calls these, and they must not call the volume. {0} brings nothing. */
struct volume_exchange {
    /*
     * Takes out whatever the drive holds, and puts in a cartridge that may be the one wanted. The
     * drive is not claimed, and nothing in it is unwritten. The volume looks at what has come, and
     * calls again if that will not do. Fails with -ENOMEDIUM, saying why, if there is nothing more
     * to offer, with -ECANCELED once the want is given up, and otherwise as the robot does.
     */
    int (*offer)(void *context, struct drive *drive, const struct volume_want *want);

    /* The rest may be NULL. */

    /* The barcode of the cartridge in the drive; or "". */
    const char *(*barcode)(void *context);
    /* The blank one in the drive has been labelled. It is the volume's newest from now on. */
    void (*taken)(void *context);
    void *context;
    bool by_hand; /* an offer waits for a person */
};
