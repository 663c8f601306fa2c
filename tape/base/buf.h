/* A growing run of bytes. Starts as {0}; once it holds anything, a NUL follows the bytes. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct buf {
    char *data;
    size_t size, capacity;
};

void buf_free(struct buf *buf);
#define AUTO_BUF __attribute__((cleanup(buf_free)))

/* Makes room for `size` more bytes and returns where they go, without counting them. */
char *buf_room(struct buf *buf, size_t size) __attribute__((returns_nonnull));
/* Sets the size: smaller to cut, or larger to count bytes placed in buf_room(). */
void buf_resize(struct buf *buf, size_t size);

void buf_add(struct buf *buf, const void *data, size_t size);
void buf_add_char(struct buf *buf, char c);
void buf_add_text(struct buf *buf, const char *text);
void buf_add_zeros(struct buf *buf, size_t size);
/* Appends `text` with its NUL, as one of a list of strings. */
void buf_add_string(struct buf *buf, const char *text);
/* Steps *string, which starts as NULL, through such a list. False past the last. */
bool buf_next_string(const struct buf *buf, const char **string);
/* Appends a big-endian field of `width` bytes. */
void buf_add_be(struct buf *buf, size_t width, uint64_t value);
void buf_printf(struct buf *buf, const char *format, ...) __attribute__((format(printf, 2, 3)));
void buf_vprintf(struct buf *buf, const char *format, va_list args)
    __attribute__((format(printf, 2, 0)));

/* The bytes as a string; never NULL. */
static inline const char *buf_text(const struct buf *buf)
{
    return buf->data ? buf->data : "";
}
