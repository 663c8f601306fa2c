/* READ ATTRIBUTE and WRITE ATTRIBUTE. */
#include "tape/emu/target.h"

enum { AT_VOLUME = 5, AT_PARTITION = 7, LIST_HEADER = 4 };
enum { BINARY = 0, ASCII = 1, TEXT = 2, FORMAT_BITS = 0x03, READ_ONLY = 0x80 };

enum attribute_id {
    ID_REMAINING = 0x0000,
    ID_MAXIMUM = 0x0001,
    ID_ALERTS = 0x0002,
    ID_LOADS = 0x0003,
    ID_MAM_SPACE = 0x0004,
    ID_ORGANIZATION = 0x0005,
    ID_FORMATTED_DENSITY = 0x0006,
    ID_VOLUME_IDENTIFIER = 0x0008,
    ID_CHANGE_REFERENCE = 0x0009,
    ID_LAST_DRIVE = 0x020a,
    ID_LIFE_WRITTEN = 0x0220,
    ID_LIFE_READ = 0x0221,
    ID_LOAD_WRITTEN = 0x0222,
    ID_LOAD_READ = 0x0223,
    ID_MAKER = 0x0400,
    ID_SERIAL = 0x0401,
    ID_DENSITY = 0x0405,
    ID_MAM_CAPACITY = 0x0407,
    ID_MEDIUM_TYPE = 0x0408,
    ID_VENDOR_FIRST = 0x1400,
    ID_VENDOR_LAST = 0x17ff,
};

enum { MEDIUM_TYPE_WORM = 0x80 };

/* The standard attributes that hosts write. A length of 0 means any. */
static const struct standard {
    uint16_t id, length;
    unsigned traits;
} standards[] = {
    {0x0800, 8, 0},          /* application vendor */
    {0x0801, 32, 0},         /* application name */
    {0x0802, 8, 0},          /* application version */
    {0x0803, 160, 0},        /* user label */
    {0x0804, 12, 0},         /* last written */
    {0x0805, 1, 0},          /* character set */
    {0x0806, 32, 0},         /* barcode */
    {0x0807, 80, 0},         /* owning host */
    {0x0808, 160, 0},        /* media pool */
    {0x0809, 16, 0},         /* partition label */
    {0x080a, 1, 0},          /* load at partition */
    {0x080b, 16, EMU_LTO_5}, /* application format version */
    {0x080c, 0, EMU_LTO_5},  /* volume coherency */
    {0x0820, 36, EMU_LTO_5}, /* medium GUID */
    {0x0821, 36, EMU_LTO_5}, /* media pool GUID */
};

static void header_add(struct buf *list, enum attribute_id id, uint8_t format, size_t length)
{
    buf_add_be(list, 2, id);
    buf_add_be(list, 1, READ_ONLY | format);
    buf_add_be(list, 2, length);
}

static void number_add(struct buf *list, enum attribute_id id, size_t length, uint64_t value)
{
    header_add(list, id, BINARY, length);
    buf_add_be(list, length, value);
}

static void ascii_add(struct buf *list, enum attribute_id id, int length, const char *text)
{
    header_add(list, id, ASCII, (size_t)length);
    emu_add_ascii(list, text, length);
}

/* 0 means never written and all ones overflowed, so the count goes round between them. */
static uint64_t change_reference(const struct emu_cartridge *cartridge)
{
    uint64_t changes = cartridge->change_reference;
    return changes ? (changes - 1) % (UINT32_MAX - 1) + 1 : 0;
}

