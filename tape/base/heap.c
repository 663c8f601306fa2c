#include "tape/base/heap.h"

#include <fcntl.h>
#include <malloc.h>
#include <string.h>
#include <sys/mman.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"

#define LOOK_EVERY (2 * MIB)
#define SLACK (2 * MIB)

static struct {
    pthread_mutex_t lock;
    size_t filled; /* since the last look */
    size_t needed; /* the most that stayed resident after a trim */
} heap = {.lock = PTHREAD_MUTEX_INITIALIZER};

void heap_init(void)
{
    /* What one thread frees must serve the next, and malloc_trim shrinks only the first arena. */
    mallopt(M_ARENA_MAX, 1);
}

/* 0 if it cannot be learnt. */
static size_t resident_size(void)
{
    char text[128] = "";
    AUTO_CLOSE int fd = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (fd < 0 || read(fd, text, sizeof text - 1) < 0)
        return 0;
    return strtoul(strchrnul(text, ' '), NULL, 10) * (size_t)getpagesize();
}

void heap_filling(size_t size)
{
    LOCK_SCOPE(&heap.lock);
    heap.filled += size;
    if (heap.filled < LOOK_EVERY)
        return;
    heap.filled = 0;
    if (resident_size() <= heap.needed + SLACK)
        return;
    malloc_trim(0);
    heap.needed = max_u64(heap.needed, resident_size());
}

void heap_discard(void *data, size_t size)
{
    const size_t page = (size_t)getpagesize();
    const size_t before = round_up((uintptr_t)data, page) - (uintptr_t)data;
    if (size >= before + page)
        madvise((char *)data + before, (size - before) / page * page, MADV_DONTNEED);
}
