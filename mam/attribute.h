/* Attribute lists in wire form, as drive_read_attributes() gives them. Any bytes are safe here. */
#pragma once

#include <stdbool.h>

#include "tape/base/buf.h"

enum { ATTRIBUTE_HEADER_SIZE = 5 };

enum attribute_format { ATTRIBUTE_BINARY, ATTRIBUTE_ASCII, ATTRIBUTE_TEXT, ATTRIBUTE_RESERVED };

struct attribute {
    uint16_t id;
    enum attribute_format format;
    bool read_only;
    const uint8_t *value; /* points into the list; NULL if the attribute is absent */
    size_t size;
};

/* Reads the attribute at *offset and moves past it. False at the end, or if it is cut short. */
bool attribute_next(const struct buf *list, size_t *offset, struct attribute *out);

/* The attribute `id`. One of length 0 counts as absent. */
struct attribute attribute_find(const struct buf *list, unsigned id);

/* Appends an attribute for a host to write. A `size` of 0 deletes it. */
void attribute_add(struct buf *list, unsigned id, enum attribute_format format, const void *value,
                   size_t size);

/* Appends what turns the attribute `id` of `held` into `next`, which may be absent; or nothing. */
void attribute_add_change(struct buf *changes, const struct buf *held, unsigned id,
                          struct attribute next);

/* The space that the attribute takes in MAM: none if it is absent. */
static inline size_t attribute_cost(struct attribute attribute)
{
    return attribute.size ? ATTRIBUTE_HEADER_SIZE + attribute.size : 0;
}

/* Whether the two hold the same bytes, or are both absent. */
bool attribute_equal(struct attribute a, struct attribute b);

/* Its value as a number. False if it is absent or longer than 8 bytes. */
bool attribute_number(struct attribute attribute, uint64_t *value);

/* Copies its text, up to the first NUL and without trailing spaces, as far as `size` allows. */
void attribute_text(struct attribute attribute, char *text, size_t size);
