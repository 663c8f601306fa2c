#include "mam/standard.h"

#include <inttypes.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

enum meaning { OPAQUE, ASCII, TEXT, COUNT, CODE, BYTES, MEBIBYTES, METRES, TENTHS_MM, MEDIUM_TYPE };

static const struct standard {
    uint16_t id;
    uint16_t size; /* 0 if it varies */
    enum meaning meaning;
    const char *name;
} STANDARDS[] = {
    {0x0000, 8, MEBIBYTES, "Remaining capacity"},
    {0x0001, 8, MEBIBYTES, "Maximum capacity"},
    {0x0002, 8, CODE, "TapeAlert flags"},
    {0x0003, 8, COUNT, "Load count"},
    {0x0004, 8, BYTES, "MAM space remaining"},
    {0x0005, 8, ASCII, "Density assigned by"},
    {0x0006, 1, CODE, "Formatted density"},
    {0x0007, 2, COUNT, "Initialization count"},
    {0x0008, 32, ASCII, "Volume identifier"},
    {0x0009, 0, CODE, "Volume change reference"},
    {0x020a, 40, ASCII, "Drive at last load"},
    {0x020b, 40, ASCII, "Drive 1 load earlier"},
    {0x020c, 40, ASCII, "Drive 2 loads earlier"},
    {0x020d, 40, ASCII, "Drive 3 loads earlier"},
    {0x0220, 8, MEBIBYTES, "Written in its life"},
    {0x0221, 8, MEBIBYTES, "Read in its life"},
    {0x0222, 8, MEBIBYTES, "Written in this load"},
    {0x0223, 8, MEBIBYTES, "Read in this load"},
    {0x0224, 8, COUNT, "First encrypted block"},
    {0x0225, 8, COUNT, "Next unencrypted block"},
    {0x0340, 90, OPAQUE, "Medium usage history"},
    {0x0341, 60, OPAQUE, "Partition usage history"},
    {0x0400, 8, ASCII, "Manufacturer"},
    {0x0401, 32, ASCII, "Serial number"},
    {0x0402, 4, METRES, "Length"},
    {0x0403, 4, TENTHS_MM, "Width"},
    {0x0404, 8, ASCII, "Medium density assigned by"},
    {0x0405, 1, CODE, "Medium density"},
    {0x0406, 8, ASCII, "Date of manufacture"},
    {0x0407, 8, BYTES, "MAM capacity"},
    {0x0408, 1, MEDIUM_TYPE, "Medium type"},
    {0x0409, 2, COUNT, "Medium type information"},
    {0x040a, 0, OPAQUE, "Numeric serial number"},
    {0x0800, 8, ASCII, "Application vendor"},
    {0x0801, 32, ASCII, "Application name"},
    {0x0802, 8, ASCII, "Application version"},
    {0x0803, 160, TEXT, "Label"},
    {0x0804, 12, ASCII, "Last written"},
    {0x0805, 1, CODE, "Character set"},
    {0x0806, 32, ASCII, "Barcode"},
    {0x0807, 80, TEXT, "Owning host"},
    {0x0808, 160, TEXT, "Media pool"},
    {0x0809, 16, ASCII, "Partition label"},
    {0x080a, 1, COUNT, "Load and unload at partition"},
    {0x080b, 16, ASCII, "Application format version"},
    {0x080c, 0, OPAQUE, "Volume coherency"},
    {0x0820, 36, OPAQUE, "Medium GUID"},
    {0x0821, 36, OPAQUE, "Media pool GUID"},
    {0x1623, 1, CODE, "LTFS volume lock"},
};

enum { RANGE_SIZE = 0x400, MEDIUM_DATA = 0x00, MEDIUM_CLEANING = 0x01, MEDIUM_WORM = 0x80 };

static const struct standard *standard_find(unsigned id)
{
    for (size_t i = 0; i < COUNT_OF(STANDARDS); i++)
        if (STANDARDS[i].id == id)
            return &STANDARDS[i];
    return NULL;
}

const char *standard_name(unsigned id)
{
    static const char *const ranges[] = {
        "Drive attribute",          "Medium attribute",         "Host attribute",
        "Drive vendor's attribute", "Medium maker's attribute", "Application's attribute",
    };
    const struct standard *standard = standard_find(id);
    if (standard)
        return standard->name;
    return id / RANGE_SIZE < COUNT_OF(ranges) ? ranges[id / RANGE_SIZE] : "Reserved attribute";
}

bool standard_number(struct attribute attribute, uint64_t *value)
{
    const struct standard *standard = standard_find(attribute.id);
    return standard && standard->meaning >= COUNT && attribute.format == ATTRIBUTE_BINARY &&
           attribute_number(attribute, value);
}

static void describe_number(enum meaning meaning, uint64_t value, size_t size, struct buf *out)
{
    if (meaning == CODE || meaning == MEDIUM_TYPE)
        buf_printf(out, "%0*" PRIX64 "h", (int)size * 2, value);
    else if (value == UINT64_MAX)
        buf_add_text(out, "unknown");
    else if (meaning == TENTHS_MM)
        buf_printf(out, "%" PRIu64 ".%" PRIu64 " mm", value / 10, value % 10);
    else if (meaning == MEBIBYTES && value < UINT64_MAX / MIB)
        buf_printf(out, "%" PRIu64 " MiB (%s)", value, text_size(value * MIB).text);
    else
        buf_printf(out, "%" PRIu64 "%s", value,
                   meaning == MEBIBYTES ? " MiB"
                   : meaning == BYTES   ? " bytes"
                   : meaning == METRES  ? " m"
                                        : "");
    if (meaning == MEDIUM_TYPE)
        buf_add_text(out, value == MEDIUM_DATA       ? " (data)"
                          : value == MEDIUM_CLEANING ? " (cleaning)"
                          : value == MEDIUM_WORM     ? " (WORM)"
                                                     : "");
}

void standard_describe(struct attribute attribute, struct buf *out)
{
    uint64_t value;
    if (standard_number(attribute, &value)) {
        describe_number(standard_find(attribute.id)->meaning, value, attribute.size, out);
    } else if (attribute.format == ATTRIBUTE_ASCII || attribute.format == ATTRIBUTE_TEXT) {
        AUTO_FREE char *text = xmalloc(attribute.size + 1);
        attribute_text(attribute, text, attribute.size + 1);
        text_add_printable(out, text, strlen(text));
    } else {
        text_add_hex(out, attribute.value, attribute.size);
    }
}

void standard_add_text(struct buf *list, enum standard_id id, const char *text)
{
    const struct standard *standard = standard_find(id);
    assert(standard && (standard->meaning == ASCII || standard->meaning == TEXT));
    bool ascii = standard->meaning == ASCII;
    AUTO_BUF struct buf value = {0};
    buf_add(&value, text, strnlen(text, standard->size));
    while (value.size < standard->size)
        buf_add_char(&value, ascii ? ' ' : '\0');
    attribute_add(list, id, ascii ? ATTRIBUTE_ASCII : ATTRIBUTE_TEXT, value.data, value.size);
}

uint64_t standard_change_reference(const struct buf *list)
{
    struct attribute attribute = attribute_find(list, STANDARD_CHANGE_REFERENCE);
    uint64_t value;
    if (!attribute_number(attribute, &value))
        return 0;
    bool overflowed = value == UINT64_MAX >> (64 - 8 * attribute.size);
    return overflowed ? 0 : value;
}
