/* What an emulated drive has done, and what its cartridge holds. */
#pragma once

#include "tape/emu/fault.h"

enum { EMU_OPCODES = 256 };

/* Part of the image format: add fields at the end only. */
struct emu_counters {
    uint64_t by_opcode[EMU_OPCODES];
    uint64_t commands;
    uint64_t seeks, backward_seeks; /* LOCATE and SPACE that changed the position */
    uint64_t rewinds;               /* that moved the tape; they are not among the seeks */
    uint64_t backhitches;
    uint64_t flushes; /* commands that waited for buffered writes to reach the tape */
    uint64_t mam_reads, mam_writes;
    uint64_t bytes_read, bytes_written;
    uint64_t bytes_wasted; /* of tape, by stops while writing */
};

struct emu_partition_report {
    uint64_t capacity, bytes, blocks, filemarks;
    bool eod_missing;
};

struct emu_report {
    const char *model;
    uint64_t native_rate; /* bytes a second */
    uint64_t clock_ns;    /* simulated, since the counters were reset */
    struct emu_counters counters;

    uint64_t capacity;
    uint64_t bytes, blocks, filemarks; /* on tape or buffered; `blocks` leaves out filemarks */
    unsigned partition_count;
    struct emu_partition_report partitions[EMU_PARTITIONS]; /* the shares of the figures above */
    uint64_t partition, position;
    uint64_t buffered; /* blocks and filemarks that a power cut would lose */
    uint64_t mam_used, mam_budget;
    uint64_t alerts; /* TapeAlert flag N is bit N - 1 */
    bool loaded, locked, reserved, write_protected, worm, eod_missing, mam_torn;
    bool registered; /* some host is, so that RESERVE conflicts */
    struct emu_faults faults;
};

/* `transport` came straight from emu_open(). */
void emu_report(struct transport *transport, struct emu_report *report);
/* The same from an image, even one in use. Changes nothing. A library's drive must be free. */
int emu_peek(const char *path, struct emu_report *report) MUST_CHECK;

/* Zeroes the counters and the reported clock. */
void emu_reset_counters(struct transport *transport);

/* The name of a command that some model has, such as "READ POSITION", or NULL. */
const char *emu_opcode_name(uint8_t opcode);