/* The attributes that the drive and the cartridge's maker keep. */
static void fixed_add(const struct emu *emu, unsigned partition, struct buf *list)
{
    const struct emu_cartridge *cartridge = emu->cartridge;
    struct emu_space space = emu_space(emu, partition);
    number_add(list, ID_REMAINING, 8, space.remaining / MIB);
    number_add(list, ID_MAXIMUM, 8, space.capacity / MIB);
    number_add(list, ID_ALERTS, 8, 0);
    number_add(list, ID_LOADS, 8, cartridge->loads);
    number_add(list, ID_MAM_SPACE, 8, emu_chip_space(emu));
    ascii_add(list, ID_ORGANIZATION, 8, "LTO-CVE");
    number_add(list, ID_FORMATTED_DENSITY, 1, emu_density(emu));
    ascii_add(list, ID_VOLUME_IDENTIFIER, 0, "");
    if (emu_has(emu, EMU_LTO_5))
        number_add(list, ID_CHANGE_REFERENCE, 4, change_reference(cartridge));
    ascii_add(list, ID_LAST_DRIVE, 40, emu->model->vendor);
    buf_resize(list, list->size - 32);
    emu_add_serial(emu->serial, list, 'D', 32);
    number_add(list, ID_LIFE_WRITTEN, 8, cartridge->life_written / MIB);
    number_add(list, ID_LIFE_READ, 8, cartridge->life_read / MIB);
    number_add(list, ID_LOAD_WRITTEN, 8, emu->drive->written / MIB);
    number_add(list, ID_LOAD_READ, 8, emu->drive->read / MIB);
    ascii_add(list, ID_MAKER, 8, "EMULATED");
    header_add(list, ID_SERIAL, ASCII, 32);
    emu_add_serial(emu->image.serial, list, 'C', 32);
    number_add(list, ID_DENSITY, 1, emu_density(emu));
    number_add(list, ID_MAM_CAPACITY, 8, emu->model->mam_capacity);
    number_add(list, ID_MEDIUM_TYPE, 1, cartridge->worm ? MEDIUM_TYPE_WORM : 0);
}

static size_t list_step(const struct buf *list, size_t offset)
{
    return emu_attribute_size((const uint8_t *)list->data, list->size, offset);
}

static uint64_t list_id(const struct buf *list, size_t offset)
{
    return be_get(list->data, list->size, offset, 2);
}

/* The offset of the first attribute whose ID is `id` or more. */
static size_t list_seek(const struct buf *list, uint64_t id)
{
    size_t offset = 0;
    while (offset < list->size && list_id(list, offset) < id)
        offset += list_step(list, offset);
    return offset;
}

static void ids_add(struct buf *reply, const struct buf *list)
{
    for (size_t offset = 0; offset < list->size; offset += list_step(list, offset))
        buf_add_be(reply, 2, list_id(list, offset));
}

static bool address_check(struct emu *emu)
{
    if (emu_cdb(emu, AT_VOLUME, 1) != 0)
        return emu_bad_field(emu, AT_VOLUME);
    return emu_cdb(emu, AT_PARTITION, 1) < emu_partition_count(emu->cartridge) ||
           emu_bad_field(emu, AT_PARTITION);
}

bool emu_cmd_read_attribute(struct emu *emu)
{
    unsigned partition = emu_cdb(emu, AT_PARTITION, 1);
    uint64_t action = emu_cdb(emu, 1, 1), first = emu_cdb(emu, 8, 2);
    uint64_t allocation = emu_cdb(emu, 10, 4);
    if (!address_check(emu) || !emu_chip_read(emu))
        return false;
    if (action == ATTRIBUTE_VOLUMES || action == ATTRIBUTE_PARTITIONS) {
        uint8_t count = action == ATTRIBUTE_VOLUMES ? 1 : emu_partition_count(emu->cartridge);
        const uint8_t from_number_0[] = {0, 2, 0, count};
        return emu_reply(emu, from_number_0, sizeof from_number_0, allocation);
    }

    AUTO_BUF struct buf list = {0};
    AUTO_BUF struct buf reply = {0};
    fixed_add(emu, partition, &list);
    buf_add_zeros(&reply, LIST_HEADER);
    if (action == ATTRIBUTE_SUPPORTED && emu_has(emu, EMU_LTO_5)) {
        ids_add(&reply, &list);
        for (size_t i = 0; i < COUNT_OF(standards); i++)
            buf_add_be(&reply, 2, standards[i].id);
    } else if (action == ATTRIBUTE_LIST) {
        emu_chip_list(emu, partition, &list);
        ids_add(&reply, &list);
    } else if (action == ATTRIBUTE_VALUES) {
        emu_chip_list(emu, partition, &list);
        size_t offset = list_seek(&list, first);
        if (offset == list.size || list_id(&list, offset) != first)
            return emu_bad_field(emu, 8);
        buf_add(&reply, list.data + offset, list.size - offset);
    } else {
        return emu_bad_bits(emu, 1, 0x1f);
    }
    be_put(reply.data, reply.size, 0, LIST_HEADER, reply.size - LIST_HEADER);
    return emu_reply(emu, reply.data, reply.size, allocation);
}

