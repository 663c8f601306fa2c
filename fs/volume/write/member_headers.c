/* Builds the headers of the next members. */
#include "fs/volume/write/member.h"

#include <inttypes.h>
#include <string.h>

#include "fs/volume/write/appender.h"
#include "fs/volume/write/space.h"
#include "tape/base/checksum.h"

/* Leaves tar room to extract it below a folder with a long name. */
enum { LONGEST_PATH = 3584 };
/* Leaves room below the limit for the largest node. */
#define LONG_CHANGE (FORMAT_CHANGE_MAX / 4)

static void add_headers(struct volume *volume, struct buf *out, struct note *note,
                        struct tar_entry entry)
{
    struct appender_status end = appender_status(volume->appender);
    note->stamp = volume->label.stamp;
    note->block_size = volume->label.block_size;
    note->record = end.at.record;
    note->start = end.at.start;
    note->offset = end.bytes + out->size;
    note->index = volume->newest;
    if (!note->raw)
        note->sum = XXH3_64bits("", 0);
    note_add_headers(out, note, entry);
}

void member_add_own(struct volume *volume, struct buf *out, enum note_kind kind, const char *name,
                    mode_t mode, uint64_t size, uint64_t sum)
{
    struct note note = {.kind = kind, .stored = size, .raw = size, .sum = sum};
    struct tar_entry entry = {
        .path = name, .mode = S_IFREG | mode, .mtime = {.tv_sec = node_now().tv_sec}};
    add_headers(volume, out, &note, entry);
}

static struct tar_entry entry_of(const struct node *node, const char *path)
{
    return (struct tar_entry){.path = path,
                              .target = S_ISLNK(node->mode) ? node->target : NULL,
                              .mode = node->mode,
                              .uid = node->uid,
                              .gid = node->gid,
                              .rdev = node_is_device(node) ? node->rdev : 0,
                              .mtime = node_time(node, MTIME)};
}

static struct tar_entry root_entry(const struct volume *volume)
{
    return entry_of(volume->ledger.tree.root, "./");
}

/* The start of the last line before `end` that does not depend on those above it; or `text`. */
static const char *last_fresh_start(const char *text, const char *end)
{
    for (const char *at = end - 1; at > text; at--)
        if (at[-1] == '\n' && (*at == 'n' || *at == 'x'))
            return at;
    return text;
}

/*
 * Adds a `change` member, after as many `more` members as its statements need. Statements that
 * would pass the limit for one change become several.
 */
static void add_change(struct volume *volume, struct buf *out, const struct buf *statements,
                       struct note *note, struct tar_entry entry)
{
    const char *text = buf_text(statements), *end = text + statements->size, *first = text;
    while ((size_t)(end - text) > NOTE_STATEMENTS_MAX) {
        const char *cut = (const char *)memrchr(text, '\n', NOTE_STATEMENTS_MAX) + 1;
        const char *fresh =
            (size_t)(cut - first) > LONG_CHANGE ? last_fresh_start(text, cut) : text;
        struct note part = {.kind = fresh > text ? NOTE_CHANGE : NOTE_MORE,
                            .part = note->part++,
                            .statements = text,
                            .statements_size = (size_t)((fresh > text ? fresh : cut) - text)};
        add_headers(volume, out, &part, root_entry(volume));
        text += part.statements_size;
        if (part.kind == NOTE_CHANGE) {
            first = text;
            note->part = 0;
        }
    }
    note->kind = NOTE_CHANGE;
    note->statements = text;
    note->statements_size = (size_t)(end - text);
    add_headers(volume, out, note, entry);
}

void member_add_statements(struct volume *volume, struct buf *out, const struct buf *statements)
{
    add_change(volume, out, statements, &(struct note){0}, root_entry(volume));
}

bool member_is_whole(const struct node *node, const struct extent *extent)
{
    const struct draft *draft = node_draft(node);
    return (!draft || !draft->modified) &&
           content_size(node_content(node)) == (extent ? extent->length : 0) &&
           (!extent || extent->offset == 0);
}

/* Sets `path` to the name's path and `suffix`. False if that could not be extracted. */
static bool make_path(struct buf *path, const struct link *link, const char *suffix)
{
    buf_resize(path, 0);
    if (!link || link_path_length(link) > LONGEST_PATH ||
        strlen(link->name) + strlen(suffix) > FORMAT_NAME_MAX + (*suffix == '/'))
        return false;
    link_add_path(link, path);
    buf_add_text(path, suffix);
    return true;
}

void member_add_node(struct volume *volume, struct buf *out, const struct buf *statements,
                     const struct node *node, struct extent *extent)
{
    bool whole = member_is_whole(node, extent);
    if (S_ISSOCK(node->mode) || (!extent && !whole)) {
        member_add_statements(volume, out, statements);
        return;
    }

    AUTO_BUF struct buf suffix = {0};
    AUTO_BUF struct buf path = {0};
    struct note note = {0};
    if (extent) {
        const struct piece *piece = &extent->piece;
        note = (struct note){.stored = piece->stored, .raw = piece->raw, .sum = piece->sum};
        if (!whole)
            buf_printf(&suffix, ".piece-%019" PRIu64, extent->offset);
        if (piece->stored < piece->raw)
            buf_add_text(&suffix, ".lz4");
    } else if (S_ISDIR(node->mode)) {
        buf_add_char(&suffix, '/');
    }
    bool named = make_path(&path, node->links, buf_text(&suffix)) &&
                 space_claim_path(volume->space, path.size - suffix.size);
    if (!named) {
        buf_resize(&path, 0);
        buf_printf(&path, "mamfs-node-%" PRIu64 "%s", node->id, buf_text(&suffix));
    }

    add_change(volume, out, statements, &note, entry_of(node, buf_text(&path)));
    if (extent) {
        extent->piece.record = (uint32_t)state_record(volume, note.record);
        extent->piece.position = (uint32_t)((note.offset + note.head) / TAR_BLOCK);
    }
}

void member_add_links(struct volume *volume, struct buf *out, const struct node *node)
{
    AUTO_BUF struct buf first = {0};
    AUTO_BUF struct buf path = {0};
    if (!make_path(&first, node->links, ""))
        return;
    for (const struct link *link = node->links->next; link; link = link->next) {
        if (!make_path(&path, link, "") || !space_claim_link(volume->space, path.size, first.size))
            continue;
        struct tar_entry entry = entry_of(node, buf_text(&path));
        entry.target = buf_text(&first);
        add_headers(volume, out, &(struct note){.kind = NOTE_CHANGE}, entry);
    }
}
