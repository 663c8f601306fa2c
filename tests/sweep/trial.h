/* One fault in one play of a workload, and all that must be true afterwards. */
#pragma once

#include "tests/sweep/audit.h"
#include "tests/sweep/judge.h"

/*
 * A workload on one model of drive. The seed also picks block size, LZ4 and index copies, and for
 * SCENE_MIXED whether early warning comes too soon.
 */
struct stage {
    const char *model;
    uint64_t seed;
    enum scene scene;
    struct plan *plan;
    struct site site;
    bool rigged;  /* a tape of each play is doubled, for the judge to find */
    bool verbose; /* shows the steps, the notices and the trees */
};

/* Ends the process if it cannot. Only one stage may exist at a time. */
void stage_begin(struct stage *stage);
void stage_end(struct stage *stage);
/* How many commands a play takes with no fault, as a saboteur with this one counts them. */
uint64_t stage_commands(const struct stage *stage, enum fault fault);
/* Plays to the end, or is killed between an fsync and the next index, so that files are in none. */
void stage_play(const struct stage *stage, bool killed, struct play *play);
/* An audit, with no harm yet, of the cartridge that the latest play left. */
struct audit stage_audit(const struct stage *stage, const struct play *play);

struct trial {
    enum fault fault;
    uint64_t at;
    /*
     * The recovery from a power cut meets another, and that from a kill meets any fault but a swap:
     * at one seeded command, or at each.
     */
    bool throughout_recovery;
    bool audited; /* in place of that, the commands are audited, with and without seeded harm */
};

struct totals {
    uint64_t faults, in_recovery;
    uint64_t survived;   /* the workload ran to its end in spite of the fault */
    uint64_t at_changer; /* of the faults */
    uint64_t outcomes;   /* plays that left a library unlike any before */
    uint64_t unindexed;  /* plays in which a cartridge had to be closed with no index */
    uint64_t reopened;   /* by the barcode of the cartridge that was left in the drive */
    uint64_t went_on;    /* recoveries that then wrote across a join */
    struct tally tally;
    struct audit_totals audits;
};

/* Returns 1 if all held, 0 if the workload ended before command `at`, or fails and says why. */
int trial_run(const struct stage *stage, struct trial trial, struct totals *totals) MUST_CHECK;
