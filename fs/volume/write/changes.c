#include "fs/volume/write/changes.h"

#include "fs/tree/file_hash.h"
#include "fs/tree/statements.h"
#include "fs/volume/index.h"
#include "fs/volume/row/join.h"
#include "fs/volume/write/commit.h"
#include "fs/volume/write/in_flight.h"
#include "tape/base/io.h"

static bool is_between_cartridges(const struct volume *volume)
{
    return volume->row.wants_next || volume->row.goes_on;
}

/* Charges are high, and compression may have done better still. */
static int look_for_room(struct volume *volume, uint64_t bytes, enum space_need need)
{
    struct space *space = volume->space;
    int rc = 0;
    if (!space_fits(space, bytes, need) && space_may_gain_by_flush(space)) {
        pthread_mutex_unlock(&volume->lock);
        rc = commit_request(volume, (struct commit){0});
        pthread_mutex_lock(&volume->lock);
    }
    if (!rc && !space_fits(space, bytes, need) && space_may_gain_by_measuring(space))
        space_correct_index(space, index_measure(&volume->ledger));
    return rc;
}

static bool is_worth_going_on(const struct volume *volume, uint64_t bytes)
{
    return volume->options.span && space_would_fit(volume->space, 0, bytes) &&
           (!volume->row.fresh || volume->changes.unflushed);
}

int changes_admit(struct volume *volume, uint64_t bytes, enum space_need need)
{
    for (;;) {
        int rc = state_check_writable(volume);
        if (!rc && !is_between_cartridges(volume))
            rc = look_for_room(volume, bytes, need);
        const bool between = is_between_cartridges(volume);
        if (rc || (!between && space_fits(volume->space, bytes, need)))
            return rc;
        rc = between || is_worth_going_on(volume, bytes) ? join_await(volume)
                                                         : space_refuse(volume->space);
        if (rc)
            return rc;
    }
}

void changes_pending(struct volume *volume)
{
    struct changes *changes = &volume->changes;
    changes->unflushed = changes->unindexed = true;
    if (!changes->checkpoint_due) {
        changes->checkpoint_due = io_now() + volume->options.commit_seconds * NS_PER_SECOND;
        pthread_cond_signal(&volume->work);
    }
}

void changes_attributes(struct volume *volume, struct node *node)
{
    if (!(node->flags & NODE_CHANGED)) {
        ids_add(&volume->changes.changed, node->id);
        space_charge_restating(volume->space, node);
    }
    if (!(node->flags & NODE_SINCE_BASE))
        space_charge_delta(volume->space, node);
    node->flags |= NODE_CHANGED;
    ledger_mark_since_base(&volume->ledger, node);
    changes_pending(volume);
}

void changes_touch(struct node *node)
{
    /* One that the tape does not know yet is stated whole in any case. */
    if (node->flags & NODE_PUBLISHED)
        node->flags |= NODE_TOUCHED;
}

void changes_incomplete(struct volume *volume, const char *reason)
{
    ledger_set_incomplete(&volume->ledger, reason);
    volume->changes.incomplete = true;
    changes_pending(volume);
}

void changes_names(struct volume *volume, struct node *node)
{
    changes_attributes(volume, node);
    if (!(node->flags & NODE_PUBLISHED))
        return;
    /* A removal waits for a commit, by when whatever replaced the file is on tape. */
    if (!node->links)
        ids_add(&volume->changes.removed, node->id);
    else if (!(node->flags & NODE_MOVED))
        ids_add(&volume->changes.moved, node->id);
    node->flags |= NODE_MOVED;
}

struct draft *changes_content(struct volume *volume, struct node *node)
{
    struct draft *draft = node_need_draft(node);
    /* It was whole when it was closed, and an empty file needs no member to stay so. */
    if (draft->closed && content_is_pristine(node->content)) {
        node->flags &= ~NODE_UNBORN;
        draft->modified = false;
    }
    if (!draft->modified) {
        draft->sealed_mtime = node_time(node, MTIME);
        space_charge_member(volume->space, node);
    }
    draft->modified = draft->begun = true;
    draft->flushed = draft->closed = false;
    changes_attributes(volume, node);
    return draft;
}

void changes_enqueue(struct volume *volume, struct node *node)
{
    if (!(node->flags & NODE_QUEUED))
        ids_add(&volume->changes.queue, node->id);
    node->flags |= NODE_QUEUED;
    if (node_draft(node)) {
        node_draft(node)->closed = true;
        node_draft(node)->closed_at = io_now();
    }
    changes_attributes(volume, node);
}

struct node *changes_next_queued(struct volume *volume)
{
    struct changes *changes = &volume->changes;
    for (; changes->head < changes->queue.count; changes->head++) {
        struct node *node = tree_node(&volume->ledger.tree, changes->queue.items[changes->head]);
        if (node && node->flags & NODE_QUEUED)
            return node;
    }
    changes->head = changes->queue.count = 0;
    return NULL;
}

