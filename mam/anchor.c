#include "mam/anchor.h"

#include <errno.h>
#include <string.h>

#include "mam/layout.h"
#include "mam/pack.h"
#include "tape/base/checksum.h"

enum { ANCHOR_VERSION = 1, LISTING_SIZE_WIDTH = 2 };
enum { FLAG_ENCRYPTED = 0x01, FLAG_INCOMPLETE = 0x02, FLAG_SPANS = 0x04, FLAG_GOES_ON = 0x08 };

static void index_pack(struct buf *out, const struct mam_index *index)
{
    pack_number(out, index->generation);
    pack_number(out, index->record);
    pack_number(out, index->start);
    buf_add_be(out, LAYOUT_CHECKSUM_SIZE, index->checksum);
}

static void index_unpack(struct unpacker *in, struct mam_index *index)
{
    index->generation = unpack_number(in);
    index->record = unpack_number(in);
    index->start = unpack_number(in);
    index->checksum = unpack_be(in, LAYOUT_CHECKSUM_SIZE);
}

static unsigned flags_of(const struct mam_anchor *anchor)
{
    return (anchor->encrypted ? FLAG_ENCRYPTED : 0) | (anchor->incomplete ? FLAG_INCOMPLETE : 0) |
           (mam_place(anchor) ? FLAG_SPANS : 0) | (anchor->goes_on ? FLAG_GOES_ON : 0);
}

uint64_t anchor_add(struct buf *list, const struct anchor_record *record)
{
    const struct mam_anchor *anchor = &record->anchor;
    AUTO_BUF struct buf out = {0};
    buf_add_be(&out, LAYOUT_MAGIC_SIZE, LAYOUT_MAGIC);
    buf_add_be(&out, 1, ANCHOR_VERSION);
    buf_add_be(&out, 1, flags_of(anchor));
    buf_add(&out, anchor->uuid, MAM_UUID_SIZE);
    pack_number(&out, strlen(record->label));
    buf_add_text(&out, record->label);
    index_pack(&out, &anchor->newest);
    index_pack(&out, &anchor->base);
    pack_number(&out, anchor->end_block);
    pack_number(&out, anchor->files);
    pack_number(&out, anchor->bytes);
    pack_step(&out, 0, (uint64_t)anchor->written);
    pack_number(&out, record->change_reference);
    buf_add_be(&out, LISTING_SIZE_WIDTH, record->listing_size);
    buf_add_be(&out, LAYOUT_CHECKSUM_SIZE, record->listing_checksum);
    if (mam_place(anchor)) {
        buf_add(&out, anchor->volume, MAM_UUID_SIZE);
        pack_number(&out, anchor->earlier);
    }

    uint64_t checksum = XXH3_64bits(out.data, out.size);
    buf_add_be(&out, LAYOUT_CHECKSUM_SIZE, checksum);
    attribute_add(list, LAYOUT_ANCHOR, ATTRIBUTE_BINARY, out.data, out.size);
    return checksum;
}

static bool span_unpack(struct unpacker *in, uint64_t flags, struct mam_anchor *anchor)
{
    const uint8_t *volume = unpack_bytes(in, MAM_UUID_SIZE);
    anchor->earlier = unpack_number(in);
    anchor->goes_on = flags & FLAG_GOES_ON;
    if (volume)
        memcpy(anchor->volume, volume, MAM_UUID_SIZE);
    return !in->bad && anchor->earlier < UINT32_MAX;
}

/* Unknown flags and bytes at the end are left for later versions to add. */
static bool fields_unpack(struct unpacker *in, struct anchor_record *record)
{
    struct mam_anchor *anchor = &record->anchor;
    uint64_t flags = unpack_be(in, 1);
    anchor->encrypted = flags & FLAG_ENCRYPTED;
    anchor->incomplete = flags & FLAG_INCOMPLETE;
    const uint8_t *uuid = unpack_bytes(in, MAM_UUID_SIZE);
    uint64_t label_size = unpack_number(in);
    const uint8_t *label = unpack_bytes(in, label_size);
    if (!uuid || !label || label_size >= sizeof record->label)
        return false;
    memcpy(anchor->uuid, uuid, MAM_UUID_SIZE);
    memcpy(record->label, label, label_size);
    index_unpack(in, &anchor->newest);
    index_unpack(in, &anchor->base);
    anchor->end_block = unpack_number(in);
    anchor->files = unpack_number(in);
    anchor->bytes = unpack_number(in);
    anchor->written = (int64_t)unpack_step(in, 0);
    record->change_reference = unpack_number(in);
    record->listing_size = unpack_be(in, LISTING_SIZE_WIDTH);
    record->listing_checksum = unpack_be(in, LAYOUT_CHECKSUM_SIZE);
    return flags & FLAG_SPANS ? span_unpack(in, flags, anchor) : !in->bad;
}

static int anchor_damaged(void)
{
    return fail(-EBADMSG, "the index in the cartridge's memory is damaged");
}

int anchor_parse(const struct buf *list, struct anchor_record *record)
{
    *record = (struct anchor_record){0};
    struct attribute stored = attribute_find(list, LAYOUT_ANCHOR);
    if (stored.size == 0 || layout_foreign(list) || layout_void(list))
        return fail(-ENODATA, "the cartridge's memory holds no mamfs index");

    /* The checksum comes first, so that damage is not taken for a newer version. */
    struct unpacker in = {stored.value, minus_u64(stored.size, LAYOUT_CHECKSUM_SIZE), false};
    uint64_t checksum = be_get(stored.value, stored.size, in.size, LAYOUT_CHECKSUM_SIZE);
    if (checksum != XXH3_64bits(in.data, in.size) ||
        unpack_be(&in, LAYOUT_MAGIC_SIZE) != LAYOUT_MAGIC)
        return anchor_damaged();
    uint64_t version = unpack_be(&in, 1);
    if (version > ANCHOR_VERSION)
        return fail(-EPROTONOSUPPORT,
                    "a newer mamfs wrote the cartridge's memory (version %u); upgrade mamfs",
                    (unsigned)version);
    if (version == 0 || !fields_unpack(&in, record))
        return anchor_damaged();
    record->anchor.in_use = checksum == 0 || layout_seal(list) != checksum;
    return 0;
}
