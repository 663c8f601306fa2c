/*
 * A library's robot: what is where, and moves. It knows nothing of drives or of other processes.
 *
 * One thread at a time may use a changer. It waits for one that is busy or taking its inventory.
 * Besides the errors named at each function:
 *   -EAGAIN     a door, magazine or mail slot is open, or it needs a person in another way
 *   -EBUSY      another host has reserved it
 *   -ENODEV     it no longer answers
 *   -ECANCELED  a wait was given up
 */
#pragma once

#include "tape/changer/element.h"
#include "tape/scsi/transport.h"

struct changer;

struct changer_info {
    char vendor[9], product[17], revision[5], serial[ELEMENT_SERIAL_MAX + 1];
    unsigned changes; /* how often it has said that a person may have changed its contents */
};

/* Sleeps, or fails with -ECANCELED. */
struct changer_nap {
    int (*sleep)(void *context, unsigned ms);
    void *context;
};

/* Identifies the changer behind a transport, which it owns from then on, even if it fails. */
int changer_attach(struct transport *transport, struct changer_nap nap, struct changer **out)
    MUST_CHECK;
/* Takes NULL. */
void changer_close(struct changer *changer);

const struct changer_info *changer_info(const struct changer *changer);

/*
 * Replaces `out` with every drive, slot, mail slot and robot, in that order and then by address.
 * Has the library take an inventory first if it says that it needs one.
 */
int changer_status(struct changer *changer, struct elements *out) MUST_CHECK;

/*
 * Call it after changer_status(), and unload a drive first. Fails with -ESTALE if the library may
 * have changed since, or its answer was lost. After that or -EIO, only a fresh status tells whether
 * the cartridge is in either place, or in the robot.
 */
int changer_move(struct changer *changer, const struct element *from, const struct element *to)
    MUST_CHECK;
