/* Lists of paths, as people and programs save them. docs/archiving.md gives the rules. */
#pragma once

#include "tape/base/buf.h"
#include "tape/base/error.h"

/* How the line that records --to starts: in any version, and in this one. */
#define PATH_LIST_HEADER_STEM "#mamfs-list-"
#define PATH_LIST_HEADER PATH_LIST_HEADER_STEM "1 --to "

/* Starts as {0}. */
struct path_list {
    struct buf paths; /* each with its NUL */
    char *to;         /* the --to that a remainder list records, or NULL */
};

void path_list_free(struct path_list *list);
#define AUTO_PATH_LIST __attribute__((cleanup(path_list_free)))

/* Reads a file, or standard input for "-". The reason for a failure does not name it. */
int path_list_load(struct path_list *list, const char *file) MUST_CHECK;
int path_list_parse(struct path_list *list, const char *data, size_t size) MUST_CHECK;

/*
 * Writes a list of absolute paths so that path_list_load() reads it back exactly. "-" is standard
 * output. An existing file is replaced whole or not at all.
 */
int path_list_save(const struct path_list *list, const char *file) MUST_CHECK;
/* The same to STEM.txt, or STEM-2.txt and so on if that exists. The caller frees *file. */
int path_list_save_new(const struct path_list *list, const char *stem, char **file) MUST_CHECK;
/* Fails if path_list_save() is bound to. */
int path_list_check_savable(const char *file) MUST_CHECK;

/*
 * What a line that names nothing may have meant: the same without the blanks and quotes around
 * it, and with slashes if it has only backslashes. NULL if that is no change. The caller frees it.
 */
char *path_list_tidy(const char *line);
