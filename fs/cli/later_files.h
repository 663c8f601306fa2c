/* What a restore from a cartridge that is not its volume's last leaves out. */
#pragma once

#include "fs/transfer/plan.h"

/*
 * Gives notice of what the plan chose, and the catalog knows to be otherwise after the cartridge
 * `uuid`. Returns whether the plan may lack anything, known or not. `top` is the name of the
 * volume's root in the plan, or NULL.
 */
bool later_files_name(const struct plan *plan, const char *top, const char *uuid);
