#include "tape/drive/key.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

enum { KEY_DIGITS = 2 * DRIVE_KEY_SIZE, KEY_FILE_MAX = 4096 };

/* The length of what an editor may add and nobody sees, at the start of `text`, or 0. */
static size_t invisible_length(const char *text, size_t size)
{
    static const char *const marks[] = {
        "\xef\xbb\xbf", "\xff\xfe", "\xfe\xff", /* byte-order marks */
        "\xc2\xa0",     "\xa0",                 /* no-break spaces */
        "\xe2\x80\x8b", "\x1a",                 /* a zero-width space; the DOS end of file */
    };
    /* NUL is the other half of an ASCII character in UTF-16. */
    if (*text == '\0' || strchr(" \t\r\n\v\f", *text))
        return 1;
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        if (size >= strlen(marks[i]) && memcmp(text, marks[i], strlen(marks[i])) == 0)
            return strlen(marks[i]);
    return 0;
}

/* Moves the hex digits to the front of `text` and counts them; -1 if it holds anything else. */
static ssize_t gather_digits(char *text, size_t size)
{
    ssize_t count = 0;
    for (size_t at = 0; at < size;) {
        size_t skip = invisible_length(text + at, size - at);
        if (skip)
            at += skip;
        else if (text_hex_digit(text[at]) >= 0)
            text[count++] = text[at++];
        else
            return -1;
    }
    return count;
}

static int key_parse(const char *path, char *text, size_t size, uint8_t key[DRIVE_KEY_SIZE])
{
    if (size == DRIVE_KEY_SIZE)
        memcpy(key, text, size);
    ssize_t digits = size <= KEY_FILE_MAX ? gather_digits(text, size) : -1;
    if (digits == KEY_DIGITS && text_parse_hex(text, key, DRIVE_KEY_SIZE))
        return 0;
    /* 32 bytes of hex text are half a key, which must not pass for a raw one. */
    if (size == DRIVE_KEY_SIZE && digits < DRIVE_KEY_SIZE / 4)
        return 0;
    key_wipe(key);
    if (digits >= 0)
        return fail(-EINVAL, "the key file %s holds %zd hex digits; a key has %d", path, digits,
                    KEY_DIGITS);
    return fail(-EINVAL, "the key file %s holds neither %d raw bytes nor %d hex digits", path,
                DRIVE_KEY_SIZE, KEY_DIGITS);
}

int key_load(const char *path, uint8_t key[DRIVE_KEY_SIZE])
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0)
        return fail_errno("cannot open the key file %s", path);

    char text[KEY_FILE_MAX + 1];
    ssize_t size = io_read(fd, text, sizeof text, IO_STREAM);
    int result = size < 0 ? fail_code((int)size, "cannot read the key file %s", path)
                          : key_parse(path, text, (size_t)size, key);
    explicit_bzero(text, sizeof text);
    return result;
}

void key_wipe(uint8_t key[DRIVE_KEY_SIZE])
{
    explicit_bzero(key, DRIVE_KEY_SIZE);
}
