#include "fs/tree/file_hash.h"

#include <string.h>

#include "tape/base/checksum.h"
#include "tape/base/memory.h"

/* Holes are hashed with the lock held: any number of short ones, and long ones up to a total. */
#define SHORT_HOLE (16 * MIB)
#define LONG_HOLES (1 * GIB)

static void hash_zeros(XXH3_state_t *hasher, uint64_t count)
{
    static const char zeros[16 * 1024];
    for (size_t part; (part = min_u64(count, sizeof zeros)); count -= part)
        XXH3_128bits_update(hasher, zeros, part);
}

static bool can_reach(const struct draft *draft, uint64_t offset)
{
    return !draft->out_of_sequence && offset >= draft->hashed &&
           offset - draft->hashed <= max_u64(SHORT_HOLE, LONG_HOLES - draft->long_holes);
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
    uint64_t hole = offset - draft->hashed;
    draft->long_holes += hole > SHORT_HOLE ? hole : 0;
    hash_zeros(draft->hasher, hole);
    XXH3_128bits_update(draft->hasher, data, size);
    draft->hashed = offset + size;
}

bool hash_hole(struct draft *draft, uint64_t end)
{
    if (draft->out_of_sequence || draft->hashed >= end)
        return false;
    hash_note_write(draft, "", 0, min_u64(end, draft->hashed + SHORT_HOLE));
    return draft->hashed < end;
}

static void start_again(struct draft *draft)
{
    XXH3_freeState(draft->hasher);
    draft->hasher = NULL;
    draft->hashed = draft->long_holes = 0;
    draft->out_of_sequence = false;
}

void hash_catch_up(struct content *content)
{
    struct draft *draft = content->draft;
    if (!draft->out_of_sequence || draft->extents.root || (content->extents.root && draft->cut))
        return;
    start_again(draft);
    FOR_EACH_EXTENT(chunk, &draft->chunks)
        hash_note_write(draft, chunk->data, chunk->length, chunk->offset);
}

void hash_note_truncate(struct draft *draft, uint64_t size)
{
    if (size == 0)
        start_again(draft);
    draft->out_of_sequence |= size < draft->hashed;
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

bool hash_of_node(const struct node *node, uint8_t hash[FORMAT_HASH_SIZE])
{
    const struct content *content = node_content(node);
    if (content && content->draft && content->draft->modified)
        return hash_of_draft(content->draft, hash);
    if (content && content->has_hash)
        memcpy(hash, content->hash, FORMAT_HASH_SIZE);
    else if (S_ISREG(node->mode) && content_size(content) == 0)
        store(XXH3_128bits("", 0), hash);
    else
        return false;
    return true;
}
