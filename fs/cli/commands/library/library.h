/* The operations of `mamfs library` that have files of their own. Each returns an exit status. */
#pragma once

#include "fs/cli/cli.h"
#include "fs/library/library.h"

int library_status(const struct cli_args *args, struct library *library);
int library_scan(const struct cli_args *args, struct library *library);
