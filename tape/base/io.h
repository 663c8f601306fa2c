/* Whole reads and writes, and the monotonic clock. Failures return -errno and set no reason. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>
#include <time.h>

#include "tape/base/error.h"

/* As the offset: use and advance the descriptor's own position. */
#define IO_STREAM ((off_t)-1)

/* Returns the bytes read, fewer than `size` only at the end of the file. */
ssize_t io_read(int fd, void *data, size_t size, off_t offset) MUST_CHECK;
/* Writes all of `data` and returns 0. */
int io_write(int fd, const void *data, size_t size, off_t offset) MUST_CHECK;

#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_SECOND UINT64_C(1000000000)

/* CLOCK_MONOTONIC, in nanoseconds. */
uint64_t io_now(void);

static inline struct timespec io_time(uint64_t ns)
{
    return (struct timespec){(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
}

static inline bool time_equal(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}
