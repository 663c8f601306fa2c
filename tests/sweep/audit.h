/*
 * Runs the commands that people trust on a cartridge, and holds them to one rule: exit 0 means that
 * every acknowledged file is there, whole, and no command changes a cartridge that it was not told
 * to erase.
 *
 * A cut that no witness can know of leaves a tape like one that a crash ended. Only then is a
 * command exempt from the first half: where the cut spares the newest index that its witnesses know
 * of. The rescue script has no catalog, and `find` cannot tell which cartridge a blank one was.
 * A compact copy that has failed, naming the damaged files that it left out, is sound without them.
 */
#pragma once

#include "tests/sweep/harm.h"
#include "tests/sweep/play.h"

struct audit {
    const struct play *play;
    const char *image; /* as the play left it; only copies of it are used */
    const char *empty; /* another volume, just formatted */
    struct harm harm;
    bool verbose;
};

enum check {
    CHECK_GET,
    CHECK_VERIFY,
    CHECK_FIND,
    CHECK_COPY,
    CHECK_OF_COPY, /* get and verify of that copy, with no catalog */
    CHECK_COMPACT,
    CHECK_OF_COMPACT,
    CHECK_RESCUE,
    CHECK_TARGET, /* a copy onto it; "missing" are the files that this would erase */
    CHECKS,
};

/* How each check came out, which shows that none holds for want of a case. */
struct audit_tally {
    uint64_t passed; /* exit 0, and nothing was missing */
    uint64_t caught; /* exit 1, and something was */
    uint64_t wary;   /* exit 1, though nothing was */
    uint64_t exempt; /* exit 0 with files missing, and no witness */
    uint64_t broken;
};

struct audit_totals {
    struct audit_tally checks[CHECKS];
    uint64_t costly_cuts[WITNESS_BOTH + 1]; /* that took files, by the witnesses that could know */
};

/* Adds to the totals. Fails with -EPROTO, and names every command that broke the rule. */
int audit_run(const struct audit *audit, struct audit_totals *totals) MUST_CHECK;

/* Prints a line for each check, and one for the cuts. */
void audit_print(const struct audit_totals *totals);
