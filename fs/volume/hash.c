#include "fs/volume/hash.h"

#include <string.h>

#include "tape/base/checksum.h"
#include "tape/base/memory.h"

/* Hashing a longer hole would make sparse files slow. */
#define LONGEST_HOLE (16 * MIB)

static void hash_zeros(XXH3_state_t *hasher, uint64_t count)
{
    static const char zeros[16 * 1024];
    for (size_t part; (part = min_u64(count, sizeof zeros)); count -= part)
        XXH3_128bits_update(hasher, zeros, part);
}

static bool can_reach(const struct draft *draft, uint64_t offset)
{
    return !draft->out_of_sequence && offset >= draft->hashed &&
           offset - draft->hashed <= LONGEST_HOLE;
}

void hash_note_write(struct draft *draft, const void *data, size_t size, uint64_t offset)
{
    draft->out_of_sequence = !can_reach(draft, offset);
    if (draft->out_of_sequence)
        return;
    if (!draft->hasher) {
        draft->hasher = xcheck(XXH3_createState());
        XXH3_128bits_reset(draft->hasher);
    }
    hash_zeros(draft->hasher, offset - draft->hashed);
    XXH3_128bits_update(draft->hasher, data, size);
    draft->hashed = offset + size;
}

void hash_note_truncate(struct draft *draft, uint64_t size)
{
    if (size == 0) {
        XXH3_freeState(draft->hasher);
        draft->hasher = NULL;
        draft->hashed = 0;
    }
    draft->out_of_sequence = size && (draft->out_of_sequence || size < draft->hashed);
}

static void store(XXH128_hash_t digest, uint8_t hash[FORMAT_HASH_SIZE])
{
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, digest);
    memcpy(hash, canonical.digest, FORMAT_HASH_SIZE);
}

bool hash_of_draft(const struct draft *draft, uint8_t hash[FORMAT_HASH_SIZE])
{
    if (!can_reach(draft, draft->size))
        return false;
    if (draft->hasher && draft->hashed == draft->size) {
        store(XXH3_128bits_digest(draft->hasher), hash);
        return true;
    }
    XXH3_state_t *padded = xcheck(XXH3_createState());
    if (draft->hasher)
        XXH3_copyState(padded, draft->hasher);
    else
        XXH3_128bits_reset(padded);
    hash_zeros(padded, draft->size - draft->hashed);
    store(XXH3_128bits_digest(padded), hash);
    XXH3_freeState(padded);
    return true;
}

void hash_of_nothing(uint8_t hash[FORMAT_HASH_SIZE])
{
    store(XXH3_128bits("", 0), hash);
}
