/* A mount's life, from the first check to the last commit. Both return an exit status. */
#pragma once

#include "fs/daemon/mount_options.h"
#include "fs/daemon/process.h"

int mount_volume(const char *device, const char *directory, const struct mount_options *options,
                 enum daemon_mode mode);
int mount_shelf(const char *directory, const struct mount_options *options, enum daemon_mode mode);
