#include "tape/drive/key.h"

#include <fcntl.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/drive.h"

#define HALF "000102030405060708090a0b0c0d0e0f"
#define REST "101112131415161718191a1b1c1d1e1f"

static uint8_t key[DRIVE_KEY_SIZE];

static int load(const void *data, size_t size)
{
    const char *path = scratch_path("key");
    AUTO_CLOSE int fd = creat(path, 0600);
    assert_ok(io_write(fd, data, size, 0));
    memset(key, 0xff, sizeof key);
    return key_load(path, key);
}

static void expect_counting_key(const void *data, size_t size)
{
    assert_ok(load(data, size));
    for (size_t i = 0; i < sizeof key; i++)
        cr_assert_eq(key[i], i);
}

Test(key, hex_is_read_however_an_editor_saved_it)
{
    static const char *const texts[] = {
        HALF REST,
        HALF REST "\r\n\r\n",
        "\xef\xbb\xbf" HALF "\n" REST "\n",
        " 00 01 02 03 04 05 06 07\t08090A0B0C0D0E0F" REST "\xc2\xa0",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        expect_counting_key(texts[i], strlen(texts[i]));

    for (size_t big_endian = 0; big_endian < 2; big_endian++) {
        uint8_t wide[2 + 2 * 66] = {0xff - big_endian, 0xfe + big_endian};
        for (size_t i = 0; i < 66; i++)
            wide[2 + 2 * i + big_endian] = (uint8_t)(HALF REST "\r\n")[i];
        expect_counting_key(wide, sizeof wide);
    }
}

Test(key, raw_bytes_are_taken_as_they_are)
{
    uint8_t raw[DRIVE_KEY_SIZE];
    for (size_t i = 0; i < sizeof raw; i++)
        raw[i] = (uint8_t)i;
    expect_counting_key(raw, sizeof raw);
}

Test(key, anything_else_is_refused_without_being_shown)
{
    static const char *const texts[] = {"", HALF, HALF "\n", HALF REST "0", "key=" HALF REST};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        assert_result(load(texts[i], strlen(texts[i])), -EINVAL);
        cr_assert_null(strstr(error_text(), "0102"));
    }
    assert_result(key_load(scratch_path("none"), key), -ENOENT);
    assert_result(key_load(scratch_dir(), key), -EISDIR);
}
