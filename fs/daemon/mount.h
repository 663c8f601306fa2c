/* A mount's life, from the first check to the last commit. */
#pragma once

#include "fs/daemon/mount_options.h"
#include "fs/daemon/process.h"

/* With a NULL device it mounts the shelf. Returns an exit status. */
int mount_serve(const char *device, const char *directory, const struct mount_options *options,
                enum daemon_mode mode);
