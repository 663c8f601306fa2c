/*
 * An emulated library's quirks, faults, counters and clock. Its folder keeps them, so one set now
 * can strike in a later process. Those of a cartridge are in its image: see tape/emu/fault.h.
 *
 *     emu_library_begin(folder, &library);
 *     emu_library_faults(library)->fail_move_at = 2;
 *     emu_library_commit(library);
 */
#pragma once

#include "tape/emu/report.h"

enum { EMU_BARCODE_MAX = 32 };

/* Ways in which some libraries differ from the others. */
enum emu_library_quirk {
    EMU_NO_TAG_WITH_ID = 1 << 0,   /* READ ELEMENT STATUS refuses VolTag together with DVCID */
    EMU_NO_ID = 1 << 1,            /* it refuses any DVCID */
    EMU_NO_READER = 1 << 2,        /* it refuses any VolTag */
    EMU_SHORT_ALLOCATION = 1 << 3, /* it reads only the low 16 bits of the allocation length */
    EMU_LIMITS_COUNT = 1 << 4,     /* it refuses a count above 1000, and reports 4 at most */
    EMU_ODD_LENGTHS = 1 << 5,      /* its descriptors have 4 bytes, or else 5 to spare */
    EMU_BARE_ID = 1 << 6,          /* DVCID is of type 0: the serial number alone */
    EMU_NO_MAIL_SLOT = 1 << 7,
    EMU_NO_MAIL_TO_DRIVE = 1 << 8,
    EMU_UNLOADS_ITSELF = 1 << 9,   /* a move from a drive needs no UNLOAD first */
    EMU_NEEDS_INVENTORY = 1 << 10, /* after the door, no slot is scanned until the host asks */
    EMU_UNKNOWN_SOURCE = 1 << 11,  /* no descriptor names the slot that a cartridge came from */
};

/* Part of the library's format: add fields at the end only. In every field, 0 means no fault. */
struct emu_library_faults {
    uint64_t quirks; /* enum emu_library_quirk */

    uint64_t fail_move_at; /* a countdown of moves; that one gives 04/15/01 and moves nothing */

    /* Countdowns of the changer's commands. 1 strikes at the next, and then is 0. */
    uint64_t power_cut_at; /* execute() fails with -ENODEV until the changer is opened again */
    uint64_t reset_at;
    uint64_t door_at;      /* the door is open for EMU_DOOR_POLLS commands */
    uint64_t strike_after; /* the command takes effect first, and its answer is lost */

    uint64_t shuffle_seed; /* whoever opens the door rearranges the slots */
};

enum { EMU_DOOR_POLLS = 3 };

/* Part of the library's format too. A load is a move into a drive. */
struct emu_library_counters {
    uint64_t commands, moves, failed_moves, loads, inventories;
};

enum emu_library_event {
    EMU_LIBRARY_POWER_CYCLE, /* of the changer alone, which answers again at once */
    EMU_LIBRARY_RESET,
    EMU_DOOR_OPENS, /* until EMU_DOOR_CLOSES */
    EMU_DOOR_CLOSES,
};

/* The numbers are those of SCSI. */
enum emu_element_type { EMU_ROBOT = 1, EMU_SLOT, EMU_MAIL_SLOT, EMU_DRIVE };

struct emu_element_report {
    enum emu_element_type type;
    unsigned address;
    unsigned node;       /* of a drive: N, for the file driveN */
    const char *name;    /* of the image in it, without ".img"; NULL if it is empty */
    const char *barcode; /* empty if there is none */
    uint64_t loads;
    bool cleaning, stuck;
};

struct emu_library_report {
    const char *model;
    uint64_t clock_ns; /* simulated, since the counters were reset; the drives' work included */
    struct emu_library_counters counters;
    struct emu_library_faults faults;
    bool door_open, locked;
    size_t element_count;
};

struct emu_library;

/* Takes the library's lock, so that every command to its changer waits until the end. */
int emu_library_begin(const char *folder, struct emu_library **out) MUST_CHECK;
/* The same for a report alone. It takes no lock, so it cannot be committed. */
int emu_library_look(const char *folder, struct emu_library **out) MUST_CHECK;
/* Saves the changes, all or none, and ends. */
int emu_library_commit(struct emu_library *library) MUST_CHECK;
/* Ends, and saves nothing. */
void emu_library_end(struct emu_library *library);

struct emu_library_faults *emu_library_faults(struct emu_library *library);
/* Clears the faults and the quirks, frees what is stuck, and closes the door. */
void emu_library_clear_faults(struct emu_library *library);
/* Makes something happen now. A door that a host has locked fails with -EBUSY. */
int emu_library_strike(struct emu_library *library, enum emu_library_event event) MUST_CHECK;

/* These name a cartridge by its image, with or without ".img", and fail with -ENOENT. */

/* An empty barcode is a missing one. One that starts with CLN makes it a cleaning cartridge. */
int emu_library_set_barcode(struct emu_library *library, const char *name, const char *barcode)
    MUST_CHECK;
/* A stuck cartridge can leave a slot, but not a drive: 05/3B/87. */
int emu_library_set_stuck(struct emu_library *library, const char *name, bool stuck) MUST_CHECK;

/* Zeroes the counters, those of each cartridge too, and the reported clock. */
void emu_library_reset_counters(struct emu_library *library);

void emu_library_report(const struct emu_library *library, struct emu_library_report *report);
/* The nth element in order of address. Its texts last until the library changes or ends. */
struct emu_element_report emu_library_element(const struct emu_library *library, size_t n);

/* A whole report from a folder, for those who want only its figures. */
int emu_library_peek(const char *folder, struct emu_library_report *report) MUST_CHECK;
