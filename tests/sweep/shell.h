/* Runs the real programs, as a user would, in a folder of their own. */
#pragma once

#include <stdbool.h>

#include "tape/base/error.h"

/* Empties that folder and makes it the current one. With `verbose`, all output is shown. */
void shell_begin(bool verbose);

/*
 * Runs a line of sh, in which $MAMFS is the program and $RESCUE the rescue script, and returns its
 * status. The environment may name them; they are otherwise those of this build and source tree.
 */
int shell_run(const char *format, ...) PRINTF_LIKE(1);
