/* The fields of the format's lines: numbers, times, checksums and escaped bytes. */
#pragma once

#include <time.h>

#include "fs/format/format.h"
#include "tape/base/buf.h"

/*
 * What is left of a line being read. A field that is missing or wrong reads as 0 and sets `bad`,
 * so take them all, then ask line_done() before using any.
 */
struct line {
    const char *at, *end;
    bool bad;
};

/* Takes the next whole line from *text, which stops at `end`. False if there is none. */
bool line_next(const char **text, const char *end, struct line *line);

static inline bool line_has_more(const struct line *line)
{
    return line->at < line->end;
}

/* Whether every field was good and none is left. */
static inline bool line_done(const struct line *line)
{
    return !line->bad && !line_has_more(line);
}

/* Takes the next field only if it is `word`. */
bool line_word(struct line *line, const char *word);
uint64_t line_number(struct line *line, uint64_t most);
uint64_t line_octal(struct line *line, uint64_t most);
struct timespec line_time(struct line *line);
uint64_t line_sum(struct line *line);
void line_hex(struct line *line, void *data, size_t size);
/* Up to `most` bytes, with a NUL after them. No field at all is the empty value. */
size_t line_bytes(struct line *line, char *out, size_t most);
/* The same for a string: a NUL inside it is bad. */
size_t line_string(struct line *line, char *out, size_t most);

/* The most that one byte takes in a field, and what all of `text` does. */
enum { LINE_ESCAPED_SIZE = 3 };
size_t line_string_size(const char *text);

/* Each appends a space and a field. */
void line_add_number(struct buf *out, uint64_t value);
void line_add_octal(struct buf *out, uint64_t value);
void line_add_time(struct buf *out, struct timespec time);
void line_add_sum(struct buf *out, uint64_t sum);
void line_add_hex(struct buf *out, const void *data, size_t size);
void line_add_bytes(struct buf *out, const void *data, size_t size);
void line_add_string(struct buf *out, const char *text);

/* Appends the line "KEY VALUE". */
void line_add_pair(struct buf *out, const char *key, uint64_t value);
