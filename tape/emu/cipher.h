/* ChaCha20 (RFC 8439), which stands in for a drive's AES. It hides data and authenticates none. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { EMU_KEY_SIZE = 32, EMU_NONCE_SIZE = 12 };

/* XORs `data` with the key stream, from its 64-byte block number `counter` on. */
void emu_chacha20(const uint8_t key[EMU_KEY_SIZE], const uint8_t nonce[EMU_NONCE_SIZE],
                  uint32_t counter, void *data, size_t size);

/* Encrypts or decrypts, in place, the start of the block with this object number. */
void emu_cipher_block(const uint8_t key[EMU_KEY_SIZE], uint64_t nonce, uint64_t object, void *data,
                      size_t size);

/* A value that tells the right key from a wrong one, and reveals neither. */
uint64_t emu_cipher_check(const uint8_t key[EMU_KEY_SIZE], uint64_t nonce);
