/* How mamfs's own commands ask a mount where a file's data lies: an ioctl on the open file. */
#pragma once

#include <stdint.h>
#include <sys/ioctl.h>

/*
 * The caller sets `offset`, and gets what a view's next_extent() gives. A daemon can outlive an
 * upgrade of the program, so this never changes.
 */
struct extent_query {
    uint64_t offset, length;
    uint64_t record, block, byte, last_block;
};

#define EXTENT_QUERY _IOWR('m', 0xe0, struct extent_query)
