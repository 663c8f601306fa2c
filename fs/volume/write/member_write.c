/* Writes nodes to tape, one member at a time. */
#include "fs/volume/write/member.h"

#include "fs/format/frame.h"
#include "fs/volume/read/piece_check.h"
#include "fs/volume/row/join.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/changes.h"
#include "fs/volume/write/commit.h"
#include "fs/volume/write/in_flight.h"
#include "fs/volume/write/records.h"
#include "fs/volume/write/schedule.h"
#include "tape/base/checksum.h"

/* How much of a large file's start stays in the cache, and the share of that which it may take. */
#define HEAD_SIZE (4 * MIB)
enum { HEAD_SHARE = 8 };

/* One member on its way to the drive. */
struct member {
    struct node *node; /* held */
    struct extent *chunk;
    struct extent extent; /* the chunk as it will be on tape */
    const char *data;
    struct buf headers;
    bool has_links; /* other names follow it */
};

static bool needs_member(const struct node *node)
{
    const struct draft *draft = node_draft(node);
    if (draft)
        return draft->chunks.root || (node->links && changes_can_seal(draft));
    return node->links && node->flags & NODE_QUEUED;
}

/* Holds the node, if it needs a member, and says whether it is to have its record to itself. */
static struct node *hold_node(struct volume *volume, uint64_t id, uint64_t *owner)
{
    LOCK_SCOPE(&volume->lock);
    struct node *node = tree_node(&volume->ledger.tree, id);
    if (!node)
        return NULL;
    if (!needs_member(node)) {
        node->flags &= ~NODE_QUEUED;
        return NULL;
    }
    node->holds++;
    *owner = content_allocated(node_content(node)) >= buffer_piece_size(volume->buffer) ? id : 0;
    return node;
}

/* Without the lock, as the chunk is frozen. */
static void encode(struct volume *volume, struct member *member)
{
    const struct extent *chunk = member->chunk;
    struct buf *frame = &volume->frame;
    bool compressed = volume->compress && frame_compress(chunk->data, chunk->length, frame);
    member->data = compressed ? frame->data : chunk->data;
    member->extent = (struct extent){.offset = chunk->offset, .length = chunk->length};
    member->extent.piece =
        (struct piece){.sum = XXH3_64bits(chunk->data, chunk->length),
                       .stored = (uint32_t)(compressed ? frame->size : chunk->length),
                       .raw = (uint32_t)chunk->length};
}

/* The piece's place is known only now that its headers are, so the file learns it last. */
static void place_extent(struct volume *volume, const struct member *member)
{
    struct content *content = member->node->content;
    bool in_draft = content->draft && content->draft->logged;
    struct extent_map *map = in_draft ? &content->draft->extents : &content->extents;
    extent_after(map, member->extent.offset)->piece = member->extent.piece;
    volume->packing.has_pieces = true;
    volume->ledger.payload += member->extent.piece.stored;
}

/* With the lock held: from here on, the tree has the member as being on tape. */
static void publish(struct volume *volume, struct member *member)
{
    struct node *node = member->node;
    struct extent *extent = member->chunk ? &member->extent : NULL;
    AUTO_BUF struct buf statements = {0};
    changes_state_moves(volume, &statements);
    if (member->chunk) {
        struct draft *draft = node_draft(node);
        if (draft->awaited)
            pthread_cond_broadcast(&volume->progress);
        draft->frozen = NULL;
        draft->awaited = false;
        buffer_detach(draft, member->chunk);
    }
    if (node_draft(node)) {
        changes_state_step(volume, &statements, node, extent);
    } else {
        changes_state_node(volume, &statements, node);
        node->flags &= ~NODE_QUEUED;
    }
    member_add_node(volume, &member->headers, &statements, node, extent);
    if (extent)
        place_extent(volume, member);

    const struct piece *piece = &member->extent.piece;
    uint64_t size = member->headers.size + round_up(piece->stored, TAR_BLOCK);
    member->has_links = S_ISREG(node->mode) && node->link_count > 1 &&
                        piece->stored == piece->raw && member_is_whole(node, extent);
    records_note_length(volume, size);
    flight_board(volume, node, NEWS_OF_CONTENT);
    flight_depart(volume, size);
}

static int write_links(struct volume *volume, struct member *member)
{
    buf_resize(&member->headers, 0);
    pthread_mutex_lock(&volume->lock);
    member_add_links(volume, &member->headers, member->node);
    records_note_length(volume, member->headers.size);
    pthread_mutex_unlock(&volume->lock);
    return member->headers.size ? records_add_member(volume, &member->headers, NULL, 0) : 0;
}

static int write_member(struct volume *volume, struct member *member)
{
    pthread_mutex_lock(&volume->lock);
    bool needed = needs_member(member->node);
    if (needed && node_draft(member->node))
        member->chunk = buffer_freeze(volume->buffer, node_draft(member->node));
    if (member->chunk) {
        pthread_mutex_unlock(&volume->lock);
        encode(volume, member);
        pthread_mutex_lock(&volume->lock);
    }
    if (needed)
        publish(volume, member);
    pthread_mutex_unlock(&volume->lock);

    int rc = needed ? records_add_member(volume, &member->headers, member->data,
                                         member->extent.piece.stored)
                    : 0;
    return !rc && member->has_links ? write_links(volume, member) : rc;
}

/* Copiers read a file's head once they have written it, when the buffer may have moved on. */
static void keep_head(struct volume *volume, const struct member *member)
{
    uint64_t head = min_u64(HEAD_SIZE, cache_limit(volume->cache) / HEAD_SHARE);
    if (member->chunk->offset < head)
        piece_keep_written(volume, &member->extent.piece, member->chunk->data,
                           head - member->chunk->offset);
}

int member_check_room(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    if (join_bars_writing(volume))
        return fail(COMMIT_NEEDS_NEXT, "the cartridge is full");
    volume->row.fresh = false;
    return 0;
}

int member_write(struct volume *volume, uint64_t id)
{
    uint64_t owner;
    struct member member = {.node = hold_node(volume, id, &owner)};
    if (!member.node)
        return 0;
    int rc = member_check_room(volume);
    if (!rc)
        rc = records_choose(volume, owner);
    if (!rc)
        rc = write_member(volume, &member);
    buf_free(&member.headers);
    if (!rc && owner && member.chunk && volume->options.shared)
        keep_head(volume, &member);

    LOCK_SCOPE(&volume->lock);
    schedule_note_member(volume, member.node, member.extent.length);
    if (member.chunk)
        buffer_keep(volume->buffer, member.chunk, &member.extent.piece);
    member.node->holds--;
    state_release(volume, member.node);
    return rc ? rc : 1;
}
