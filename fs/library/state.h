/* What the files of fs/library share. Each group of functions is headed by the file that has it. */
#pragma once

#include <errno.h>
#include <string.h>

#include "fs/catalog/catalog.h"
#include "fs/library/library.h"
#include "tape/base/memory.h"
#include "tape/drive/manual_control.h"

/* A cartridge that has failed to move this often is passed over. */
enum { FAILURES_MOST = 2 };

/* What this process has learnt of a cartridge. It goes with the cartridge from place to place. */
struct memo {
    uint64_t id; /* 0 where there is no cartridge */
    struct library_identity identity;
    enum library_trust trust;
    bool learnt;   /* the identity is this process's own finding, and not the catalog's */
    bool cleaning; /* as a drive has found */
    bool home;     /* it is the cartridge that the session's volume is written to */
    bool tried;    /* it has been offered for the present want */
    unsigned failures;
};

/* An element, with all that is known of it. A pointer to one lasts until the next survey. */
struct bay {
    struct element element;
    struct memo memo;
    bool has_twin;  /* another cartridge has its barcode */
    pid_t claimant; /* another user of the library, which may be in this process; or 0 */
};

/* A drive of this host. */
struct link {
    char *path;
    char serial[ELEMENT_SERIAL_MAX + 1];
    bool asked;     /* for its serial */
    bool paired;    /* it is the element at `address` */
    bool proved;    /* by a load, now or earlier */
    bool disproved; /* a pairing has turned out wrong */
    uint16_t address;
    char *trouble; /* why it cannot be emptied; or NULL */
};

struct refusal {
    uint64_t id;      /* of a memo */
    uint64_t place;   /* that was wanted; 0 for a blank */
    unsigned changes; /* as in struct changer_info */
};

struct library {
    char *path, *catalog_folder, *hints_path;
    struct library_options options;
    struct changer *changer;
    int lock_fd;
    bool locked;
    bool is_patient; /* it waits for a door to be closed */

    ARRAY(struct bay) bays;
    struct catalog_cartridges catalog;
    unsigned changes; /* as the last survey found it */
    uint64_t last_id;
    bool has_news; /* for the hints */

    ARRAY(struct link) links;
    struct ids probed;   /* addresses of drive elements */
    struct link *seat;   /* the drive that is claimed; or NULL */
    struct drive *drive; /* the same, while it is open and the caller does not have it */
    bool fixed;          /* no other drive will do */
    bool ejected;        /* it has let go of its cartridge */
    bool needs_push;     /* and cannot take it in again by itself */
    unsigned stow_failures;

    char opened_uuid[VOLUME_UUID_TEXT], home_barcode[ELEMENT_BARCODE_MAX + 1];
    uint64_t home_place;                    /* 0 until it is confirmed */
    bool by_name, by_label, may_lack_later; /* of the last load */
    bool found_closed; /* the home was, and nobody has looked for a later one */

    const struct volume_want *want; /* during an offer */
    struct volume_cartridge offered_for;
    uint64_t offered_id;
    ARRAY(struct refusal) refusals;
    bool wants_worm;
};

#define EACH_BAY(library, bay)                                                                     \
    for (__auto_type(bay) = (library)->bays.items;                                                 \
         (bay) && (bay) < (library)->bays.items + (library)->bays.count; (bay)++)
#define EACH_LINK(library, link)                                                                   \
    for (__auto_type(link) = (library)->links.items;                                               \
         (link) && (link) < (library)->links.items + (library)->links.count; (link)++)

static inline bool bay_is_drive(const struct bay *bay)
{
    return bay->element.kind == ELEMENT_DRIVE;
}

static inline bool bay_has_data_cartridge(const struct bay *bay)
{
    const struct element *element = &bay->element;
    return element->full && element->usable && !element->cleaning && !bay->memo.cleaning;
}

static inline bool bay_has_barcode(const struct bay *bay, const char *barcode)
{
    return *barcode && strcasecmp(bay->element.barcode, barcode) == 0;
}

/* Whether its barcode tells its cartridge from all the others here. */
static inline bool bay_is_named(const struct bay *bay)
{
    return *bay->element.barcode && !bay->has_twin;
}

/* library.c */

/* Sleeps; or fails with -ECANCELED, even for 0 ms, if the caller has given up. */
int library_nap(struct library *library, unsigned ms) MUST_CHECK;

/* lock.c: the lock and the claims, which end with the process */

int lock_take(struct library *library) MUST_CHECK;
/* Does nothing if it is not held. */
void lock_release(struct library *library);
/* Claims the seat and the home cartridge, and nothing else. */
int lock_state_claims(struct library *library) MUST_CHECK;
pid_t lock_claimant(const struct library *library, const struct bay *bay);

/* survey.c */

