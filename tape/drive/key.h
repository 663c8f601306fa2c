/* Key files for drive encryption. */
#pragma once

#include "tape/drive/drive.h"

/*
 * Reads a file of exactly DRIVE_KEY_SIZE bytes, or of twice as many hex digits in UTF-8 or UTF-16,
 * with any byte-order mark and white space. Fails with -EINVAL for anything else. The reason
 * names the file and never shows what it holds.
 */
int key_load(const char *path, uint8_t key[DRIVE_KEY_SIZE]) MUST_CHECK;

/* Overwrites a key that is no longer needed. drive_claim() keeps, and wipes, its own copy. */
void key_wipe(uint8_t key[DRIVE_KEY_SIZE]);
