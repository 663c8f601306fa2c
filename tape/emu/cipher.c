#include "tape/emu/cipher.h"

#include <endian.h>
#include <string.h>

#include "tape/base/bytes.h"

enum { WORDS = 16, BLOCK_SIZE = 64, DOUBLE_ROUNDS = 10 };
enum { AT_KEY = 4, AT_COUNTER = 12, AT_NONCE = 13 };

static inline uint32_t rotate(uint32_t word, unsigned bits)
{
    return word << bits | word >> (32 - bits);
}

static inline void quarter_round(uint32_t *x, int a, int b, int c, int d)
{
    x[a] += x[b], x[d] = rotate(x[d] ^ x[a], 16);
    x[c] += x[d], x[b] = rotate(x[b] ^ x[c], 12);
    x[a] += x[b], x[d] = rotate(x[d] ^ x[a], 8);
    x[c] += x[d], x[b] = rotate(x[b] ^ x[c], 7);
}

static void stream_block(const uint32_t input[WORDS], uint32_t output[WORDS])
{
    uint32_t x[WORDS];
    memcpy(x, input, sizeof x);
    for (int round = 0; round < DOUBLE_ROUNDS; round++) {
        quarter_round(x, 0, 4, 8, 12);
        quarter_round(x, 1, 5, 9, 13);
        quarter_round(x, 2, 6, 10, 14);
        quarter_round(x, 3, 7, 11, 15);
        quarter_round(x, 0, 5, 10, 15);
        quarter_round(x, 1, 6, 11, 12);
        quarter_round(x, 2, 7, 8, 13);
        quarter_round(x, 3, 4, 9, 14);
    }
    for (int i = 0; i < WORDS; i++)
        output[i] = htole32(x[i] + input[i]);
}

void emu_chacha20(const uint8_t key[EMU_KEY_SIZE], const uint8_t nonce[EMU_NONCE_SIZE],
                  uint32_t counter, void *data, size_t size)
{
    static const char constant[16] = "expand 32-byte k";
    uint32_t input[WORDS] = {0}, stream[WORDS];
    memcpy(input, constant, sizeof constant);
    memcpy(input + AT_KEY, key, EMU_KEY_SIZE);
    memcpy(input + AT_NONCE, nonce, EMU_NONCE_SIZE);
    for (int i = 0; i < WORDS; i++)
        input[i] = le32toh(input[i]);

    for (size_t done = 0; done < size; done += BLOCK_SIZE) {
        input[AT_COUNTER] = counter++;
        stream_block(input, stream);
        uint32_t words[WORDS] = {0};
        size_t count = min_u64(size - done, BLOCK_SIZE);
        memcpy(words, (uint8_t *)data + done, count);
        for (int i = 0; i < WORDS; i++)
            words[i] ^= stream[i];
        memcpy((uint8_t *)data + done, words, count);
    }
    explicit_bzero(input, sizeof input);
}

static void cipher_apply(const uint8_t key[EMU_KEY_SIZE], uint64_t nonce, uint64_t object,
                         uint32_t counter, void *data, size_t size)
{
    uint8_t wide[EMU_NONCE_SIZE];
    be_put(wide, sizeof wide, 0, 8, nonce ^ object >> 32);
    be_put(wide, sizeof wide, 8, 4, object);
    emu_chacha20(key, wide, counter, data, size);
}

void emu_cipher_block(const uint8_t key[EMU_KEY_SIZE], uint64_t nonce, uint64_t object, void *data,
                      size_t size)
{
    cipher_apply(key, nonce, object, 1, data, size);
}

uint64_t emu_cipher_check(const uint8_t key[EMU_KEY_SIZE], uint64_t nonce)
{
    uint8_t check[8] = {0};
    cipher_apply(key, nonce, 0, 0, check, sizeof check);
    return be_get(check, sizeof check, 0, sizeof check);
}
