#include "fs/volume/index.h"

#include "fs/tree/statements.h"
#include "fs/volume/write/space.h"

/* A larger delta is not left at an unmount, since every later mount would write it again. */
enum { LARGEST_LASTING_DELTA = 4096 };

/* How many of the records and generations a delta would list, which are the last ones. */
static size_t records_since_base(const struct volume *volume)
{
    const struct record *last_before =
        ledger_record_near(&volume->ledger, state_block(volume, volume->base.start));
    return volume->ledger.records.count -
           (last_before ? (size_t)(last_before - volume->ledger.records.items) + 1 : 0);
}

static size_t generations_since_base(const struct volume *volume)
{
    const struct ledger *ledger = &volume->ledger;
    size_t count = 0;
    while (count < ledger->generations.count &&
           ledger->generations.items[ledger->generations.count - 1 - count].generation >
               volume->base.generation)
        count++;
    return count;
}

static void add_history(struct frame_writer *writer, const struct ledger *ledger, size_t records,
                        size_t generations)
{
    for (size_t i = ledger->generations.count - generations; i < ledger->generations.count; i++) {
        statement_add_generation(&writer->text, &ledger->generations.items[i]);
        frame_writer_step(writer);
    }
    for (size_t i = ledger->records.count - records; i < ledger->records.count; i++) {
        statement_add_record(&writer->text, &ledger->records.items[i]);
        frame_writer_step(writer);
    }
}

static void add_node(struct frame_writer *writer, const struct node *node)
{
    if (statement_is_possible(node))
        statement_add_node_fully(&writer->text, node);
    frame_writer_step(writer);
}

void index_add_everything(struct frame_writer *writer, const struct ledger *ledger)
{
    AUTO_FOLDERS struct folders folders = tree_folders(ledger->tree.root);
    for (uint64_t place = 1; place <= ledger->row.count; place++) {
        statement_add_earlier(&writer->text, ledger, place);
        frame_writer_step(writer);
    }
    add_history(writer, ledger, ledger->records.count, ledger->generations.count);
    if (*ledger->incomplete)
        statement_add_incomplete(&writer->text, ledger);
    add_node(writer, ledger->tree.root);
    for (size_t i = 0; i < folders.count; i++)
        FOR_EACH_LINK(link, folders.items[i]->folder)
            if (link == link->node->links)
                add_node(writer, link->node);
}

uint64_t index_measure(const struct ledger *ledger)
{
    AUTO_BUF struct buf index = {0};
    struct frame_writer writer;
    frame_writer_begin(&writer, &index);
    index_add_everything(&writer, ledger);
    frame_writer_end(&writer);
    return index.size;
}

/* Nodes that came and went since the base are forgotten here. */
static void add_changes(struct frame_writer *writer, struct volume *volume)
{
    struct ids *ids = &volume->ledger.since_base;
    size_t kept = 0;
    if (volume->ledger.incomplete_since_base)
        statement_add_incomplete(&writer->text, &volume->ledger);
    for (size_t i = 0; i < ids->count; i++) {
        const struct node *node = tree_node(&volume->ledger.tree, ids->items[i]);
        if (node && node_is_named(node))
            add_node(writer, node);
        else if (ids->items[i] < volume->base_next_node)
            statement_add_removal(&writer->text, ids->items[i]);
        else
            continue;
        ids->items[kept++] = ids->items[i];
    }
    ids->count = kept;
}

void index_make(struct volume *volume, enum index_occasion occasion, struct heading *heading,
                struct buf *index)
{
    struct ledger *ledger = &volume->ledger;
    const struct tree *tree = &ledger->tree;
    size_t records = records_since_base(volume), generations = generations_since_base(volume);
    uint64_t delta = ledger->since_base.count + records + generations;
    uint64_t whole = tree->count + ledger->records.count + ledger->generations.count;
    /* Deltas are cheaper until together they have cost as much as a full index would. */
    bool due = volume->wants_full_index || volume->heading.spent + delta >= whole ||
               (occasion == INDEX_LAST && delta > LARGEST_LASTING_DELTA);
    bool full = !volume->base.generation || (due && space_allows_full_index(volume->space));

    *heading = (struct heading){.label = volume->label,
                                .generation = volume->next_generation,
                                .written = node_now().tv_sec,
                                .previous = volume->newest,
                                .files = tree->files,
                                .bytes = tree_bytes(tree),
                                .nodes = min_u64(tree->count, FORMAT_NODES_MAX),
                                .next_node = tree->next_id,
                                .payload = ledger->payload};
    if (!full) {
        const struct heading *last = &volume->heading;
        heading->base = volume->base;
        heading->before_base = last->base.generation ? last->before_base : last->previous;
        heading->spent = last->spent + delta;
    }

    struct frame_writer writer;
    frame_writer_begin(&writer, index);
    heading_add_lines(&writer.text, heading);
    if (full) {
        index_add_everything(&writer, ledger);
        ledger_clear_since_base(ledger);
    } else {
        add_history(&writer, ledger, records, generations);
        add_changes(&writer, volume);
    }
    frame_writer_end(&writer);
    if (full)
        space_reserve_index(volume->space, index->size);
    space_reserve_delta(volume->space, full ? 0 : index->size);
    volume->wants_full_index = false;
}

void index_forget(struct volume *volume)
{
    volume->heading = (struct heading){0};
    volume->newest = volume->base = (struct mam_index){0};
    volume->reach = 0;
}

void index_add_generation(struct ledger *ledger, const struct heading *heading,
                          struct mam_index where)
{
    ledger_add_generation(ledger, (struct generation){.generation = heading->generation,
                                                      .written = heading->written,
                                                      .files = heading->files,
                                                      .bytes = heading->bytes,
                                                      .record = where.record,
                                                      .start = where.start,
                                                      .full = !heading->base.generation});
}

void index_adopt(struct volume *volume, const struct heading *heading, struct mam_index where)
{
    volume->heading = *heading;
    volume->newest = where;
    volume->reach = 0;
    if (!heading->base.generation) {
        volume->base = where;
        volume->base_next_node = heading->next_node;
    }
    state_pass_generation(volume, heading->generation);
    index_add_generation(&volume->ledger, heading, where);
}

struct applier {
    struct replay replay;
    bool past_heading;
};

static int apply_text(void *context, const char *text, size_t size)
{
    struct applier *applier = context;
    const char *end = text + size;
    for (struct line line; !applier->past_heading && line_next(&text, end, &line);)
        applier->past_heading = !line_has_more(&line);
    return replay_lines(&applier->replay, text, (size_t)(end - text));
}

int index_apply(struct ledger *ledger, const struct heading *heading, struct buf *index)
{
    struct applier applier = {
        .replay = {.ledger = ledger,
                   .source = heading->base.generation ? REPLAY_DELTA : REPLAY_FULL_INDEX}};
    if (heading->next_node > FORMAT_NODE_NUMBER_MAX)
        return fail(-EBADMSG, "its heading is malformed");
    tree_expect(&ledger->tree, min_u64(heading->nodes, index->size));
    ledger->tree.next_id = max_u64(ledger->tree.next_id, heading->next_node);
    ledger->payload = heading->payload;
    int rc = frame_consume_lines(index, apply_text, &applier);
    if (!rc && ledger->row.count != heading->label.earlier)
        return fail(-EBADMSG, "it does not list the cartridges before its own");
    return rc;
}
