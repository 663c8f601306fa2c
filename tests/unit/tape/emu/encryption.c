#include <fcntl.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/emu/cipher.h"
#include "tests/unit/rigs/emu.h"

enum { OFF = 0x0000, BOTH = 0x0202, MIXED = 0x0203 };

SUITE(encryption);

static void key_set(unsigned modes, uint8_t fill)
{
    memset(data, 0, 20);
    be_put(data, 52, 0, 5, 0x0010003040);
    be_put(data, 52, 6, 3, (uint64_t)modes << 8 | 1);
    be_put(data, 52, 18, 2, 32);
    memset(data + 20, fill, 32);
    GOOD(run_data(52, "b5 20 0010 00 00 00000034 00 00"));
}

Test(encryption, missing_wrong_and_right_keys_differ)
{
    for (size_t m = 3; m < MODELS; m++) {
        rig_load(models[m], 0);
        key_set(BOTH, 'K');
        write_tape("ab|");
        rig_reopen();
        EXPECT(read_block(512), "07/74/01");
        key_set(BOTH, 'L');
        EXPECT(read_block(512), "07/74/03");
        cr_assert_eq(position(), 0);
        key_set(BOTH, 'K');
        EXPECT(read_tape(), "ab|");
    }
}

Test(encryption, plain_blocks_need_mixed_mode)
{
    rig_load("lto4", 0);
    write_tape("a");
    key_set(BOTH, 'K');
    EXPECT(read_block(512), "07/74/02");
    key_set(MIXED, 'K');
    GOOD(read_block(512));
    GOOD(run("a2 20 0020 00 00 00000100 00 00"));
    EXPECT(data_hex(5, 3), "020301");
    key_set(OFF, 0);
    GOOD(run("a2 20 0020 00 00 00000100 00 00"));
    EXPECT(data_hex(5, 3), "000000");
}

/* Reads the image into `data`, and returns its size. */
static size_t image_read(void)
{
    AUTO_CLOSE int fd = open(image, O_RDONLY);
    ssize_t size = io_read(fd, data, sizeof data, 0);
    cr_assert_gt(size, 0);
    return (size_t)size;
}

Test(encryption, the_image_holds_neither_key_nor_plain_text)
{
    rig_load("lto8", 0);
    key_set(BOTH, 'K');
    write_tape("a");
    key_set(OFF, 0);
    GOOD(run("11 03 000000 00"));
    write_tape("b");
    size_t size = image_read();
    cr_assert_not_null(memmem(data, size, "bbbbbbbb", 8));
    cr_assert_null(memmem(data, size, "aaaaaaaa", 8));
    cr_assert_null(memmem(data, size, "KKKKKKKK", 8));
}

Test(encryption, no_two_blocks_share_a_key_stream)
{
    uint8_t first[512];
    rig_load("lto8", 0);
    key_set(BOTH, 'K');
    write_tape("aa");
    size_t size = image_read();
    memcpy(first, data + size - 1024, sizeof first);
    cr_assert_arr_neq(first, data + size - 512, sizeof first);
    write_tape("a");
    cr_assert_eq(image_read(), size - 512);
    cr_assert_arr_neq(first, data + size - 1024, sizeof first);
}

Test(encryption, a_reset_clears_the_key)
{
    rig_load("lto8", 0);
    key_set(BOTH, 'K');
    write_tape("a");
    rig_strike(EMU_RESET);
    EXPECT(read_block(512), "06/29/00");
    EXPECT(read_block(512), "07/74/01");
}

/* The stream is what `openssl enc -chacha20` makes of zeros with this key, counter and nonce. */
Test(encryption, the_cipher_is_chacha20)
{
    static const uint8_t nonce[EMU_NONCE_SIZE] = {[3] = 0x09, [7] = 0x4a};
    uint8_t key[EMU_KEY_SIZE];
    for (size_t i = 0; i < sizeof key; i++)
        key[i] = (uint8_t)i;
    emu_chacha20(key, nonce, 1, data, 70);
    cr_assert_str_eq(data_hex(0, 70),
                     "10f1e7e4d13b5915500fdd1fa32071c4c7d1f4c733c068030422aa9ac3d46c4ed28264"
                     "46079faa0914c2d705d98b02a2b5129cd1de164eb9cbd083e8a2503c4e0a88837739d7");
}
