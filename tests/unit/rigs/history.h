/* A volume with several generations of renames, deletions and overwrites behind its tree. */
#pragma once

#include "tests/unit/rigs/faults.h"

/* Leaves it unmounted. */
void history_write(const char *model);
/* The mounted tree has all of it as it ended, and nothing that it deleted. */
void history_expect(void);
