#include "fs/volume/write/commit.h"

#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>

#include "fs/volume/drive_thread.h"
#include "fs/volume/index.h"
#include "fs/volume/index_copies.h"
#include "fs/volume/row/join.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/changes.h"
#include "fs/volume/write/in_flight.h"
#include "fs/volume/write/mam_update.h"
#include "fs/volume/write/member.h"
#include "fs/volume/write/records.h"
#include "tape/base/checksum.h"

/* The tree at one instant, ready for the tape. */
struct snapshot {
    struct buf statements_member;
    size_t removed; /* see flight_land_removals() */
    bool has_index;
    struct buf index;
    struct heading heading;
    struct mam_listing listing;
};

static bool wants_index(const struct volume *volume, const struct commit *commit)
{
    return commit->depth == COMMIT_FINISH ||
           (commit->depth == COMMIT_CHECKPOINT && space_allows_checkpoint(volume->space));
}

/* Stops new data from coming in, and returns whether there is anything to commit. */
static bool close_gate(struct volume *volume, const struct commit *commit)
{
    LOCK_SCOPE(&volume->lock);
    struct draft *draft;
    TAILQ_FOREACH(draft, &volume->changes.open, open) {
        draft->syncing =
            draft->modified && (commit->seal == SEAL_ALL || draft->node->id == commit->node ||
                                (commit->seal == SEAL_FLUSHED && draft->flushed));
        if (draft->syncing && draft->node->links)
            changes_pending(volume);
    }
    bool needed = volume->row.goes_on ? join_is_owed(volume)
                                      : volume->changes.unflushed || (wants_index(volume, commit) &&
                                                                      volume->changes.unindexed);
    buffer_set_gate(volume->buffer, needed);
    return needed;
}

static void open_gate(struct volume *volume)
{
    buffer_set_gate(volume->buffer, false);
    pthread_cond_broadcast(&volume->progress);
}

/* The file that was going out, then closed files in order, then open ones. */
static struct ids waiting_nodes(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    const struct changes *changes = &volume->changes;
    const struct draft *draft;
    struct ids ids = {0};
    ids_add(&ids, volume->schedule.stream);
    for (size_t i = changes->head; i < changes->queue.count; i++)
        ids_add(&ids, changes->queue.items[i]);
    TAILQ_FOREACH(draft, &changes->open, open)
        ids_add(&ids, draft->node->id);
    return ids;
}

/*
 * Names and empty files may still arrive meanwhile, since making them wait would hold up ls. A
 * second round gives those their own members too; any later ones go in the closing statements.
 */
static int drain(struct volume *volume)
{
    int rc = 0;
    for (int round = 0; round < 2 && rc >= 0; round++) {
        AUTO_IDS struct ids ids = waiting_nodes(volume);
        for (size_t i = 0; i < ids.count && rc >= 0; i++)
            do
                rc = member_write(volume, ids.items[i]);
            while (rc > 0);
    }
    return rc;
}

static void snap_statements(struct volume *volume, const struct buf *statements,
                            struct snapshot *snapshot)
{
    if (statements->size)
        member_add_statements(volume, &snapshot->statements_member, statements);
    records_note_length(volume, snapshot->statements_member.size);
    flight_depart(volume, snapshot->statements_member.size + 1);
    space_charge_bytes(volume->space, snapshot->statements_member.size);
}

static void snap_index(struct volume *volume, enum index_occasion occasion,
                       struct snapshot *snapshot)
{
    snapshot->has_index = true;
    index_make(volume, occasion, &snapshot->heading, &snapshot->index);
    mam_update_list(volume, &snapshot->listing);
    space_charge_bytes(volume->space, snapshot->index.size);
    volume->indexing = true;
    volume->changes.unindexed = volume->changes.unflushed;
    if (!volume->changes.unindexed)
        volume->changes.checkpoint_due = 0;
}

static void snapshot_free(struct snapshot *snapshot)
{
    buf_free(&snapshot->statements_member);
    buf_free(&snapshot->index);
    mam_listing_free(&snapshot->listing);
}
#define AUTO_SNAPSHOT __attribute__((cleanup(snapshot_free)))

