/* Numbers in as few bytes as they need (LEB128), and a reader that cannot run off the end. */
#pragma once

#include "tape/base/buf.h"
#include "tape/base/bytes.h"

enum { PACK_MORE = 0x80, PACK_BITS = 7 };

static inline void pack_number(struct buf *out, uint64_t value)
{
    for (; value >= PACK_MORE; value >>= PACK_BITS)
        buf_add_be(out, 1, value | PACK_MORE);
    buf_add_be(out, 1, value);
}

/* The step from one value to another, modulo 2^64, so that a small one either way is short. */
static inline void pack_step(struct buf *out, uint64_t from, uint64_t to)
{
    uint64_t step = to - from;
    pack_number(out, step >> 63 ? ~(step << 1) : step << 1);
}

/* Once a read fails, `bad` stays set: check it after the last. */
struct unpacker {
    const uint8_t *data;
    size_t size;
    bool bad;
};

/* The next `size` bytes, or NULL. */
static inline const uint8_t *unpack_bytes(struct unpacker *in, uint64_t size)
{
    in->bad |= size > in->size;
    if (in->bad)
        return NULL;
    in->data += size;
    in->size -= size;
    return in->data - size;
}

static inline uint64_t unpack_be(struct unpacker *in, size_t width)
{
    const uint8_t *bytes = unpack_bytes(in, width);
    return bytes ? be_get(bytes, width, 0, width) : 0;
}

static inline uint64_t unpack_number(struct unpacker *in)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += PACK_BITS) {
        uint64_t byte = unpack_be(in, 1), bits = byte & (PACK_MORE - 1);
        if (bits > UINT64_MAX >> shift)
            break;
        value |= bits << shift;
        if (!(byte & PACK_MORE))
            return value;
    }
    in->bad = true;
    return 0;
}

static inline uint64_t unpack_step(struct unpacker *in, uint64_t from)
{
    uint64_t folded = unpack_number(in);
    return from + (folded & 1 ? ~(folded >> 1) : folded >> 1);
}
