#include "tape/base/buf.h"

#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"

void buf_free(struct buf *buf)
{
    free(buf->data);
    *buf = (struct buf){0};
}

char *buf_room(struct buf *buf, size_t size)
{
    if (!buf->data || size >= buf->capacity - buf->size) {
        buf->capacity = max_u64(max_u64(buf->size + size + 1, buf->capacity * 2), 64);
        buf->data = xrealloc(buf->data, buf->capacity, 1);
        buf->data[buf->size] = '\0';
    }
    return buf->data + buf->size;
}

void buf_resize(struct buf *buf, size_t size)
{
    assert(size == 0 || size < buf->capacity);
    buf->size = size;
    if (buf->data)
        buf->data[size] = '\0';
}

void buf_add(struct buf *buf, const void *data, size_t size)
{
    char *room = buf_room(buf, size);
    if (size)
        memcpy(room, data, size);
    buf_resize(buf, buf->size + size);
}

void buf_add_char(struct buf *buf, char c)
{
    *buf_room(buf, 1) = c;
    buf_resize(buf, buf->size + 1);
}

void buf_add_text(struct buf *buf, const char *text)
{
    buf_add(buf, text, strlen(text));
}

void buf_add_zeros(struct buf *buf, size_t size)
{
    memset(buf_room(buf, size), 0, size);
    buf_resize(buf, buf->size + size);
}

void buf_add_string(struct buf *buf, const char *text)
{
    buf_add(buf, text, strlen(text) + 1);
}

bool buf_next_string(const struct buf *buf, const char **string)
{
    if (!buf->data)
        return false;
    *string = *string ? *string + strlen(*string) + 1 : buf->data;
    return *string < buf->data + buf->size;
}

void buf_add_be(struct buf *buf, size_t width, uint64_t value)
{
    be_put(buf_room(buf, width), width, 0, width, value);
    buf_resize(buf, buf->size + width);
}

void buf_vprintf(struct buf *buf, const char *format, va_list args)
{
    enum { USUAL = 128 };
    va_list again;
    va_copy(again, args);
    int length = vsnprintf(buf_room(buf, USUAL), USUAL + 1, format, args);
    assert(length >= 0);
    if (length > USUAL)
        vsnprintf(buf_room(buf, (size_t)length), (size_t)length + 1, format, again);
    va_end(again);
    buf_resize(buf, buf->size + (size_t)length);
}

void buf_printf(struct buf *buf, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    buf_vprintf(buf, format, args);
    va_end(args);
}