static void take_snapshot(struct volume *volume, const struct commit *commit,
                          struct snapshot *snapshot)
{
    LOCK_SCOPE(&volume->lock);
    struct changes *changes = &volume->changes;
    AUTO_BUF struct buf statements = {0};
    for (size_t i = changes->head; i < changes->queue.count; i++) {
        struct node *node = tree_node(&volume->ledger.tree, changes->queue.items[i]);
        if (node && node->flags & NODE_QUEUED)
            flight_board(volume, node, NEWS_OF_CONTENT);
    }
    changes_state_all(volume, &statements);
    space_clear_debts(volume->space);
    snap_statements(volume, &statements, snapshot);
    snapshot->removed = volume->flight.removed.size;
    changes->unflushed = false;
    if (wants_index(volume, commit))
        snap_index(volume, commit->depth == COMMIT_FINISH ? INDEX_LAST : INDEX_INTERIM, snapshot);
    open_gate(volume);
}

static int write_index(struct volume *volume, const struct snapshot *snapshot)
{
    const struct buf *index = &snapshot->index;
    const struct tape_addr at = appender_status(volume->appender).at;
    const struct mam_index written = {snapshot->heading.generation, at.record, at.start,
                                      XXH3_64bits(index->data, index->size)};
    char name[48];
    snprintf(name, sizeof name, "mamfs-index-%" PRIu64 ".lz4", written.generation);
    AUTO_BUF struct buf headers = {0};
    pthread_mutex_lock(&volume->lock);
    member_add_own(volume, &headers, NOTE_INDEX, name, 0600, index->size, written.checksum);
    pthread_mutex_unlock(&volume->lock);

    int rc = records_add_member(volume, &headers, index->data, index->size);
    if (!rc)
        rc = records_flush(volume);
    if (rc)
        return rc;
    index_copies_save(volume, volume->label.uuid, written.checksum, index);
    pthread_mutex_lock(&volume->lock);
    index_adopt(volume, &snapshot->heading, written);
    volume->indexing = false;
    pthread_mutex_unlock(&volume->lock);
    index_copies_prune(volume);
    return 0;
}

static int write_snapshot(struct volume *volume, const struct commit *commit,
                          const struct snapshot *snapshot)
{
    const struct buf *member = &snapshot->statements_member;
    int rc = member->size ? records_add_member(volume, member, NULL, 0) : 0;
    if (rc || commit->depth == COMMIT_SEND)
        return rc;
    if (!snapshot->has_index)
        return records_flush(volume);
    rc = records_end(volume);
    if (!rc)
        rc = write_index(volume, snapshot);
    if (rc)
        return rc;

    mam_update_with(volume, &snapshot->listing,
                    commit->depth == COMMIT_FINISH ? MAM_TAPE_ENDS : MAM_TAIL_FOLLOWS);
    if (commit->depth == COMMIT_CHECKPOINT) {
        drive_watch_health(volume->drive, &volume->health);
        malloc_trim(0);
        if (volume->options.has_news && volume->thread.running)
            volume->options.has_news(volume->options.context);
    }
    return 0;
}

int commit_now(struct volume *volume, struct commit commit)
{
    if (volume->failed)
        return state_fail(volume);
    if (volume->read_only)
        return 0;
    if (!close_gate(volume, &commit)) {
        if (commit.depth == COMMIT_FINISH && appender_status(volume->appender).marked &&
            !volume->row.goes_on)
            mam_update(volume, MAM_TAPE_ENDS);
        return 0;
    }

    int rc = volume->row.goes_on ? member_check_room(volume) : records_prepare(volume);
    if (!rc)
        rc = drain(volume);
    if (rc) {
        LOCK_SCOPE(&volume->lock);
        open_gate(volume);
        return rc;
    }
    AUTO_SNAPSHOT struct snapshot snapshot = {0};
    take_snapshot(volume, &commit, &snapshot);
    rc = write_snapshot(volume, &commit, &snapshot);
    LOCK_SCOPE(&volume->lock);
    if (!rc && commit.depth != COMMIT_SEND)
        flight_land_removals(&volume->flight, snapshot.removed);
    return rc;
}

int commit_index_alone(struct volume *volume)
{
    AUTO_SNAPSHOT struct snapshot snapshot = {0};
    AUTO_BUF struct buf statements = {0};
    int rc = records_prepare(volume);
    if (rc)
        return rc;
    pthread_mutex_lock(&volume->lock);
    changes_state_nodes(volume, &statements);
    snap_statements(volume, &statements, &snapshot);
    snap_index(volume, INDEX_INTERIM, &snapshot);
    pthread_mutex_unlock(&volume->lock);
    return write_snapshot(volume, &(struct commit){.depth = COMMIT_FINISH}, &snapshot);
}

static int commit_job(struct volume *volume, void *commit)
{
    return commit_now(volume, *(struct commit *)commit);
}

int commit_request(struct volume *volume, struct commit commit)
{
    return drive_thread_write(volume, commit_job, &commit);
}
