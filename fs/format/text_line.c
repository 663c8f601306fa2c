#include "fs/format/text_line.h"

#include <string.h>

#include "tape/base/text.h"

enum { NANOSECOND_DIGITS = 9, LONGEST_NUMBER = 40 };

bool line_next(const char **text, const char *end, struct line *line)
{
    const char *newline = *text < end ? memchr(*text, '\n', (size_t)(end - *text)) : NULL;
    if (!newline)
        return false;
    *line = (struct line){.at = *text, .end = newline};
    *text = newline + 1;
    return true;
}

static void end_field(struct line *line)
{
    if (line_has_more(line) && *line->at++ != ' ')
        line->bad = true;
}

bool line_word(struct line *line, const char *word)
{
    size_t length = strlen(word), left = (size_t)(line->end - line->at);
    if (left < length || memcmp(line->at, word, length) != 0 ||
        (left > length && line->at[length] != ' '))
        return false;
    line->at += length;
    end_field(line);
    return true;
}

static inline uint64_t take_digits(struct line *line, unsigned base, uint64_t most)
{
    enum { DIGITS_THAT_FIT = 19 };
    const char *at = line->at;
    uint64_t value = 0;
    for (; at < line->end && (unsigned)(*at - '0') < base; at++)
        value = value * base + (unsigned)(*at - '0');
    bool good = at > line->at && at - line->at <= DIGITS_THAT_FIT && value <= most;
    line->at = at;
    line->bad |= !good;
    return good ? value : 0;
}

uint64_t line_number(struct line *line, uint64_t most)
{
    uint64_t value = take_digits(line, 10, most);
    end_field(line);
    return value;
}

uint64_t line_octal(struct line *line, uint64_t most)
{
    uint64_t value = take_digits(line, 8, most);
    end_field(line);
    return value;
}

struct timespec line_time(struct line *line)
{
    bool negative = line_has_more(line) && *line->at == '-';
    line->at += negative;
    uint64_t seconds = take_digits(line, 10, FORMAT_NUMBER_MAX + negative);
    if (!line_has_more(line) || *line->at++ != '.')
        line->bad = true;
    const char *fraction = line->at;
    uint64_t nanoseconds = take_digits(line, 10, 999999999);
    line->bad |= line->at - fraction != NANOSECOND_DIGITS;
    end_field(line);
    return (struct timespec){(time_t)(negative ? 0 - seconds : seconds), (long)nanoseconds};
}

void line_hex(struct line *line, void *data, size_t size)
{
    if ((size_t)(line->end - line->at) < 2 * size || !text_parse_hex(line->at, data, size)) {
        memset(data, 0, size);
        line->bad = true;
        return;
    }
    line->at += 2 * size;
    end_field(line);
}

uint64_t line_sum(struct line *line)
{
    uint8_t bytes[8];
    line_hex(line, bytes, sizeof bytes);
    return be_get(bytes, sizeof bytes, 0, sizeof bytes);
}

size_t line_bytes(struct line *line, char *out, size_t most)
{
    size_t size = 0;
    while (line_has_more(line) && *line->at != ' ' && size < most) {
        char byte = *line->at++;
        if (byte == '%') {
            if (line->end - line->at < 2 || !text_parse_hex(line->at, &byte, 1)) {
                line->bad = true;
                break;
            }
            line->at += 2;
        }
        out[size++] = byte;
    }
    out[size] = '\0';
    end_field(line);
    return size;
}

size_t line_string(struct line *line, char *out, size_t most)
{
    size_t size = line_bytes(line, out, most);
    line->bad |= strlen(out) != size;
    return size;
}

/* Writes at least `least` digits so that they stop at `end`, and returns where they start. */
static inline char *digits_before(char *end, uint64_t value, unsigned base, int least)
{
    for (; value || least > 0; value /= base, least--)
        *--end = (char)('0' + value % base);
    return end;
}

static void add_field(struct buf *out, char *first, const char *end)
{
    *--first = ' ';
    buf_add(out, first, (size_t)(end - first));
}

void line_add_number(struct buf *out, uint64_t value)
{
    char text[LONGEST_NUMBER], *end = text + sizeof text;
    add_field(out, digits_before(end, min_u64(value, FORMAT_NUMBER_MAX), 10, 1), end);
}

void line_add_octal(struct buf *out, uint64_t value)
{
    char text[LONGEST_NUMBER], *end = text + sizeof text;
    add_field(out, digits_before(end, value, 8, 1), end);
}

void line_add_time(struct buf *out, struct timespec time)
{
    char text[LONGEST_NUMBER], *end = text + sizeof text;
    uint64_t seconds = (uint64_t)time.tv_sec;
    char *first = digits_before(end, (uint64_t)time.tv_nsec, 10, NANOSECOND_DIGITS);
    *--first = '.';
    first = digits_before(first, time.tv_sec < 0 ? 0 - seconds : seconds, 10, 1);
    if (time.tv_sec < 0)
        *--first = '-';
    add_field(out, first, end);
}

void line_add_hex(struct buf *out, const void *data, size_t size)
{
    buf_add_char(out, ' ');
    text_add_hex(out, data, size);
}

void line_add_sum(struct buf *out, uint64_t sum)
{
    uint8_t bytes[8];
    be_put(bytes, sizeof bytes, 0, sizeof bytes, sum);
    line_add_hex(out, bytes, sizeof bytes);
}

static bool stands_for_itself(uint8_t byte)
{
    return byte > ' ' && byte <= '~' && byte != '%';
}

size_t line_string_size(const char *text)
{
    size_t size = 0;
    for (; *text; text++)
        size += stands_for_itself((uint8_t)*text) ? 1 : LINE_ESCAPED_SIZE;
    return size;
}

void line_add_bytes(struct buf *out, const void *data, size_t size)
{
    static const char digits[] = "0123456789ABCDEF";
    if (size == 0)
        return;
    char *at = buf_room(out, 1 + LINE_ESCAPED_SIZE * size);
    *at++ = ' ';
    for (const uint8_t *byte = data; size--; byte++) {
        if (stands_for_itself(*byte)) {
            *at++ = (char)*byte;
        } else {
            *at++ = '%';
            *at++ = digits[*byte >> 4];
            *at++ = digits[*byte & 15];
        }
    }
    buf_resize(out, (size_t)(at - out->data));
}

void line_add_string(struct buf *out, const char *text)
{
    line_add_bytes(out, text, strlen(text));
}

void line_add_pair(struct buf *out, const char *key, uint64_t value)
{
    buf_add_text(out, key);
    line_add_number(out, value);
    buf_add_char(out, '\n');
}
