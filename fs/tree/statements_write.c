#include "fs/tree/statements.h"

#include <sys/sysmacros.h>

#include "fs/format/text_line.h"

static void end_line(struct buf *out)
{
    buf_add_char(out, '\n');
}

static void add_numbers(struct buf *out, char statement, const uint64_t *numbers, size_t count)
{
    buf_add_char(out, statement);
    for (size_t i = 0; i < count; i++)
        line_add_number(out, numbers[i]);
}

/* Starts a line with its letter and some numbers. */
#define START_LINE(out, statement, ...)                                                            \
    add_numbers(out, statement, (const uint64_t[]){__VA_ARGS__},                                   \
                COUNT_OF(((const uint64_t[]){__VA_ARGS__})))

bool statement_is_possible(const struct node *node)
{
    return node_is_named(node) && (!(node->flags & NODE_UNBORN) || node_draft(node)->logged);
}

void statement_add_link(struct buf *out, const struct link *link)
{
    START_LINE(out, link->node->flags & NODE_UNBORN ? 'w' : 'l', link->parent->id);
    line_add_string(out, link->name);
    end_line(out);
}

static void statement_add_attributes(struct buf *out, const struct node *node, uint32_t steps)
{
    START_LINE(out, 'n', node->id);
    line_add_octal(out, node->mode);
    line_add_number(out, node->uid);
    line_add_number(out, node->gid);
    line_add_time(out, node_sealed_mtime(node));
    line_add_time(out, node_time(node, ATIME));
    line_add_time(out, node_time(node, CTIME));
    line_add_number(out, steps);
    end_line(out);

    for (const struct link *link = node->links; link; link = link->next)
        statement_add_link(out, link);
    if (S_ISLNK(node->mode) && node->target) {
        buf_add_char(out, 't');
        line_add_string(out, node->target);
        end_line(out);
    } else if (node_is_device(node)) {
        START_LINE(out, 'v', major(node->rdev), minor(node->rdev));
        end_line(out);
    }
    for (const struct xattr *xattr = node->xattrs; xattr; xattr = xattr->next) {
        buf_add_char(out, 'a');
        line_add_string(out, xattr->name);
        line_add_bytes(out, xattr->value, xattr->size);
        end_line(out);
    }
}

void statement_add_node(struct buf *out, const struct node *node)
{
    statement_add_attributes(out, node, node_steps(node));
}

static void statement_add_size(struct buf *out, char statement, const struct content *content)
{
    START_LINE(out, statement, content->size);
    if (content->has_hash)
        line_add_hex(out, content->hash, sizeof content->hash);
    end_line(out);
}

static void statement_add_extents(struct buf *out, const struct extent_map *map)
{
    FOR_EACH_EXTENT(extent, map) {
        const struct piece *piece = &extent->piece;
        if (piece_is_bare(piece)) {
            START_LINE(out, 'b', extent->offset, extent->length, piece->record, piece->byte);
        } else if (piece->raw) {
            START_LINE(out, 'e', extent->offset, extent->length, extent->skip, piece->record,
                       piece_byte(piece), piece->stored, piece->raw);
            line_add_sum(out, piece->sum);
        } else {
            START_LINE(out, 'e', extent->offset, extent->length);
        }
        end_line(out);
    }
}

void statement_add_node_fully(struct buf *out, const struct node *node)
{
    const struct content *content = node_content(node);
    bool has_draft = content && content->draft && content->draft->logged;
    /* The draft goes as one step, which brings the count up to what it is. */
    statement_add_attributes(out, node, content ? content->steps - has_draft : 0);
    if (!content)
        return;
    statement_add_size(out, 'c', content);
    statement_add_extents(out, &content->extents);
    if (has_draft) {
        statement_add_step(out, content->draft->cut);
        statement_add_extents(out, &content->draft->extents);
    }
}

void statement_add_choice(struct buf *out, const struct node *node)
{
    START_LINE(out, 'f', node->id, node_steps(node));
    end_line(out);
}

void statement_add_step(struct buf *out, uint64_t cut)
{
    add_numbers(out, 'd', &cut, cut != NO_CUT);
    end_line(out);
}

void statement_add_piece(struct buf *out, uint64_t offset)
{
    line_add_pair(out, "p", offset);
}

void statement_add_seal(struct buf *out, const struct content *content)
{
    statement_add_size(out, 's', content);
}

void statement_add_removal(struct buf *out, uint64_t id)
{
    line_add_pair(out, "x", id);
}

void statement_add_incomplete(struct buf *out, const struct ledger *ledger)
{
    buf_add_char(out, 'I');
    line_add_string(out, ledger->incomplete);
    end_line(out);
}

void statement_add_earlier(struct buf *out, const struct ledger *ledger, uint64_t place)
{
    START_LINE(out, 'k', place);
    label_add_earlier(out, &ledger->row.items[place - 1]);
    end_line(out);
}

void statement_add_record(struct buf *out, const struct record *record)
{
    const uint64_t place = format_place_of(record->start);
    if (record->block_size)
        START_LINE(out, 'u', record->number, record->start, record->bytes, record->block_size,
                   record->filemarks, record->offset);
    else if (place > 1)
        START_LINE(out, 'r', record->number, format_own_block(record->start), record->bytes, place);
    else
        START_LINE(out, 'r', record->number, record->start, record->bytes);
    end_line(out);
}

void statement_add_generation(struct buf *out, const struct generation *generation)
{
    START_LINE(out, 'g', generation->generation, (uint64_t)generation->written, generation->full,
               generation->record, generation->start, generation->files, generation->bytes);
    end_line(out);
}
