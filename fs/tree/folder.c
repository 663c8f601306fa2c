#include "fs/tree/folder.h"

#include <string.h>
#include <sys/auxv.h>

#include "fs/format/format.h"
#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"

enum { SEARCHED_IN_ORDER = 8 };

static uint64_t seed;

/* A secret seed keeps a hostile cartridge from choosing names that collide. */
__attribute__((constructor)) static void choose_seed(void)
{
    const void *entropy = (const void *)getauxval(AT_RANDOM); /* NOLINT(*-int-to-ptr) */
    seed = entropy ? XXH64(entropy, 16, 0) : 0;
}

static uint32_t hash_name(const char *name)
{
    return (uint32_t)XXH3_64bits_withSeed(name, strlen(name), seed);
}

bool folder_name_valid(const char *name)
{
    return strlen(name) <= FORMAT_NAME_MAX && path_is_name(name);
}

static bool slot_is(const struct slot *slot, const char *name, uint32_t hash)
{
    return slot->hash == hash && slot->link && strcmp(slot->link->name, name) == 0;
}

static struct slot *find_slot(const struct folder *folder, const char *name)
{
    uint32_t hash = hash_name(name), mask = folder->table_size - 1;
    if (!folder->table) {
        for (uint32_t i = 0; i < folder->used; i++)
            if (slot_is(&folder->slots[i], name, hash))
                return &folder->slots[i];
        return NULL;
    }
    for (uint32_t at = hash & mask; folder->table[at]; at = (at + 1) & mask)
        if (slot_is(&folder->slots[folder->table[at] - 1], name, hash))
            return &folder->slots[folder->table[at] - 1];
    return NULL;
}

struct link *folder_find(const struct folder *folder, const char *name)
{
    struct slot *slot = find_slot(folder, name);
    return slot ? slot->link : NULL;
}

static void enter(struct folder *folder, uint32_t slot)
{
    if (!folder->table)
        return;
    uint32_t mask = folder->table_size - 1, at = folder->slots[slot].hash & mask;
    while (folder->table[at])
        at = (at + 1) & mask;
    folder->table[at] = slot + 1;
}

static void drop_removed(struct folder *folder)
{
    uint32_t kept = 0;
    for (uint32_t i = 0; i < folder->used; i++)
        if (folder->slots[i].link)
            folder->slots[kept++] = folder->slots[i];
    folder->used = kept;
}

static void rebuild_table(struct folder *folder)
{
    free(folder->table);
    folder->table_size = folder->capacity > SEARCHED_IN_ORDER ? 2 * folder->capacity : 0;
    folder->table = folder->table_size ? xcalloc(folder->table_size, sizeof *folder->table) : NULL;
    for (uint32_t i = 0; i < folder->used; i++)
        enter(folder, i);
}

static void renumber(struct folder *folder)
{
    for (uint32_t i = 0; i < folder->used; i++)
        folder->slots[i].cookie = i + 1;
    folder->last_cookie = folder->used;
}

void folder_add(struct folder *folder, struct link *link)
{
    if (folder->used == folder->capacity) {
        drop_removed(folder);
        for (folder->capacity = 2; folder->capacity < 2 * folder->used;)
            folder->capacity *= 2;
        folder->slots = xrealloc(folder->slots, folder->capacity, sizeof *folder->slots);
        rebuild_table(folder);
    }
    if (folder->last_cookie == UINT32_MAX)
        renumber(folder);
    folder->slots[folder->used] = (struct slot){link, ++folder->last_cookie, hash_name(link->name)};
    enter(folder, folder->used++);
    folder->count++;
}

void folder_remove(struct folder *folder, const struct link *link)
{
    struct slot *slot = find_slot(folder, link->name);
    assert(slot && slot->link == link);
    slot->link = NULL;
    folder->count--;
}

uint32_t folder_seek(const struct folder *folder, uint64_t cookie)
{
    uint32_t low = 0, high = folder->used;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (folder->slots[middle].cookie > cookie)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

typedef int link_order(const struct link *, const struct link *);

static int compare_slots(const void *a, const void *b, void *compare)
{
    return (*(link_order **)compare)(((const struct slot *)a)->link,
                                     ((const struct slot *)b)->link);
}

void folder_sort(struct folder *folder, link_order *compare)
{
    drop_removed(folder);
    if (folder->used)
        qsort_r(folder->slots, folder->used, sizeof *folder->slots, compare_slots, &compare);
    renumber(folder);
    rebuild_table(folder);
}

void folder_free(struct folder *folder)
{
    free(folder->slots);
    free(folder->table);
    free(folder);
}
