/*
 * Allocation and clean-up by scope.
 *
 * Running out of memory ends the process, which a cartridge survives as it does a power cut.
 * Sizes that come from tape, MAM, an image or a drive must be bounded before they get here.
 */
#pragma once

#include <pthread.h>
#include <stddef.h>
#include <stdlib.h>
#include <unistd.h>

#define NEVER_NULL __attribute__((returns_nonnull, warn_unused_result))

void *xmalloc(size_t size) NEVER_NULL;
void *xcalloc(size_t count, size_t size) NEVER_NULL;
void *xrealloc(void *old, size_t count, size_t size) NEVER_NULL;
char *xstrdup(const char *text) NEVER_NULL;
char *xasprintf(const char *format, ...) __attribute__((format(printf, 1, 2))) NEVER_NULL;

/* A growing array. It starts as {0}, and its owner frees `items`. */
/* clang-format off */
#define ARRAY(type) struct { __typeof__(type) *items; size_t count, capacity; }
/* clang-format on */

/* These take any struct with those three members, and evaluate it more than once. */
#define ARRAY_ADD(array, ...)                                                                      \
    ((array)->items = xgrow((array)->items, (array)->count, &(array)->capacity,                    \
                            sizeof(__typeof__(*(array)->items))),                                  \
     (array)->items[(array)->count++] = (__VA_ARGS__))
#define ARRAY_SORT(array, first, compare)                                                          \
    ((array)->count > (first) ? qsort((array)->items + (first), (array)->count - (first),          \
                                      sizeof *(array)->items, compare)                             \
                              : (void)0)
#define ARRAY_FIND(array, key, compare)                                                            \
    ((array)->count                                                                                \
         ? bsearch(key, (array)->items, (array)->count, sizeof *(array)->items, compare)           \
         : NULL)
void *xgrow(void *items, size_t count, size_t *capacity, size_t size) NEVER_NULL;

/* Returns `pointer`, a library's fresh allocation, unless it is NULL. */
void *xcheck(void *pointer) NEVER_NULL;

static inline void scope_free(void *pointer)
{
    free(*(void **)pointer);
}

static inline void scope_close(const int *fd)
{
    if (*fd >= 0)
        close(*fd);
}

static inline pthread_mutex_t *scope_lock(pthread_mutex_t *mutex)
{
    pthread_mutex_lock(mutex);
    return mutex;
}

static inline void scope_unlock(pthread_mutex_t **mutex)
{
    pthread_mutex_unlock(*mutex);
}

#define AUTO_FREE __attribute__((cleanup(scope_free)))
/* For descriptors whose close cannot lose data. */
#define AUTO_CLOSE __attribute__((cleanup(scope_close)))
/* Holds `mutex` to the end of the enclosing block. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it is a declaration */
#define LOCK_SCOPE(mutex)                                                                          \
    __attribute__((cleanup(scope_unlock), unused)) pthread_mutex_t *scope_held = scope_lock(mutex)
/* NOLINTEND(bugprone-macro-parentheses) */
