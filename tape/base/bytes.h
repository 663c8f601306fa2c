/* Bounds-checked big-endian fields, for CDBs, drive replies and stored structures. */
#pragma once

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#define KIB UINT64_C(1024)
#define MIB (KIB * KIB)
#define GIB (KIB * MIB)
#define KB UINT64_C(1000)
#define MB (KB * KB)
#define GB (KB * MB)

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* -1, 0 or 1, for qsort(). */
static inline int order_u64(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* a - b, or 0 where b is the larger. */
static inline uint64_t minus_u64(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return (value + unit - 1) / unit * unit;
}

/* Whether `width` bytes at `offset` lie within `size` bytes. */
static inline bool bytes_hold(size_t size, size_t offset, size_t width)
{
    return offset <= size && width <= size - offset;
}

/* The field of 1 to 8 bytes at `offset`. One that runs past `size` reads as 0. */
static inline uint64_t be_get(const void *data, size_t size, size_t offset, size_t width)
{
    uint64_t value = 0;
    if (bytes_hold(size, offset, width))
        for (size_t i = 0; i < width; i++)
            value = value << 8 | ((const uint8_t *)data)[offset + i];
    return value;
}

/* Stores the low `width` bytes of `value`. The field must lie within `size`. */
static inline void be_put(void *data, size_t size, size_t offset, size_t width, uint64_t value)
{
    assert(bytes_hold(size, offset, width));
    (void)size;
    for (size_t i = width; i-- > 0; value >>= 8)
        ((uint8_t *)data)[offset + i] = (uint8_t)value;
}
