/* What a restore from a cartridge that is not its volume's last leaves out. */
#pragma once

#include "fs/transfer/plan.h"

/*
 * Gives notice of each file that the catalog has on a cartridge after `uuid`, if the plan chose its
 * path or a folder above it. Returns whether the plan may lack any, known or not. `top` is the name
 * of the volume's root in the plan, or NULL.
 */
bool later_files_name(const struct plan *plan, const char *top, const char *uuid);
