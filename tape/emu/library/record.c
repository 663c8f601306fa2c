#include "tape/emu/library/record.h"

#include <errno.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"

enum { VERSION = 1, WORD = 8, AT_VERSION = 16, AT_CHECKSUM = 24, AT_SIZE = 32, HEADER = 40 };

void emu_record_begin(struct buf *record, const char magic[EMU_MAGIC_SIZE])
{
    buf_add(record, magic, EMU_MAGIC_SIZE);
    buf_add_be(record, WORD, VERSION);
    buf_add_zeros(record, HEADER - AT_CHECKSUM);
}

void emu_record_add_words(struct buf *record, const void *words, size_t size)
{
    buf_add_be(record, WORD, size / WORD);
    for (size_t i = 0; i < size / WORD; i++)
        buf_add_be(record, WORD, ((const uint64_t *)words)[i]);
}

void emu_record_add_text(struct buf *record, const char *text)
{
    buf_add_string(record, text);
}

void emu_record_finish(struct buf *record)
{
    be_put(record->data, record->size, AT_SIZE, WORD, record->size - HEADER);
    be_put(record->data, record->size, AT_CHECKSUM, WORD,
           XXH3_64bits(record->data + AT_SIZE, record->size - AT_SIZE));
}

int emu_record_open(struct emu_reader *reader, const char magic[EMU_MAGIC_SIZE], const void *data,
                    size_t size)
{
    if (size < HEADER || memcmp(data, magic, EMU_MAGIC_SIZE) != 0)
        return -EBADMSG;
    uint64_t version = be_get(data, size, AT_VERSION, WORD);
    uint64_t body = be_get(data, size, AT_SIZE, WORD);
    if (version > VERSION)
        return -EPROTONOSUPPORT;
    if (version == 0 || body > size - HEADER ||
        be_get(data, size, AT_CHECKSUM, WORD) !=
            XXH3_64bits((const uint8_t *)data + AT_SIZE, WORD + body))
        return -EBADMSG;
    *reader = (struct emu_reader){.data = data, .size = HEADER + body, .at = HEADER};
    return 0;
}

void emu_record_take_words(struct emu_reader *reader, void *words, size_t size)
{
    uint64_t count = be_get(reader->data, reader->size, reader->at, WORD);
    memset(words, 0, size);
    reader->failed |= count >= (reader->size - reader->at) / WORD;
    if (reader->failed)
        return;
    for (size_t i = 0; i < min_u64(count, size / WORD); i++)
        ((uint64_t *)words)[i] =
            be_get(reader->data, reader->size, reader->at + (i + 1) * WORD, WORD);
    reader->at += (count + 1) * WORD;
}

void emu_record_take_text(struct emu_reader *reader, char *text, size_t size)
{
    const char *start = (const char *)reader->data + reader->at;
    size_t room = min_u64(size, reader->size - reader->at), length = strnlen(start, room);
    text[0] = '\0';
    reader->failed |= length == room;
    if (reader->failed)
        return;
    memcpy(text, start, length + 1);
    reader->at += length + 1;
}
