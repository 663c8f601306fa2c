#include "fs/tree/ledger.h"

#include <stddef.h>
#include <stdio.h>

void ledger_init(struct ledger *ledger)
{
    *ledger = (struct ledger){0};
    tree_init(&ledger->tree);
}

void ledger_free(struct ledger *ledger)
{
    tree_free(&ledger->tree);
    free(ledger->row.items);
    free(ledger->records.items);
    free(ledger->generations.items);
    ids_free(&ledger->since_base);
    *ledger = (struct ledger){0};
}

bool ledger_set_record(struct ledger *ledger, struct record record)
{
    struct record *last =
        ledger->records.count ? &ledger->records.items[ledger->records.count - 1] : NULL;
    if (last && last->number == record.number && last->start == record.start) {
        *last = record;
        return true;
    }
    if (last && (last->number >= record.number || last->start >= record.start))
        return false;
    ARRAY_ADD(&ledger->records, record);
    return true;
}

/* The last record whose field at `field` is at most `value`. */
static const struct record *search(const struct ledger *ledger, size_t field, uint64_t value)
{
    size_t low = 0, high = ledger->records.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (*(const uint64_t *)((const char *)&ledger->records.items[middle] + field) > value)
            high = middle;
        else
            low = middle + 1;
    }
    return low ? &ledger->records.items[low - 1] : NULL;
}

const struct record *ledger_record(const struct ledger *ledger, uint64_t number)
{
    const struct record *record = search(ledger, offsetof(struct record, number), number);
    return record && record->number == number ? record : NULL;
}

const struct record *ledger_record_near(const struct ledger *ledger, uint64_t block)
{
    return search(ledger, offsetof(struct record, start), block);
}

bool ledger_add_generation(struct ledger *ledger, struct generation generation)
{
    size_t count = ledger->generations.count;
    if (count && ledger->generations.items[count - 1].generation >= generation.generation)
        return false;
    ARRAY_ADD(&ledger->generations, generation);
    return true;
}

void ledger_set_incomplete(struct ledger *ledger, const char *reason)
{
    snprintf(ledger->incomplete, sizeof ledger->incomplete, "%s", reason);
    ledger->incomplete_since_base = true;
}

void ledger_mark_since_base(struct ledger *ledger, struct node *node)
{
    if (!(node->flags & NODE_SINCE_BASE))
        ids_add(&ledger->since_base, node->id);
    node->flags |= NODE_SINCE_BASE;
}

void ledger_clear_since_base(struct ledger *ledger)
{
    for (size_t i = 0; i < ledger->since_base.count; i++) {
        struct node *node = tree_node(&ledger->tree, ledger->since_base.items[i]);
        if (node)
            node->flags &= ~NODE_SINCE_BASE;
    }
    ids_free(&ledger->since_base);
    ledger->incomplete_since_base = false;
}
