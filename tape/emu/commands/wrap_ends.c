/*
 * READ END OF WRAP POSITION. A drive takes its table at the load, and no write brings it up to
 * date. Only the table's extent is remembered; its entries are worked out from the track.
 */
#include "tape/base/memory.h"
#include "tape/emu/target.h"

enum { AT_FORM = 3, AT_WRAP = 5, ONE_WRAP = 0x01, ALL_WRAPS = 0x02 };
enum { RESERVED_SIZE = 2, ENTRY_SIZE = 12, OBJECT_SIZE = 6, LEAST_TO_FALL = 2 };

void emu_wrap_table_take(struct emu *emu)
{
    emu->drive->table = (struct emu_wrap_table){0};
}

void emu_wrap_table_outdate(struct emu *emu)
{
    struct emu_wrap_table *table = &emu->drive->table;
    const struct emu_spot *end = &emu->track->end;
    if (!table->stale)
        *table = (struct emu_wrap_table){true, end->objects, end->bytes, end->objects};
    table->intact = min_u64(table->intact, emu->drive->position);
}

/* The tape as the table has it: where its data ends, and how much of that is still there. */
struct extent {
    struct emu_spot end, intact;
};

static struct extent table_extent(const struct emu *emu)
{
    const struct emu_wrap_table *table = &emu->drive->table;
    if (!table->stale)
        return (struct extent){emu->track->end, emu->track->end};
    struct emu_spot end = {.objects = min_u64(table->objects, EMU_OBJECTS_MAX),
                           .bytes = table->bytes};
    return (struct extent){end, emu_track_spot(emu->track, min_u64(table->intact, end.objects))};
}

/* The block that held `byte`. Those overwritten since count as having been of one size. */
static uint64_t block_at(const struct emu *emu, const struct extent *extent, uint64_t byte)
{
    const struct emu_spot *end = &extent->end, *intact = &extent->intact;
    if (byte >= end->bytes)
        return end->objects;
    if (byte < intact->bytes)
        return emu_track_block_at(emu->track, byte);
    double part = (double)(byte - intact->bytes) / (double)(end->bytes - intact->bytes);
    return intact->objects + (uint64_t)(part * (double)(end->objects - intact->objects));
}

/* Gives each wrap that holds data its entry, and returns how many do. */
static size_t entries_true(const struct emu *emu, const struct extent *extent, uint64_t *entries)
{
    if (extent->end.objects == 0)
        return 0;
    unsigned wrap = 0;
    for (; wrap + 1 < emu->model->wraps; wrap++) {
        uint64_t last = block_at(emu, extent, emu_wrap_end(emu->model, wrap) - 1);
        if (last + 1 >= extent->end.objects)
            break;
        /* HP counts the objects so far, where IBM names the last of them. */
        entries[wrap] = last + emu_has(emu, EMU_HP);
    }
    entries[wrap] = extent->end.objects;
    return wrap + 1;
}

/* Makes them fall towards the end of data, so that the last one alone looks right. */
static size_t entries_spoil(const struct extent *extent, uint64_t *entries, size_t count)
{
    count = max_u64(count, LEAST_TO_FALL);
    for (size_t wrap = 0; wrap < count; wrap++)
        entries[wrap] = extent->end.objects + (count - 1 - wrap);
    return count;
}

bool emu_cmd_wrap_ends(struct emu *emu)
{
    uint64_t form = emu_cdb(emu, AT_FORM, 1), asked = emu_cdb(emu, AT_WRAP, 1);
    if (emu_cdb(emu, 2, 1) != MAINTENANCE_WRAP_ENDS)
        return emu_bad_field(emu, 2);
    if (form == (ONE_WRAP | ALL_WRAPS))
        return emu_bad_bits(emu, AT_FORM, ONE_WRAP);
    if (form != ONE_WRAP && asked != 0)
        return emu_bad_field(emu, AT_WRAP);

    AUTO_FREE uint64_t *entries = xcalloc(emu->model->wraps, sizeof *entries);
    struct extent extent = table_extent(emu);
    size_t count = entries_true(emu, &extent, entries);
    if (emu_has_quirk(emu, EMU_BAD_WRAPS))
        count = entries_spoil(&extent, entries, count);
    if (form != ALL_WRAPS && asked >= count)
        return emu_bad_field(emu, AT_WRAP);

    AUTO_BUF struct buf reply = {0};
    buf_add_be(&reply, 2, RESERVED_SIZE + (form == ALL_WRAPS ? count * ENTRY_SIZE : OBJECT_SIZE));
    buf_add_zeros(&reply, RESERVED_SIZE);
    if (form == ALL_WRAPS) {
        for (size_t wrap = 0; wrap < count; wrap++) {
            buf_add_be(&reply, 2, wrap);
            buf_add_zeros(&reply, 2 + RESERVED_SIZE); /* partition 0 */
            buf_add_be(&reply, OBJECT_SIZE, entries[wrap]);
        }
    } else {
        buf_add_be(&reply, OBJECT_SIZE, entries[asked]);
    }
    return emu_reply(emu, reply.data, reply.size, emu_cdb(emu, 6, 4));
}
