/* A drive in a library: the feeder that gives it whatever the robot has put there. */
#pragma once

#include "tape/emu/target.h"

/* Fails with -EBUSY if another process has the drive, or has the image that is loaded in it. */
int emu_bay_open(const char *path, struct emu **out) MUST_CHECK;
