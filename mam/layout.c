#include "mam/layout.h"

#include <string.h>

#include "mam/standard.h"
#include "tape/base/bytes.h"

enum { SEAL_SIZE = LAYOUT_MAGIC_SIZE + LAYOUT_CHECKSUM_SIZE };

static bool has_magic(struct attribute attribute)
{
    return be_get(attribute.value, attribute.size, 0, LAYOUT_MAGIC_SIZE) == LAYOUT_MAGIC;
}

bool layout_void(const struct buf *list)
{
    char name[sizeof LAYOUT_VOID];
    attribute_text(attribute_find(list, STANDARD_APPLICATION), name, sizeof name);
    return strcmp(name, LAYOUT_VOID) == 0;
}

bool layout_foreign(const struct buf *list)
{
    bool used = false;
    for (unsigned id = LAYOUT_ANCHOR; id < LAYOUT_END; id++) {
        struct attribute attribute = attribute_find(list, id);
        if (has_magic(attribute))
            return false;
        used |= attribute.size > 0;
    }
    return used;
}

const char *layout_name(unsigned id)
{
    if (id >= LAYOUT_LISTING && id < LAYOUT_END)
        return "mamfs listing";
    return id == LAYOUT_ANCHOR ? "mamfs anchor" : id == LAYOUT_SEAL ? "mamfs seal" : NULL;
}

void layout_add_seal(struct buf *list, uint64_t checksum)
{
    uint8_t seal[SEAL_SIZE];
    be_put(seal, sizeof seal, 0, LAYOUT_MAGIC_SIZE, LAYOUT_MAGIC);
    be_put(seal, sizeof seal, LAYOUT_MAGIC_SIZE, LAYOUT_CHECKSUM_SIZE, checksum);
    attribute_add(list, LAYOUT_SEAL, ATTRIBUTE_BINARY, seal, sizeof seal);
}

uint64_t layout_seal(const struct buf *list)
{
    struct attribute seal = attribute_find(list, LAYOUT_SEAL);
    if (!has_magic(seal))
        return 0;
    return be_get(seal.value, seal.size, LAYOUT_MAGIC_SIZE, LAYOUT_CHECKSUM_SIZE);
}

void layout_add_listing(struct buf *list, const struct buf *packed)
{
    unsigned id = LAYOUT_LISTING;
    for (size_t at = 0; at < packed->size; at += LAYOUT_CHUNK_SIZE) {
        assert(id < LAYOUT_END);
        attribute_add(list, id++, ATTRIBUTE_BINARY, packed->data + at,
                      min_u64(LAYOUT_CHUNK_SIZE, packed->size - at));
    }
}

void layout_listing(const struct buf *list, struct buf *packed)
{
    for (unsigned id = LAYOUT_LISTING; id < LAYOUT_END; id++) {
        struct attribute chunk = attribute_find(list, id);
        if (chunk.size == 0)
            break;
        buf_add(packed, chunk.value, chunk.size);
    }
}

size_t layout_listing_room(size_t space)
{
    const size_t chunk_cost = ATTRIBUTE_HEADER_SIZE + LAYOUT_CHUNK_SIZE;
    size_t room = space / chunk_cost * LAYOUT_CHUNK_SIZE +
                  minus_u64(space % chunk_cost, ATTRIBUTE_HEADER_SIZE);
    return min_u64(room, LAYOUT_CHUNKS * LAYOUT_CHUNK_SIZE);
}
