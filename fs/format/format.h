/* The constants and limits of the tape format, which docs/format.md sets out in full. */
#pragma once

#include "tape/base/bytes.h"

enum {
    FORMAT_VERSION = 1,
    FORMAT_NAME_MAX = 255,
    FORMAT_TARGET_MAX = 4095,
    FORMAT_LINKS_MAX = 65000,
    FORMAT_DEPTH_MAX = 4096,
    FORMAT_DEPTH_READABLE = 2 * FORMAT_DEPTH_MAX,
    FORMAT_NODES_MAX = 50 * 1000 * 1000,
    FORMAT_HASH_SIZE = 16,
    FORMAT_REASON_MAX = 511,
    FORMAT_CARTRIDGES_MAX = 10000,
};

#define FORMAT_ROOT UINT64_C(1)
#define FORMAT_NUMBER_MAX ((uint64_t)INT64_MAX)
#define FORMAT_NODE_NUMBER_MAX (FORMAT_NUMBER_MAX / 2)

#define FORMAT_BLOCK_MIN (4 * KIB)
#define FORMAT_BLOCK_USUAL (512 * KIB)
#define FORMAT_BLOCK_MAX (1 * MIB)

#define FORMAT_PIECE_USUAL (16 * MIB)
#define FORMAT_PIECE_MAX (64 * MIB)
#define FORMAT_RECORD_USUAL (256 * MIB)
#define FORMAT_RECORD_MAX (1024 * GIB)
#define FORMAT_RECORDS_MAX ((uint64_t)UINT32_MAX)

#define FORMAT_XATTR_VALUE_MAX (64 * KIB)
#define FORMAT_XATTR_NAMES_MAX (64 * KIB)
#define FORMAT_XATTRS_MAX (16 * MIB)

#define FORMAT_LINE_MAX (256 * KIB)
#define FORMAT_NOTE_MAX (1 * MIB)
#define FORMAT_CHANGE_MAX (256 * MIB)
#define FORMAT_INDEX_MAX (8 * GIB)
#define FORMAT_INDEX_TEXT_MAX (64 * GIB)

/*
 * In memory, blocks are numbered through the whole volume: those of each cartridge count from its
 * first. Cartridges have places, from 1.
 */
enum { FORMAT_PLACE_SHIFT = 48 };
#define FORMAT_BLOCKS_MAX ((UINT64_C(1) << FORMAT_PLACE_SHIFT) - 1)

static inline uint64_t format_first_block(uint64_t place)
{
    return (place - 1) << FORMAT_PLACE_SHIFT;
}

static inline uint64_t format_place_of(uint64_t block)
{
    return (block >> FORMAT_PLACE_SHIFT) + 1;
}

static inline uint64_t format_own_block(uint64_t block)
{
    return block & FORMAT_BLOCKS_MAX;
}

/* One index in a volume's history, as a `g` statement gives it. */
struct generation {
    uint64_t generation;
    int64_t written;
    uint64_t files, bytes;
    uint64_t record, start;
    bool full;
};

static inline bool format_block_size_valid(uint64_t size)
{
    return size >= FORMAT_BLOCK_MIN && size <= FORMAT_BLOCK_MAX && (size & (size - 1)) == 0;
}
