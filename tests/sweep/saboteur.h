/* A transport around the emulator that strikes at one command, and watches where writes land. */
#pragma once

#include "tape/drive/drive.h"

enum fault {
    FAULT_POWER,
    FAULT_KILL, /* the process stops, and the drive stays as it was left */
    FAULT_WRITE_ERROR,
    FAULT_RESTART,  /* a power cut of the drive alone, which then answers again */
    FAULT_NO_REPLY, /* one command times out, and may or may not have run */
    FAULT_RESET,
    FAULT_REWIND,
    FAULT_SWAP, /* for the cartridge in IMAGE.next */
    FAULTS,
};

/* It counts on from one drive to the next. {0} only watches. */
struct saboteur {
    enum fault fault;
    uint64_t at;      /* strikes just before this command, counted from 1 */
    uint64_t seed;    /* for how much of the buffer survives, and how late an error comes */
    bool loses_end;   /* a power cut leaves no end-of-data mark */
    bool append_only; /* the drive is in that mode, so a rewind may come just before a write */
    bool drops_mam;   /* cartridge memory takes writes and forgets them */

    uint64_t commands;
    bool struck;
    bool overwrote; /* the drive carried out a write before the end of data */
};

/* As drive_open(). Clears the faults that an earlier drive left in the image. */
int saboteur_open(struct saboteur *saboteur, const char *image, struct drive **out) MUST_CHECK;
