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

/* Returns `array` with room for more than `count` items, doubling *capacity as needed. */
void *xgrow(void *array, size_t count, size_t *capacity, size_t size) NEVER_NULL;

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
