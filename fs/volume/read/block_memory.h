/*
 * Memory for the cache's blocks. Those of the usual size come from huge pages, since the kernel
 * looks up every page of a reply, which is quicker in those.
 * One thread at a time.
 */
#pragma once

#include <stddef.h>

/* About `most` bytes are in use at once. More can be had, in ordinary pages. */
struct block_memory *block_memory_new(size_t most);
void block_memory_free(struct block_memory *memory);

char *block_memory_take(struct block_memory *memory, size_t size);
/* Takes NULL. */
void block_memory_give(struct block_memory *memory, char *data);
