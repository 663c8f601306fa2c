/* What the two halves of `mamfs emu` share: the one that sets switches and the one that reports. */
#pragma once

#include "tape/emu/report.h"

/* A fault that one option sets to one number. */
struct fault_option {
    const char *name;
    size_t offset; /* in struct emu_faults */
    enum { FAULT_FLAG, FAULT_NUMBER, FAULT_SIZE, FAULT_WHEN } kind;
    enum emu_event event; /* what "now" means, for FAULT_WHEN */
    uint64_t most;
};

/* Ends with {0}. */
extern const struct fault_option fault_options[];

/* The words of --mam, indexed by enum emu_mam_fault. */
extern const char *const mam_fault_names[EMU_MAM_DROPPING + 1];

void emu_print_report(const struct emu_report *report);
void emu_print_json(const struct emu_report *report);
