/*
 * The frame of a library's files: 16 bytes of magic, a version, a checksum and a size, and then
 * that many bytes of sections and texts. A section is a count and that many 64-bit words. A reader
 * takes the words that it lacks as 0, and skips those that it does not know.
 */
#pragma once

#include "tape/base/buf.h"
#include "tape/base/error.h"

enum { EMU_MAGIC_SIZE = 16 };

void emu_record_begin(struct buf *record, const char magic[EMU_MAGIC_SIZE]);
/* `words` is a struct of `size` bytes, in which every field is a uint64_t. */
void emu_record_add_words(struct buf *record, const void *words, size_t size);
void emu_record_add_text(struct buf *record, const char *text);
void emu_record_finish(struct buf *record);

struct emu_reader {
    const uint8_t *data;
    size_t size, at;
    bool failed; /* something was cut short or malformed */
};

/* Fails with -EBADMSG, or -EPROTONOSUPPORT for a later version, and sets no reason. */
int emu_record_open(struct emu_reader *reader, const char magic[EMU_MAGIC_SIZE], const void *data,
                    size_t size) MUST_CHECK;
void emu_record_take_words(struct emu_reader *reader, void *words, size_t size);
/* `size` counts the NUL. */
void emu_record_take_text(struct emu_reader *reader, char *text, size_t size);
