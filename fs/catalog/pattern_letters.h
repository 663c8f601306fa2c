/* Characters, their classes and their case: by Unicode, whatever the user's locale. */
#pragma once

#include <wctype.h>

#include "tape/base/text.h"

/* letters_next() for a character that is not ASCII. A stray byte gives a number beyond Unicode. */
uint32_t letters_next_wide(const char **text);

/* Takes one character from a string. */
static inline uint32_t letters_next(const char **text)
{
    return (unsigned char)**text < 0x80 ? (uint32_t) * (*text)++ : letters_next_wide(text);
}

/* As wctype() and iswctype(). */
wctype_t letters_class(const char *name);
bool letters_in_class(uint32_t character, wctype_t class);

enum letters_fold { LETTERS_KEEP, LETTERS_FOLD_ASCII, LETTERS_FOLD_ALL };

/* The least folding of other text that lets this glob match it in any case. */
enum letters_fold letters_fold_needed(const char *glob);

/*
 * Turns `text`, which a NUL follows, into lower case in place. The few letters whose two cases
 * differ in length stay as they are.
 */
void letters_fold(char *text, size_t size, enum letters_fold fold);
