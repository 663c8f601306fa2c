/*
 * The program under the names that util-linux runs: mount.mamfs, umount.mamfs, mkfs.mamfs and
 * fsck.mamfs. Each takes the options, and returns the exit codes, of its front end.
 */
#pragma once

enum { HELPER_UNKNOWN = -1 };

/* `name` is argv[0] without its folder. Returns the exit status, or else HELPER_UNKNOWN. */
int util_linux_main(const char *name, int argc, char **argv);
