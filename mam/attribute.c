#include "mam/attribute.h"

#include <string.h>

#include "tape/base/bytes.h"

enum { FLAG_READ_ONLY = 0x80, FLAG_FORMAT = 0x03 };

bool attribute_next(const struct buf *list, size_t *offset, struct attribute *out)
{
    size_t size = be_get(list->data, list->size, *offset + 3, 2);
    if (!bytes_hold(list->size, *offset, ATTRIBUTE_HEADER_SIZE + size))
        return false;
    uint64_t flags = be_get(list->data, list->size, *offset + 2, 1);
    *out = (struct attribute){
        .id = (uint16_t)be_get(list->data, list->size, *offset, 2),
        .format = (enum attribute_format)(flags & FLAG_FORMAT),
        .read_only = flags & FLAG_READ_ONLY,
        .value = (const uint8_t *)list->data + *offset + ATTRIBUTE_HEADER_SIZE,
        .size = size,
    };
    *offset += ATTRIBUTE_HEADER_SIZE + size;
    return true;
}

struct attribute attribute_find(const struct buf *list, unsigned id)
{
    struct attribute found;
    for (size_t offset = 0; attribute_next(list, &offset, &found);)
        if (found.id == id && found.size > 0)
            return found;
    return (struct attribute){.id = (uint16_t)id};
}

void attribute_add(struct buf *list, unsigned id, enum attribute_format format, const void *value,
                   size_t size)
{
    assert(size <= UINT16_MAX);
    buf_add_be(list, 2, id);
    buf_add_be(list, 1, format);
    buf_add_be(list, 2, size);
    if (size > 0)
        buf_add(list, value, size);
}

bool attribute_equal(struct attribute a, struct attribute b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.value, b.value, a.size) == 0);
}

bool attribute_number(struct attribute attribute, uint64_t *value)
{
    if (attribute.size == 0 || attribute.size > sizeof *value)
        return false;
    *value = be_get(attribute.value, attribute.size, 0, attribute.size);
    return true;
}

void attribute_text(struct attribute attribute, char *text, size_t size)
{
    size_t length = 0;
    for (; length < min_u64(attribute.size, size - 1) && attribute.value[length]; length++)
        text[length] = (char)attribute.value[length];
    while (length > 0 && text[length - 1] == ' ')
        length--;
    text[length] = '\0';
}

void attribute_add_change(struct buf *changes, const struct buf *held, unsigned id,
                          struct attribute next)
{
    struct attribute now = attribute_find(held, id);
    if (!attribute_equal(now, next))
        attribute_add(changes, id, next.size ? next.format : now.format, next.value, next.size);
}