/* What a step returns if it has got further, and must decide anew. -ESTALE does so a few times. */
enum { STEP_AGAIN = 1 };
/* How a step fails if only a person can help. It is called again now and then. */
enum { STEP_WAIT = -EINPROGRESS };
typedef int step_fn(struct library *library, void *context);

/* Takes the lock, finds what is where and calls `step`, until that is done or fails. */
int survey_run(struct library *library, step_fn *step, void *context) MUST_CHECK;
/* Lets others at the robot before a long wait. The step must move nothing afterwards. */
void survey_end(struct library *library);

struct bay *survey_bay_at(struct library *library, unsigned address);
struct bay *survey_bay_of(struct library *library, uint64_t id);
/* The seat's bay; or NULL. */
struct bay *survey_seat(struct library *library);
/* Makes that cartridge the home, and no other. */
void survey_set_home(struct library *library, struct bay *bay);

/* Such as "EMU001L8 in slot 1", or "the cartridge in drive 0". */
struct bay_name {
    char text[ELEMENT_BARCODE_MAX + 32];
};
struct bay_name survey_name(const struct bay *bay);

/* identity.c */

/* Reads the catalog, and gives its word to each memo that has learnt nothing better. */
void identity_consult_catalog(struct library *library);
struct library_identity identity_of_entry(const struct catalog_cartridge *entry);
void identity_learn(struct library *library, struct bay *bay, struct library_identity identity,
                    enum library_trust trust);
/* Looks at the chip of the cartridge in the drive. False if that does not say what it is. */
bool identity_read_chip(struct library *library);
/* The same, and then at its label if need be. Fails only if the drive does. */
int identity_read(struct library *library, const uint8_t *key) MUST_CHECK;

/* hints.c: what was last seen in each place, kept beside the catalog. Nothing here fails. */

char *hints_path(const struct library *library);
void hints_load(struct library *library);
void hints_save(struct library *library);

/* pairing.c: which drive is which element */

int pairing_list_drives(struct library *library) MUST_CHECK;
void pairing_by_serial(struct library *library);
void pairing_by_elimination(struct library *library);
/* The drive that is this element; or NULL. */
struct link *pairing_link(struct library *library, const struct bay *bay);
/* Undoes a pairing that a drive's state belies, and fails. */
int pairing_disprove(struct library *library, struct link *link) MUST_CHECK;
/* Finds an element's drive by loading it, `wanted` if that may be. Returns 0 if it cannot try. */
int pairing_probe(struct library *library, struct bay *bay, struct bay *wanted) MUST_CHECK;

/* drives.c */

/* Opens a drive that nobody else is using. */
int drives_open(struct library *library, struct bay *bay, struct drive **out) MUST_CHECK;
/* Makes it the seat, or the best one for `wanted`. Either may return STEP_AGAIN. */
int drives_take(struct library *library, struct bay *bay) MUST_CHECK;
int drives_take_any(struct library *library, struct bay *wanted) MUST_CHECK;
void drives_release(struct library *library);
/* Who else has the drive or the cartridge, in words that the caller frees; or NULL. */
char *drives_user(struct library *library, struct bay *bay);
/* Fails with -EBUSY if there is such a user. */
int drives_check_free(struct library *library, struct bay *bay) MUST_CHECK;
/* Waits until the seat can use its cartridge, which the robot has `just_moved` or not. */
int drives_await(struct library *library, bool just_moved) MUST_CHECK;

/* robot.c: parts of steps, any of which may return STEP_AGAIN */

/* The move alone. */
int robot_move(struct library *library, struct bay *from, struct bay *to) MUST_CHECK;
/* Has a drive let go of its cartridge. */
int robot_eject(struct drive *drive, const struct bay *bay) MUST_CHECK;
/* Moves a cartridge that is free to go to `to`, or with NULL to its own slot or any. */
int robot_stow(struct library *library, struct bay *from, struct bay *to) MUST_CHECK;
/* The same from anywhere: a drive that nobody else is using is unloaded first. */
int robot_carry(struct library *library, struct bay *from, struct bay *to) MUST_CHECK;
/*
 * Gets the cartridge ready in the seat, which it takes if need be, and ends the survey. What goes
 * wrong with the cartridge itself is told in a notice, counted in its memo, and gives STEP_AGAIN.
 */
int robot_bring(struct library *library, struct bay *from) MUST_CHECK;

/* search.c */

/* Finds the cartridge, loading others if need be, and calls `arrive` as the rest of a step. */
typedef int arrive_fn(struct library *library, struct bay *bay, void *context);
int search_find(struct library *library, const struct library_request *request, arrive_fn *arrive,
                void *context) MUST_CHECK;
/* The same, and brings it to the seat. */
int search_load(struct library *library, const struct library_request *request) MUST_CHECK;