bool changes_can_seal(const struct draft *draft)
{
    return draft->modified && !draft->chunks.root && (draft->closed || draft->syncing);
}

static void mark_stated(struct volume *volume, struct node *node)
{
    if (node->flags & NODE_TOUCHED)
        flight_board(volume, node, node->flags & NODE_MOVED ? NEWS_OF_NAMES : NEWS_OF_ATTRIBUTES);
    node->flags &= ~(NODE_CHANGED | NODE_MOVED | NODE_LOST_NAME | NODE_RESTATE | NODE_TOUCHED);
    node->flags |= NODE_PUBLISHED;
}

static void state_folders_above(struct volume *volume, struct buf *out, const struct link *link)
{
    for (struct node *above = link->parent; !(above->flags & NODE_PUBLISHED);
         above = above->links->parent) {
        statement_add_node(out, above);
        mark_stated(volume, above);
    }
}

/* Stating all its names for each new one would take tape by their square. */
void changes_link(struct volume *volume, struct node *node)
{
    const unsigned state = NODE_PUBLISHED | NODE_UNBORN | NODE_MOVED | NODE_LOST_NAME;
    if (!S_ISREG(node->mode) || (node->flags & state) != NODE_PUBLISHED) {
        changes_names(volume, node);
        return;
    }
    changes_attributes(volume, node);
    state_folders_above(volume, &volume->changes.links, node->links);
    statement_add_choice(&volume->changes.links, node);
    statement_add_link(&volume->changes.links, node->links);
}

/* Like a removal, this waits for a commit, unless the node is stated sooner. */
void changes_unlink(struct volume *volume, struct node *node)
{
    node->flags |= NODE_LOST_NAME;
    if (node->links)
        changes_attributes(volume, node);
    else
        changes_names(volume, node);
}

void changes_state_node(struct volume *volume, struct buf *out, struct node *node)
{
    for (const struct link *link = node->links; link; link = link->next)
        state_folders_above(volume, out, link);
    if (node->flags & NODE_RESTATE)
        statement_add_node_fully(out, node);
    else
        statement_add_node(out, node);
    mark_stated(volume, node);
}

static void state_flagged(struct volume *volume, struct buf *out, struct ids *ids, unsigned flag)
{
    for (size_t i = 0; i < ids->count; i++) {
        struct node *node = tree_node(&volume->ledger.tree, ids->items[i]);
        if (node && node->flags & flag && statement_is_possible(node))
            changes_state_node(volume, out, node);
        else if (node)
            node->flags &= ~flag;
    }
    ids->count = 0;
}

void changes_state_moves(struct volume *volume, struct buf *out)
{
    buf_add(out, volume->changes.links.data, volume->changes.links.size);
    buf_free(&volume->changes.links);
    state_flagged(volume, out, &volume->changes.moved, NODE_MOVED);
}

void changes_state_step(struct volume *volume, struct buf *out, struct node *node,
                        const struct extent *extent)
{
    struct content *content = node->content;
    struct draft *draft = content->draft;
    uint64_t cut = draft->unlogged_cut;
    bool seal = changes_can_seal(draft);
    bool always_empty = !extent && content_is_pristine(content);
    if (extent)
        extent_overlay(&draft->extents, extent);
    draft->unlogged_cut = NO_CUT;
    draft->logged = true;
    if (seal) {
        content->has_hash = hash_of_draft(draft, content->hash);
        content_seal(content);
        node->flags &= ~(NODE_UNBORN | NODE_QUEUED);
    }

    if (node->links && (seal || !(node->flags & NODE_PUBLISHED)))
        changes_state_node(volume, out, node);
    else if (node->links)
        statement_add_choice(out, node);
    if (node->links && !always_empty) {
        statement_add_step(out, cut);
        if (extent)
            statement_add_piece(out, extent->offset);
        if (seal)
            statement_add_seal(out, content);
        content->steps++;
    }
    ledger_mark_since_base(&volume->ledger, node);
    if (seal)
        node_tidy(node);
}

void changes_state_nodes(struct volume *volume, struct buf *out)
{
    changes_state_moves(volume, out);
    state_flagged(volume, out, &volume->changes.changed, NODE_CHANGED);
}

void changes_state_all(struct volume *volume, struct buf *out)
{
    struct changes *changes = &volume->changes;
    changes_state_moves(volume, out);
    for (struct node *node; (node = changes_next_queued(volume));) {
        node->flags &= ~NODE_QUEUED;
        if (node_draft(node) && changes_can_seal(node_draft(node)))
            changes_state_step(volume, out, node, NULL);
    }
    changes_state_nodes(volume, out);
    for (size_t i = 0; i < changes->removed.count; i++)
        statement_add_removal(out, changes->removed.items[i]);
    changes->removed.count = 0;
    if (changes->incomplete)
        statement_add_incomplete(out, &volume->ledger);
    changes->incomplete = false;
}
