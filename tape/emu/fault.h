/*
 * The emulator's faults and switches. The image keeps them, so one set now can strike in a later
 * process. Every function takes a transport that came straight from emu_open(), and is for the
 * thread that uses it.
 *
 *     emu_faults(transport)->power_cut_at = 17;
 */
#pragma once

#include <stdbool.h>

#include "tape/scsi/transport.h"

enum { EMU_DAMAGE_MAX = 64, EMU_ALERT_FLAGS = 64, EMU_PARTITIONS = 2 };

enum emu_mam_fault {
    EMU_MAM_WORKS,
    EMU_MAM_ABSENT,   /* not accessible: 04/10 */
    EMU_MAM_DEAD,     /* the same, and the tape cannot be written either */
    EMU_MAM_FULL,     /* no space remains: 05/55/06 for a write that grows it */
    EMU_MAM_FAILING,  /* writes give 03/0C/0B */
    EMU_MAM_DROPPING, /* writes return GOOD and change nothing */
};

/* Ways in which some drives differ from the others. Models have their own; any can be added. */
enum emu_quirk {
    EMU_FENCES = 1 << 0,           /* after power-on, 05/2C/00 until the tape is positioned */
    EMU_HIDES_BUFFER = 1 << 1,     /* READ POSITION shows an empty buffer */
    EMU_POSITION_ERROR = 1 << 2,   /* it sets its error bit while the buffer holds anything */
    EMU_COUNTS_TO_END = 1 << 3,    /* capacity includes 4% more tape, beyond early warning */
    EMU_LOST_DIRECTORY = 1 << 4,   /* a seek takes as long as reading the way there */
    EMU_CROSSES_END = 1 << 5,      /* a second READ at the end of data goes past it */
    EMU_OLD_CARTRIDGE = 1 << 6,    /* two generations old, so that it can only be read */
    EMU_RARE_SENSE = 1 << 7,       /* IBM's own codes for a missing key and for a full MAM */
    EMU_HIDES_ENCRYPTION = 1 << 8, /* SECURITY PROTOCOL IN is refused */
    EMU_NO_VENDOR_MAM = 1 << 9,    /* attributes from 1400h on can be neither written nor deleted */
    EMU_BAD_WRAPS = 1 << 10,       /* wrap ends that fall, and access orders that lose a segment */
};

/* Part of the image format: add fields at the end only. In every field, 0 means no fault. */
struct emu_faults {
    /* Countdowns of commands. 1 strikes just before the next, and then is 0. */
    uint64_t power_cut_at; /* execute() fails with -ENODEV until the image is opened again */
    uint64_t reset_at;
    uint64_t rewind_at; /* as by another program: no unit attention */
    uint64_t change_at; /* to the image IMAGE.next if there is one, else out and in again */

    /* What a power cut does. */
    uint64_t cut_seed;      /* 0 loses all that is buffered; others, from a point that they pick */
    uint64_t cut_loses_eod; /* reading off the end then gives 14/03, and appending 03/50/00 */
    uint64_t cut_tears_mam;

    /* Countdowns of what is written. The block that holds the Nth fails with 03/0C/00. */
    uint64_t write_error_block, write_error_byte;
    uint64_t write_error_lag;   /* deferred: reported this many commands later, or at a flush */
    uint64_t write_error_stays; /* every later block fails too */

    uint64_t mam;             /* an enum emu_mam_fault */
    uint64_t not_ready_polls; /* commands to answer with "becoming ready" */
    uint64_t descriptor_sense;
    uint64_t wrong_resid;  /* the adapter always reports 0 */
    uint64_t max_transfer; /* the adapter's limit; max_transfer shows it from the next open */

    uint64_t seek_delay_ms, write_delay_ms; /* real time, for each command; at most a minute */
    uint64_t idle_percent; /* of the real time between commands, passed on the virtual clock */

    /* Set by emu_damage(). */
    uint64_t damage_count;
    struct emu_damage {
        uint64_t block, bit;
    } damage[EMU_DAMAGE_MAX];

