/* The operations of `mamfs tape` that have files of their own. Each returns the exit status. */
#pragma once

#include "fs/cli/cli.h"

/* Operand 0 is the device and operand 1 the operation's name. */
enum { TAPE_FIRST_ARGUMENT = 2 };

int tape_status(const struct cli_args *args);
int tape_tell(const struct cli_args *args);
int tape_dump(const struct cli_args *args);
int tape_raw(const struct cli_args *args);
