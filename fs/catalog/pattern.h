/*
 * Shell patterns, matched against a whole batch of names at a time.
 *
 * Text is taken as UTF-8 whatever the locale, and any other byte is a character of its own.
 * A pattern also matches its own spelling, so that "take[1].wav" finds a file of that name.
 * One with a slash is matched against paths: from the root if it starts with the slash, otherwise
 * from any folder. Its wildcards then match slashes too. One thread at a time may use a pattern.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct pattern;

enum pattern_case { PATTERN_EXACT_CASE, PATTERN_ANY_CASE };

struct pattern *pattern_new(const char *glob, enum pattern_case letter_case);
/* Takes NULL. */
void pattern_free(struct pattern *pattern);

/*
 * Scans the names of a batch, which must end with a NUL and outlive the scan. Returns the offset
 * of the first that matches, or `size`. If the pattern wants paths, the names are only candidates.
 */
size_t pattern_scan(struct pattern *pattern, const char *names, size_t size);
/* The same from `offset`, which starts a name. */
size_t pattern_scan_on(struct pattern *pattern, size_t offset);

bool pattern_wants_path(const struct pattern *pattern);
bool pattern_match_path(struct pattern *pattern, const char *folder, const char *name);
