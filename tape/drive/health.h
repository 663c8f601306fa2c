/* TapeAlert flags and error counters. Reading them moves no tape and leaves writing armed. */
#pragma once

#include "tape/drive/drive.h"

/* Counters are TAPE_UNKNOWN where the drive keeps none. */
struct drive_health {
    uint64_t alerts; /* TapeAlert flag N is bit N - 1 */
    uint64_t write_corrected, write_uncorrected;
    uint64_t read_corrected, read_uncorrected;
    uint64_t motion_hours, power_on_hours;
};

/* Updates `health`, whose alerts accumulate: start it as {0}. */
int drive_health(struct drive *drive, struct drive_health *health) MUST_CHECK;

/* The same, with a notice for each new alert and each rise in uncorrected errors. */
void drive_watch_health(struct drive *drive, struct drive_health *health);

/* What TapeAlert flag 1 to 64 means, and what to do about it. */
const char *health_alert_text(unsigned flag);
