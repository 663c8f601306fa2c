/*
 * A tape library as mamfs uses it: finding a cartridge by name, and bringing it to a drive.
 *
 * Any number of processes may share one. Each decides and moves under a lock on the changer's node,
 * and leaves alone the drives and cartridges of the others. One thread at a time may use a struct
 * library, and it has at most one drive. Besides the errors of tape/changer/changer.h:
 *   -EBUSY      the cartridge, or every drive, is in use; the reason says by whom
 *   -ENOMEDIUM  no such cartridge is in the library, or it cannot be loaded
 *   -ENOTUNIQ   the name stands for several cartridges, which the reason lists
 */
#pragma once

#include "fs/library/word.h"
#include "fs/volume/volume.h"
#include "tape/changer/changer.h"

struct library;

/* Either function may be NULL. */
struct library_options {
    bool (*gave_up)(void); /* asked between moves and during waits, except in an exchange */
    /* Where the drive at `path` is mounted, for the caller to free; or NULL. */
    char *(*mounted_on)(const char *path);
    bool only_looks; /* it waits for others without a word, and its lists name no users */
};

/* Moves nothing. */
int library_open(const char *changer, const struct library_options *options, struct library **out)
    MUST_CHECK;
/* Gives up its claims, and leaves the cartridge in the drive. Takes NULL. */
void library_close(struct library *library);

/* As library_node(). */
const char *library_path(const struct library *library);
const struct changer_info *library_changer(const struct library *library);

/* What is known of a cartridge */

enum library_content { CONTENT_UNKNOWN, CONTENT_BLANK, CONTENT_FOREIGN, CONTENT_VOLUME };

struct library_identity {
    enum library_content content;
    char uuid[VOLUME_UUID_TEXT];   /* may be empty for a foreign tape */
    char volume[VOLUME_UUID_TEXT]; /* that of its volume's first cartridge */
    char label[MAM_LABEL_MAX + 2];
    char barcode[MAM_BARCODE_MAX + 1]; /* as it is recorded, which its sticker need not be */
    uint64_t place;
    bool goes_on, encrypted;
    bool indexed; /* it is known to have got further than its label */
};

enum library_trust {
    TRUST_NONE,
    TRUST_HINT,   /* that is what was last seen here, and nothing shows that it is still so */
    TRUST_LISTED, /* the catalog knows it by a barcode that no other here has */
    TRUST_SEEN,   /* it has been loaded, and said so itself */
};

struct library_item {
    struct element element;
    struct library_identity identity;
    enum library_trust trust;
    const char *path; /* of a drive that is known to be this one; or NULL */
    const char *user; /* who has the drive or the cartridge, in words; or NULL */
    uint64_t id;      /* stands for the cartridge, wherever this library has moved it since */
};

/* Calls `each` for every drive, slot and mail slot, and for a robot that is full. Loads nothing. */
int library_list(struct library *library, void (*each)(void *context, const struct library_item *),
                 void *context) MUST_CHECK;

/* False if the entry is surely of no cartridge here. Any thread may call it at any time. */
struct catalog_cartridge;
bool library_may_hold(const struct library *library, const struct catalog_cartridge *entry);

/* Loading for a command */

struct library_request {
    /* A barcode, a UUID, or a label, which stands for its volume's newest cartridge. */
    const char *name;
    const uint8_t *key; /* as for drive_claim(), to read a label where there is no chip; or NULL */
    bool or_earlier;    /* take an earlier one, with a notice, if the newest cannot be had */
};

/*
 * Returns a drive as drive_open() does, with that cartridge in it. The drive and the cartridge stay
 * claimed after the caller has closed the drive, until the next load or library_close(). A
 * cartridge that was in the drive already is at the block where it was. From here on, an open door
 * is waited for.
 */
int library_load(struct library *library, const struct library_request *request, struct drive **out)
    MUST_CHECK;
/* The same for an item's cartridge, and says what it is. */
int library_load_item(struct library *library, const struct library_item *item,
                      struct library_identity *identity, struct drive **out) MUST_CHECK;

/* These are about the last load. */
const char *library_drive_path(const struct library *library);
/* The barcode of the cartridge in the drive; or "". */
const char *library_barcode(struct library *library);
/* Whether a later cartridge of the volume is known, or may be one that could not be looked at. */
bool library_may_lack_later(const struct library *library);
/* Takes note of what the home cartridge is. False if, knowing that, another load may do better. */
bool library_confirm(struct library *library, const struct volume_info *info);
/* Takes note that the cartridge cannot be opened. True if another load may find an earlier one. */
bool library_pass_over(struct library *library);
/* Puts what the drive holds back in its slot. The caller must have closed the drive. */
int library_put_back(struct library *library) MUST_CHECK;

/* Brings other cartridges to that drive. The library must outlast the volume's use of it. */
struct volume_exchange library_exchange(struct library *library);

/*
 * By hand. A place is a slot's number or "driveN", and a drive may be its number alone. A name may
 * also be a slot's number. A NULL drive means any to load into, and all to unload.
 */
int library_load_into(struct library *library, const struct library_request *request,
                      const char *drive) MUST_CHECK;
int library_unload(struct library *library, const char *drive) MUST_CHECK;
int library_move(struct library *library, const char *from, const char *to) MUST_CHECK;
/* Takes the cartridge to a mail slot, and says which. */
int library_export(struct library *library, const struct library_request *request,
                   struct element_name *where) MUST_CHECK;
/* Takes the cartridge to its slot, if it is in a drive. */
int library_eject(struct library *library, const struct library_request *request) MUST_CHECK;
