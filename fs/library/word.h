/* CHANGER:NAME, the DEVICE that names a cartridge in a library. Nothing here sends a command. */
#pragma once

#include <limits.h>
#include <stdbool.h>

struct library_word {
    char changer[PATH_MAX]; /* as it was typed */
    const char *name;       /* points into the word */
};

/*
 * False if `word` is a path that exists, or no part of it before a colon is a changer. The longest
 * such part wins. `out` may be NULL.
 */
bool library_word_parse(const char *word, struct library_word *out);

/* The one absolute path that every node and link of a changer leads to; or NULL. */
char *library_node(const char *changer);
