/* A growing list of node numbers. Starts as {0}. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"

struct ids {
    uint64_t *items;
    size_t count, capacity;
};

static inline void ids_add(struct ids *ids, uint64_t id)
{
    ARRAY_ADD(ids, id);
}

static inline void ids_free(struct ids *ids)
{
    free(ids->items);
    *ids = (struct ids){0};
}

#define AUTO_IDS __attribute__((cleanup(ids_free)))

static inline int ids_compare(const void *a, const void *b)
{
    return order_u64(*(const uint64_t *)a, *(const uint64_t *)b);
}

static inline void ids_sort(struct ids *ids)
{
    ARRAY_SORT(ids, 0, ids_compare);
}

static inline bool ids_sorted_has(const struct ids *ids, uint64_t id)
{
    return ARRAY_FIND(ids, &id, ids_compare);
}

/* Keeps the list sorted, with no number twice. It is quick for numbers that come in order. */
static inline void ids_sorted_add(struct ids *ids, uint64_t id)
{
    if (ids_sorted_has(ids, id))
        return;
    ids_add(ids, id);
    size_t at = ids->count - 1;
    for (; at > 0 && ids->items[at - 1] > id; at--)
        ids->items[at] = ids->items[at - 1];
    ids->items[at] = id;
}
