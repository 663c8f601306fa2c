/* Guesses the word that a mistyped one was meant to be. */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "tape/base/bytes.h"
#include "tape/base/text.h"

enum { WORD_MAX = 32, PREFIX_MIN = 3 };

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* The fewest insertions, deletions, changes and swaps of neighbours that turn `a` into `b`. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t rows = strlen(a), columns = strlen(b);
    size_t cost[WORD_MAX + 1][WORD_MAX + 1];
    if (rows > WORD_MAX || columns > WORD_MAX)
        return SIZE_MAX;
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            size_t best = i + j;
            if (i > 0 && j > 0)
                best = min_u64(min_u64(cost[i - 1][j], cost[i][j - 1]) + 1,
                               cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]));
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1]))
                best = min_u64(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

const char *text_suggest(const char *typed, const char *const *words, size_t count)
{
    size_t length = strlen(typed);
    size_t limit = length < 5 ? 1 : 2;
    const char *best = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < count && length > 1; i++) {
        bool begins = length >= PREFIX_MIN && strncasecmp(words[i], typed, length) == 0;
        size_t distance = edit_distance(typed, words[i]);
        if (begins)
            distance = min_u64(distance, 1);
        if (distance <= limit && distance < least) {
            best = words[i];
            least = distance;
        }
    }
    return best;
}