/* The rule for an ID that hosts may write, or NULL. */
static const struct standard *standard_find(const struct emu *emu, uint64_t id)
{
    static const struct standard vendor = {0};
    for (size_t i = 0; i < COUNT_OF(standards); i++)
        if (standards[i].id == id && emu_has(emu, standards[i].traits))
            return &standards[i];
    bool is_vendors = id >= ID_VENDOR_FIRST && id <= ID_VENDOR_LAST;
    return is_vendors && !emu_has_quirk(emu, EMU_NO_VENDOR_MAM) ? &vendor : NULL;
}

/* Replaces, adds or, given no value, deletes one attribute. */
static void list_apply(struct buf *list, const uint8_t *attribute, size_t size)
{
    uint64_t id = be_get(attribute, size, 0, 2);
    size_t before = list_seek(list, id), after = list_seek(list, id + 1);
    struct buf changed = {0};
    buf_add(&changed, buf_text(list), before);
    if (size > EMU_ATTRIBUTE_HEADER) {
        buf_add(&changed, attribute, size);
        changed.data[before + 2] &= FORMAT_BITS;
    }
    buf_add(&changed, buf_text(list) + after, list->size - after);
    buf_free(list);
    *list = changed;
}

bool emu_cmd_write_attribute(struct emu *emu)
{
    unsigned partition = emu_cdb(emu, AT_PARTITION, 1);
    size_t length = emu_cdb(emu, 10, 4);
    const uint8_t *sent;
    if (emu_cdb(emu, 1, 1) & CDB_WRITE_THROUGH && emu_has(emu, EMU_NO_WRITE_THROUGH))
        return emu_bad_bits(emu, 1, CDB_WRITE_THROUGH);
    if (!address_check(emu) || !emu_chip_writable(emu) || !emu_receive(emu, length, &sent))
        return false;
    if (length == 0)
        return true;
    if (length < LIST_HEADER)
        return emu_bad_length(emu);

    AUTO_BUF struct buf list = {0};
    emu_chip_list(emu, partition, &list);
    uint64_t previous = 0;
    for (size_t offset = LIST_HEADER, size; offset < length; offset += size) {
        if ((size = emu_attribute_size(sent, length, offset)) == 0)
            return emu_bad_length(emu);
        uint64_t id = be_get(sent, length, offset, 2), value = size - EMU_ATTRIBUTE_HEADER;
        const struct standard *standard = standard_find(emu, id);
        if (!standard || id <= previous)
            return emu_bad_parameter(emu, offset);
        if ((sent[offset + 2] & ~READ_ONLY) > TEXT)
            return emu_bad_parameter(emu, offset + 2);
        if (value && standard->length && value != standard->length)
            return emu_bad_parameter(emu, offset + 3);
        if (value > EMU_MAM_MAX)
            return emu_chip_full(emu);
        list_apply(&list, sent + offset, size);
        previous = id;
    }
    return emu_chip_store(emu, partition, &list);
}
