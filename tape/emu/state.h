/*
 * All that an image remembers besides the blocks: the cartridge, the drive and the clock.
 *
 * Each struct here is stored as a count and that many 64-bit words, so every field is a uint64_t
 * and new ones go at the end. A reader takes those that an image lacks as 0.
 */
#pragma once

#include "tape/base/buf.h"
#include "tape/emu/report.h"

enum emu_run_kind { EMU_RUN_DATA = 1, EMU_RUN_ZEROS, EMU_RUN_FILEMARKS, EMU_RUN_ENCRYPTED };

/* Neighbouring objects of one kind and length. An object is a block or a filemark. */
struct emu_run {
    uint64_t kind, length, count;
    uint64_t nonce, key_check; /* EMU_RUN_ENCRYPTED only */
};

struct emu_track_seal {
    uint64_t run_count; /* all but the last are in the run tables */
    struct emu_run last_run;
};

struct emu_seal {
    uint64_t sequence; /* the highest is the newest */
    uint64_t boot;     /* 0 if all that it describes is on disk, else which boot wrote it */
    struct emu_track_seal tracks[EMU_PARTITIONS];
};

/* The pairs of wraps in each partition, or zeros for a tape that is one. See partition.h. */
struct emu_division {
    uint64_t pairs[EMU_PARTITIONS];
};

struct emu_cartridge {
    uint64_t capacity; /* after SET CAPACITY; see emu_physical_end() */
    uint64_t write_protected, worm;
    uint64_t eod_missing; /* a bit for each partition */
    uint64_t mam_torn;
    uint64_t change_reference, loads;
    uint64_t life_written, life_read;
    uint64_t gaps; /* bytes of tape that stops have wasted, before partition 0's end of data */
    uint64_t further_partitions; /* with no division, an older mamfs has only counted them */
    struct emu_division division;
    uint64_t second_gaps;
};

enum emu_place { EMU_THREADED, EMU_SEATED, EMU_EJECTED };

enum emu_host { EMU_NO_HOST, EMU_THIS_HOST, EMU_OTHER_HOST };

/* Every process is this host. The other one does nothing but hold what it has been given. */
struct emu_hosts {
    uint64_t own_key, other_key; /* 0 unless registered */
    uint64_t holder;             /* of the persistent reservation: an enum emu_host */
    uint64_t other_reserved;     /* by RESERVE */
};

static inline bool emu_any_registered(const struct emu_hosts *hosts)
{
    return hosts->own_key || hosts->other_key;
}

/* What READs have made of the end of data since the tape last moved or was written. */
enum emu_end { EMU_END_UNSEEN, EMU_END_MET, EMU_END_CROSSED };

/* The drive's table of wrap ends. Until a write makes it stale, it describes the tape as it is. */
struct emu_wrap_table {
    uint64_t stale;
    uint64_t objects, bytes; /* the end of data at the load */
    uint64_t intact;         /* how many of those objects have not been overwritten */
};

struct emu_drive {
    uint64_t place;     /* an enum emu_place */
    uint64_t position;  /* in `partition`, as are the other numbers of objects here */
    uint64_t on_tape;   /* objects from this number on are only in the buffer */
    uint64_t attention; /* the pending unit attention's code */
    uint64_t failed_at; /* 1 + the number of a buffered block that will fail */
    uint64_t failed_in; /* commands until the drive gets to it */
    uint64_t locked, reserved, parked;
    uint64_t overwrite_at; /* 1 + where ALLOW OVERWRITE permits a write */
    uint64_t alerts;

    /* Modes. */
    uint64_t block_length, unbuffered, compression, descriptor_sense, append_only, warning_mb;

    /* Logs, since the load. */
    uint64_t written, read, write_errors, read_errors;
    uint64_t stops;

    struct emu_hosts hosts;
    uint64_t fenced;
    uint64_t end;              /* an enum emu_end */
    uint64_t stranded;         /* objects that a write error left in the buffer, until a move */
    uint64_t partitions_asked; /* 1 + the further partitions that MODE SELECT has asked for */
    uint64_t formatting_polls; /* commands to answer with "format in progress" */
    struct emu_wrap_table table, second_table;
    uint64_t partition;
    struct emu_division division_asked;
};

/* Copies what stays with a drive when its cartridge is changed: its locks, modes and news. */
void emu_drive_copy_own(struct emu_drive *to, const struct emu_drive *from);

enum emu_motion { EMU_STOPPED, EMU_READING, EMU_WRITING };

/* Simulated times, in nanoseconds. */
struct emu_clock {
    uint64_t now;
    uint64_t zero;    /* when the counters were reset */
    uint64_t motion;  /* an enum emu_motion */
    uint64_t done_at; /* when the tape has done all that it was asked */
    uint64_t dry_at;  /* when the buffer is empty, even at the lowest speed */
    uint64_t moving;  /* in all */
    uint64_t up_at;   /* when a tape that has begun to write is up to speed */
};

enum { EMU_MAM_MAX = 3072 };

/*
 * What hosts stored: attributes in wire form, or the Viper's page as it was sent. The attributes of
 * partition 1 come last, and have this reserved bit set beside their format.
 */
enum { EMU_IN_SECOND_PARTITION = 0x40 };
struct emu_mam {
    size_t size;
    uint8_t bytes[EMU_MAM_MAX];
};

struct emu_state {
    struct emu_seal seal;
    struct emu_cartridge cartridge;
    struct emu_drive drive;
    struct emu_clock clock;
    struct emu_counters counters;
    struct emu_faults faults;
    struct emu_mam mam;
};

enum { EMU_SLOT_SIZE = 8192 };

/* Fills the start of `slot`, checksum included, and returns how many bytes that took. */
size_t emu_state_encode(const struct emu_state *state, uint8_t slot[EMU_SLOT_SIZE]);
/* False if the slot is torn or malformed. The values are still untrusted. */
bool emu_state_decode(struct emu_state *state, const uint8_t slot[EMU_SLOT_SIZE]) MUST_CHECK;
