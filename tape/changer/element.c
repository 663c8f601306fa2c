#include "tape/changer/element.h"

#include <stdio.h>

#include "tape/base/memory.h"
#include "tape/changer/barcode.h"
#include "tape/scsi/reply.h"
#include "tape/scsi/scsi.h"

enum { HEADER = 8, DESCRIPTOR_LEAST = 4, DESCRIPTOR_BASE = 12, TAG_SIZE = 36, PAGE_MASK = 0x3f };
enum { HAS_PRIMARY_TAG = 0x80, HAS_ALTERNATE_TAG = 0x40, KIND_MASK = 0x0f };
enum { IS_FULL = 0x01, IS_IMPORTED = 0x02, HAS_EXCEPTION = 0x04, HAS_ACCESS = 0x08 };
enum { SOURCE_VALID = 0x80, IS_DISABLED = 0x08, MEDIUM_MASK = 0x07, MEDIUM_CLEANING = 2 };
enum { ID_HEADER = 4, ID_MASK = 0x0f, ID_SERIAL = 0, ID_T10 = 1, ID_VENDOR_AND_PRODUCT = 24 };

/* What libraries put in a descriptor's own sense code. */
enum { NOT_SCANNED = 0x8300, NOT_FITTED = 0x8302 };

void elements_free(struct elements *elements)
{
    free(elements->items);
    *elements = (struct elements){0};
}

bool element_parse_ranges(const void *page, size_t size, struct element_range out[ELEMENT_KINDS])
{
    enum { FIRST_FIELD = 2, FIELDS = 4 };
    if ((be_get(page, size, 0, 1) & PAGE_MASK) != MODE_ELEMENT_ADDRESSES ||
        !bytes_hold(size, FIRST_FIELD, (size_t)FIELDS * ELEMENT_DRIVE))
        return false;
    for (size_t kind = ELEMENT_ROBOT, at = FIRST_FIELD; kind < ELEMENT_KINDS; kind++, at += FIELDS)
        out[kind] = (struct element_range){(unsigned)be_get(page, size, at, 2),
                                           (unsigned)be_get(page, size, at + 2, 2)};
    return true;
}

/* Copies as much of a field as has arrived. */
static void take_text(const uint8_t *data, size_t size, size_t at, size_t width, char *out,
                      size_t room)
{
    if (at < size)
        reply_text(data + at, min_u64(width, size - at), out, room);
}

static void take_serial(struct element *element, const uint8_t *data, size_t size, size_t at)
{
    uint64_t type = be_get(data, size, at + 1, 1) & ID_MASK, length = be_get(data, size, at + 3, 1);
    size_t skip = type == ID_T10 ? ID_VENDOR_AND_PRODUCT : 0;
    if (type == ID_SERIAL || type == ID_T10)
        take_text(data, size, at + ID_HEADER + skip, minus_u64(length, skip), element->serial,
                  sizeof element->serial);
}

static struct element parse_descriptor(const uint8_t *data, size_t size, enum element_kind kind,
                                       unsigned tags)
{
    uint64_t flags = be_get(data, size, 2, 1), more = be_get(data, size, 9, 1);
    uint64_t exception = flags & HAS_EXCEPTION ? be_get(data, size, 4, 2) : 0;
    struct element element = {
        .kind = kind,
        .address = (uint16_t)be_get(data, size, 0, 2),
        .full = flags & IS_FULL,
        .usable =
            !(more & IS_DISABLED) && exception != NOT_FITTED && exception != ASC_MAGAZINE_REMOVED,
        .has_access = flags & HAS_ACCESS,
        .unscanned = exception == NOT_SCANNED,
    };
    size_t tag_count = !!(tags & HAS_PRIMARY_TAG) + !!(tags & HAS_ALTERNATE_TAG);
    if (kind == ELEMENT_DRIVE)
        take_serial(&element, data, size, DESCRIPTOR_BASE + tag_count * TAG_SIZE);
    if (!element.full)
        return element;

    if (tags & HAS_PRIMARY_TAG)
        take_text(data, size, DESCRIPTOR_BASE, ELEMENT_BARCODE_MAX, element.barcode,
                  sizeof element.barcode);
    element.cleaning = (more & MEDIUM_MASK) == MEDIUM_CLEANING ||
                       exception == ASC_CLEANING_CARTRIDGE || barcode_is_cleaning(element.barcode);
    element.imported = flags & IS_IMPORTED;
    element.has_source = (more & SOURCE_VALID) && size >= DESCRIPTOR_BASE;
    element.source = element.has_source ? (uint16_t)be_get(data, size, 10, 2) : 0;
    return element;
}

static int by_address(const void *a, const void *b)
{
    return order_u64(((const struct element *)a)->address, ((const struct element *)b)->address);
}

/* Adds a page's elements. `size` counts its header. */
static void parse_page(const uint8_t *page, size_t size, bool cut, struct elements *out)
{
    size_t step = be_get(page, size, 2, 2);
    for (size_t at = HEADER; step >= DESCRIPTOR_LEAST && at < size; at += step) {
        size_t length = min_u64(step, size - at);
        if (length >= (cut ? step : DESCRIPTOR_LEAST))
            ARRAY_ADD(out, parse_descriptor(page + at, length, page[0] & KIND_MASK, page[1]));
    }
}

void element_parse_status(const void *data, size_t size, bool cut, enum element_kind kind,
                          struct element_range wanted, struct elements *out)
{
    AUTO_ELEMENTS struct elements all = {0};
    size = min_u64(size, HEADER + be_get(data, size, 5, 3));
    for (size_t at = HEADER, length; bytes_hold(size, at, HEADER); at += length) {
        const uint8_t *page = (const uint8_t *)data + at;
        length = min_u64(HEADER + be_get(page, HEADER, 5, 3), size - at);
        if ((page[0] & KIND_MASK) == kind)
            parse_page(page, length, cut, &all);
    }
    ARRAY_SORT(&all, 0, by_address);
    for (size_t i = 0; i < all.count && wanted.count > 0; i++) {
        if (all.items[i].address < wanted.first)
            continue;
        ARRAY_ADD(out, all.items[i]);
        wanted = (struct element_range){all.items[i].address + 1U, wanted.count - 1};
    }
}

struct element_name element_name(const struct element *element)
{
    static const char *const words[] = {[ELEMENT_ROBOT] = "robot",
                                        [ELEMENT_SLOT] = "slot",
                                        [ELEMENT_MAIL_SLOT] = "mail slot",
                                        [ELEMENT_DRIVE] = "drive"};
    struct element_name name;
    snprintf(name.text, sizeof name.text, "%s %u", words[element->kind], element->number);
    return name;
}
