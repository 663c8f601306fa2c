/*
 * Keeps the resident size of the process near what it has in use.
 *
 * malloc keeps freed pages for reuse, and those that held small files are of no use to large ones.
 * Giving pages back at every free would have each write fault them in again, so they go back only
 * when the process is about to grow larger than it ever needed to be.
 */
#pragma once

#include <stddef.h>

#define HEAP_HUGE_PAGE ((size_t)2 << 20)

/* Call before any thread starts. */
void heap_init(void);

/* Call for every `size` bytes of bulk data that are stored in allocated memory. */
void heap_filling(size_t size);

/* Gives back the whole pages within allocated memory whose contents are no longer needed. */
void heap_discard(void *data, size_t size);
