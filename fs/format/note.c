#include "fs/format/note.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/format/text_line.h"
#include "tape/base/checksum.h"

enum { SUM_DIGITS = 16, HEAD_DIGITS = 7 };

static const char *const KINDS[NOTE_UNKNOWN] = {"label", "text", "index", "change", "more", "last"};

/* Overwrites a placeholder, leaving the byte after it alone. */
static void fill_in(char *field, const char *digits)
{
    memcpy(field, digits, strlen(digits)); /* NOLINT(bugprone-not-null-terminated-result) */
}

void note_add_headers(struct buf *out, struct note *note, struct tar_entry entry)
{
    AUTO_BUF struct buf text = {0};
    buf_add_text(&text, "mamfs");
    line_add_number(&text, FORMAT_VERSION);
    size_t sum_at = text.size + 1;
    line_add_sum(&text, 0);
    size_t summed_at = text.size + 1;
    line_add_sum(&text, note->stamp);
    line_add_number(&text, note->block_size);
    line_add_number(&text, note->record);
    line_add_number(&text, note->start);
    line_add_number(&text, note->offset);
    size_t head_at = text.size + 1;
    buf_add_text(&text, " 0000000");
    line_add_number(&text, note->index.generation);
    line_add_number(&text, note->index.record);
    line_add_number(&text, note->index.start);
    buf_add_char(&text, '\n');
    buf_add_text(&text, KINDS[note->kind]);
    line_add_number(&text, note->part);
    line_add_number(&text, note->stored);
    line_add_number(&text, note->raw);
    line_add_sum(&text, note->sum);
    buf_add_char(&text, '\n');
    buf_add(&text, note->statements, note->statements_size);

    size_t before = out->size;
    entry.size = note->stored;
    size_t comment_at = tar_add_headers(out, &entry, text.size);
    note->head = out->size - before;

    char digits[24];
    snprintf(digits, sizeof digits, "%0*" PRIu64, HEAD_DIGITS, note->head);
    fill_in(text.data + head_at, digits);
    uint64_t sum = XXH3_64bits(text.data + summed_at, text.size - summed_at);
    snprintf(digits, sizeof digits, "%0*" PRIx64, SUM_DIGITS, sum);
    fill_in(text.data + sum_at, digits);
    memcpy(out->data + comment_at, text.data, text.size);
}

/* Takes the first line as far as the checksum, which it returns. */
static uint64_t take_opening(const char **text, const char *end, struct line *line,
                             uint64_t *version)
{
    if (!line_next(text, end, line) || !line_word(line, "mamfs"))
        *line = (struct line){.at = end, .end = end, .bad = true};
    *version = line_number(line, UINT32_MAX);
    return line_sum(line);
}

static enum note_kind take_kind(struct line *line)
{
    for (size_t kind = 0; kind < COUNT_OF(KINDS); kind++)
        if (line_word(line, KINDS[kind]))
            return (enum note_kind)kind;
    char word[32];
    line_bytes(line, word, sizeof word - 1);
    return NOTE_UNKNOWN;
}

bool note_parse(const char *text, size_t size, struct note *note)
{
    const char *end = text + size;
    struct line line;
    *note = (struct note){0};
    take_opening(&text, end, &line, &note->version);
    note->stamp = line_sum(&line);
    note->block_size = line_number(&line, FORMAT_BLOCK_MAX);
    note->record = line_number(&line, FORMAT_RECORDS_MAX);
    note->start = line_number(&line, FORMAT_NUMBER_MAX);
    note->offset = line_number(&line, FORMAT_RECORD_MAX);
    note->head = line_number(&line, 2 * FORMAT_NOTE_MAX);
    note->index.generation = line_number(&line, FORMAT_RECORDS_MAX);
    note->index.record = line_number(&line, FORMAT_RECORDS_MAX);
    note->index.start = line_number(&line, FORMAT_NUMBER_MAX);
    if (!line_done(&line) || !line_next(&text, end, &line))
        return false;

    note->kind = take_kind(&line);
    uint64_t most = note->kind == NOTE_INDEX ? FORMAT_INDEX_MAX : FORMAT_PIECE_MAX;
    note->part = line_number(&line, FORMAT_NUMBER_MAX);
    note->stored = line_number(&line, most);
    note->raw = line_number(&line, most);
    note->sum = line_sum(&line);
    note->statements = text;
    note->statements_size = (size_t)(end - text);
    bool sizes_agree =
        note->kind == NOTE_CHANGE ? note->stored <= note->raw : note->stored == note->raw;
    return line_done(&line) && sizes_agree && format_block_size_valid(note->block_size) &&
           note->offset % TAR_BLOCK == 0 && note->head % TAR_BLOCK == 0;
}

uint64_t note_intact(const char *text, size_t size)
{
    const char *end = text + size;
    struct line line;
    uint64_t version, sum = take_opening(&text, end, &line, &version);
    size_t summed = (size_t)(end - line.at);
    if (line.bad)
        return 0;
    if (XXH3_64bits_withSeed(line.at, summed, FORMAT_VERSION - 1) == sum)
        return FORMAT_VERSION;
    return XXH3_64bits_withSeed(line.at, summed, version - 1) == sum ? version : 0;
}
