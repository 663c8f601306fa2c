/*
 * Transports around the emulator that strike at one command, and watch where writes land. The
 * linker puts them in the way of all who open an emulated drive or changer: see sweep.mk.
 */
#pragma once

#include <stdatomic.h>

#include "tape/drive/drive.h"

enum fault {
    FAULT_POWER, /* of the drive, and of a library's changer too */
    FAULT_KILL,  /* the process stops, and the drive stays as it was left */
    FAULT_WRITE_ERROR,
    FAULT_RESTART,  /* a power cut of the drive or the changer alone, which then answers again */
    FAULT_NO_REPLY, /* one command times out, and may or may not have run */
    FAULT_RESET,
    FAULT_REWIND,
    FAULT_SWAP, /* for the cartridge in IMAGE.next. In a library, a reload or an opened door */
    FAULTS,
};

/*
 * It counts on from one drive to the next. {0} only watches. In a library, a command counts once
 * for each way in which the fault can strike there, and the way sets the fields for that.
 */
struct saboteur {
    enum fault fault;
    uint64_t at;      /* strikes just before this command, counted from 1 */
    uint64_t seed;    /* for how much of the buffer survives, and how late an error comes */
    bool loses_end;   /* a power cut leaves no end-of-data mark */
    bool append_only; /* the drive is in that mode, so a rewind may come just before a write */
    bool drops_mam;   /* cartridge memory takes writes and forgets them */

    atomic_bool dormant; /* it counts nothing for now */
    _Atomic uint64_t commands;
    atomic_bool struck;
    bool at_changer; /* the command was the changer's */
    bool lasting;    /* the tape has taken no block since */
    bool overwrote;  /* the drive carried out a write before the end of data */
};

/*
 * Gives it what is opened from now on; NULL gives it to nobody. Without a library, it clears the
 * faults that an earlier drive left in the image.
 */
void saboteur_lie_in_wait(struct saboteur *saboteur, const char *library);

/* Whether the process is as good as dead. Half of a library's power cuts take its host too. */
bool saboteur_has_killed(void);
/* Whether it has waited for a cartridge that nobody will bring. */
bool saboteur_is_weary(void);
