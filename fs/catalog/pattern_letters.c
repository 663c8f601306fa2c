#include "fs/catalog/pattern_letters.h"

#include <locale.h>
#include <string.h>

#include "tape/base/memory.h"

enum {
    ASCII_END = 0x80,
    TWO_BYTE_END = 0x800,
    THREE_BYTE_END = 0x10000,
    UNICODE_END = 0x110000,
    UTF8_LONGEST = 4,
    TAIL_BITS = 6,
    TAIL_MASK = 0x3f,
    TAIL_MARK = 0x80,
};

static pthread_once_t loaded = PTHREAD_ONCE_INIT;
static locale_t unicode;
static uint16_t lower_case[THREE_BYTE_END];

static size_t utf8_size(uint32_t character)
{
    return 1 + (character >= ASCII_END) + (character >= TWO_BYTE_END) +
           (character >= THREE_BYTE_END);
}

static void load_tables(void)
{
    unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    if (!unicode)
        unicode = xcheck(newlocale(LC_CTYPE_MASK, "C", NULL));
    for (uint32_t character = 0; character < THREE_BYTE_END; character++) {
        /* By way of upper case, which unites the two forms of sigma. */
        uint32_t lower = towlower_l(towupper_l(character, unicode), unicode);
        lower_case[character] =
            (uint16_t)(utf8_size(lower) == utf8_size(character) ? lower : character);
    }
}

uint32_t letters_next_wide(const char **text)
{
    const unsigned char *bytes = (const unsigned char *)*text;
    size_t size = text_utf8_length(*text, strnlen(*text, UTF8_LONGEST));
    *text += size ? size : 1;
    if (size == 0)
        return UNICODE_END + bytes[0];
    uint32_t character = bytes[0] & (UINT8_MAX >> (size + 1));
    for (size_t i = 1; i < size; i++)
        character = character << TAIL_BITS | (bytes[i] & TAIL_MASK);
    return character;
}

wctype_t letters_class(const char *name)
{
    pthread_once(&loaded, load_tables);
    return wctype_l(name, unicode);
}

bool letters_in_class(uint32_t character, wctype_t class)
{
    return character < UNICODE_END && iswctype_l(character, class, unicode);
}

enum letters_fold letters_fold_needed(const char *glob)
{
    for (const char *c = glob; *c; c++)
        if ((unsigned char)*c >= ASCII_END)
            return LETTERS_FOLD_ALL;
    return strstr(glob, "[:") ? LETTERS_FOLD_ALL : LETTERS_FOLD_ASCII;
}

static void fold_ascii(char *text, size_t size)
{
    typedef unsigned char lane __attribute__((vector_size(16)));
    size_t at = 0;
    for (lane bytes; at + sizeof bytes <= size; at += sizeof bytes) {
        memcpy(&bytes, text + at, sizeof bytes);
        bytes |= (lane)(bytes - 'A' <= 'Z' - 'A') & ('a' - 'A');
        memcpy(text + at, &bytes, sizeof bytes);
    }
    for (; at < size; at++)
        if (text[at] >= 'A' && text[at] <= 'Z')
            text[at] += 'a' - 'A';
}

static void fold_wide(char *text, size_t size)
{
    pthread_once(&loaded, load_tables);
    for (const char *at = text; at < text + size;) {
        uint64_t word;
        if (at + sizeof word <= text + size) {
            memcpy(&word, at, sizeof word);
            if (!(word & UINT64_MAX / UINT8_MAX * ASCII_END)) {
                at += sizeof word;
                continue;
            }
        }
        unsigned char *bytes = (unsigned char *)text + (at - text);
        uint32_t character = letters_next(&at);
        if (character >= THREE_BYTE_END || lower_case[character] == character)
            continue;
        uint32_t lower = lower_case[character];
        size_t length = utf8_size(lower);
        for (size_t i = length - 1; i > 0; i--, lower >>= TAIL_BITS)
            bytes[i] = TAIL_MARK | (lower & TAIL_MASK);
        bytes[0] = (unsigned char)((bytes[0] & ~(UINT8_MAX >> length)) | lower);
    }
}

void letters_fold(char *text, size_t size, enum letters_fold fold)
{
    if (fold != LETTERS_KEEP)
        fold_ascii(text, size);
    if (fold == LETTERS_FOLD_ALL)
        fold_wide(text, size);
}