    uint64_t quirks;         /* enum emu_quirk, besides the model's; see emu_add_quirk() */
    uint64_t refuse_above;   /* the adapter's true limit, which max_transfer does not show */
    uint64_t cleaning_polls; /* commands to answer with "cleaning cartridge installed" */
    uint64_t real_time;      /* commands take as long as they do on the virtual clock */

    uint64_t damage_partitions; /* bit N is the partition of damage[N] */

    /* Early warning and the end of the tape come this many bytes sooner than the drive says. */
    uint64_t warn_early;
};

static inline unsigned emu_damage_partition(const struct emu_faults *faults, size_t n)
{
    return faults->damage_partitions >> n & 1;
}

/* The faults in force, to read or change until the transport closes. Zero them to clear all. */
struct emu_faults *emu_faults(struct transport *transport);

#define EMU_UNREADABLE UINT64_MAX

/*
 * Makes reads of `block`, a number that counts filemarks too, flip `bit` (modulo the block's
 * size), or fail with 03/11/00 if it is EMU_UNREADABLE. The stored bytes stay as they are.
 * Fails with -ENOSPC after EMU_DAMAGE_MAX.
 */
int emu_damage(struct transport *transport, uint64_t block, uint64_t bit) MUST_CHECK;
/* The same in any partition, where that takes partition 0. Fails with -ENXIO if there is none. */
int emu_damage_in(struct transport *transport, unsigned partition, uint64_t block, uint64_t bit)
    MUST_CHECK;

enum emu_event {
    EMU_POWER_CYCLE, /* a power cut, after which the drive answers again at once */
    EMU_RESET,
    EMU_REWIND,
    EMU_RELOAD,     /* puts the cartridge in, taking it out first if need be */
    EMU_LOSE_EOD,   /* of the current partition, until something before it is overwritten */
    EMU_BLANK_MAM,  /* removes all that hosts stored */
    EMU_TEAR_MAM,   /* the same, and reads give 03/11/12 until the next write */
    EMU_GARBLE_MAM, /* inverts the second half of each value that hosts stored, with no error */
};

/* Makes something happen now. Fails only if the image cannot be written. */
int emu_strike(struct transport *transport, enum emu_event event) MUST_CHECK;

/* Fails with -EOPNOTSUPP for EMU_OLD_CARTRIDGE on a model that writes all that it reads. */
int emu_add_quirk(struct transport *transport, enum emu_quirk quirk) MUST_CHECK;

/* What another program, here or on another host, has left in the drive. */
enum emu_reservation {
    EMU_UNRESERVED,
    EMU_LEFT_HERE,        /* this host's registration and persistent reservation, as LTFS's */
    EMU_OTHER_REGISTERED, /* another host's registration alone */
    EMU_OTHER_PERSISTENT, /* the same, with a persistent reservation */
    EMU_OTHER_RESERVED,   /* another host's RESERVE */
};
/* Fails with -EOPNOTSUPP for a registration on a model that has no persistent reservations. */
int emu_set_reservation(struct transport *transport, enum emu_reservation what) MUST_CHECK;

/* Raises TapeAlert flag 1 to 64. */
void emu_raise_alert(struct transport *transport, unsigned flag);
/* Clears the faults and the TapeAlert flags. What they have destroyed stays so. */
void emu_clear_faults(struct transport *transport);

/* Slides the write-protect tab. */
void emu_set_protected(struct transport *transport, bool protect);
/* Fails with -EOPNOTSUPP on a model older than WORM. */
int emu_set_worm(struct transport *transport, bool worm) MUST_CHECK;

/*
 * Appends a record of `bytes` zeros in 512 KiB blocks to the current partition. It takes no room in
 * the image and no time on the clock. Leaves the position alone. It counts as written before the
 * load, so the table of wrap ends is fresh afterwards. Fails with -ENOSPC or -EROFS.
 */
int emu_fill(struct transport *transport, uint64_t bytes) MUST_CHECK;

/* Saves the changes now. Closing does so too, but can tell nobody of a failure. */
int emu_save(struct transport *transport) MUST_CHECK;
