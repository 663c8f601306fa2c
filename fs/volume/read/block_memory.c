#include "fs/volume/read/block_memory.h"

#include <sys/mman.h>

#include "fs/format/format.h"
#include "tape/base/heap.h"
#include "tape/base/memory.h"

#define SLOT FORMAT_BLOCK_USUAL

struct block_memory {
    char *mapping; /* MAP_FAILED if there is none */
    size_t mapped;
    char *unused, *end;  /* the slots that have never been taken */
    ARRAY(char *) empty; /* and those that have been given back, which have no pages */
};

struct block_memory *block_memory_new(size_t most)
{
    struct block_memory *memory = xcalloc(1, sizeof *memory);
    memory->mapped = round_up(most, HEAP_HUGE_PAGE) + HEAP_HUGE_PAGE;
    memory->mapping = mmap(NULL, memory->mapped, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory->mapping == MAP_FAILED)
        return memory;
    memory->unused = memory->mapping + -(uintptr_t)memory->mapping % HEAP_HUGE_PAGE;
    memory->end = memory->unused + memory->mapped - HEAP_HUGE_PAGE;
    madvise(memory->mapping, memory->mapped, MADV_HUGEPAGE);
    return memory;
}

void block_memory_free(struct block_memory *memory)
{
    if (memory->mapping != MAP_FAILED)
        munmap(memory->mapping, memory->mapped);
    free(memory->empty.items);
    free(memory);
}

char *block_memory_take(struct block_memory *memory, size_t size)
{
    heap_filling(size);
    if (size == SLOT && memory->empty.count)
        return memory->empty.items[--memory->empty.count];
    if (size != SLOT || memory->unused == memory->end)
        return xmalloc(size);
    memory->unused += SLOT;
    return memory->unused - SLOT;
}

void block_memory_give(struct block_memory *memory, char *data)
{
    if (memory->mapping == MAP_FAILED ||
        (uintptr_t)data - (uintptr_t)memory->mapping >= memory->mapped) {
        free(data);
        return;
    }
    madvise(data, SLOT, MADV_DONTNEED);
    ARRAY_ADD(&memory->empty, data);
}
