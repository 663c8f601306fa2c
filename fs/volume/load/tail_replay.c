/* Brings the tree up to date with the records that follow its index. */
#include "fs/volume/load/load.h"

#include <inttypes.h>
#include <stdio.h>

#include "fs/format/member_scan.h"
#include "fs/format/tape_identify.h"
#include "fs/tree/statements.h"
#include "fs/volume/index.h"
#include "fs/volume/write/space.h"

/* Whose a record is, going by its first block. */
enum origin { OURS, OURS_GARBLED, FOREIGN };

struct follower {
    struct volume *volume;
    struct tail *tail;
    struct scan scan;

    struct buf statements; /* of a change and the `more` members before it */
    uint64_t parts;
    uint64_t next_offset; /* where the member after those must start */
    struct piece piece;
    bool pending, piece_damaged;
    uint64_t pending_record, pending_end;

    uint64_t index_record;      /* the last record known to hold no changes */
    struct ids unread, garbled; /* others, which may hide some */
    uint64_t member_end;        /* in this record, of the last member that was found */
    enum origin origin;         /* of this record */
};

/* Bytes of no known kind are our own, garbled, if MAM says that a mount was writing. */
static enum origin origin_of(const struct volume *volume, const void *block, size_t size)
{
    enum holding holding = identify_block(block, size);
    if (holding == HOLDS_DAMAGED_LABEL)
        return OURS;
    bool was_writing = state_has_anchor(volume) && volume->mam.anchor.in_use;
    return holding == HOLDS_UNKNOWN && was_writing ? OURS_GARBLED : FOREIGN;
}

static int see_object(void *context, int met, const void *data, size_t size)
{
    struct follower *follower = context;
    if (met != DRIVE_FILEMARK && follower->scan.at.offset == 1)
        follower->origin = met == DRIVE_BLOCK ? origin_of(follower->volume, data, size) : OURS;
    return volume_progress_step(&follower->volume->options.scan, follower->scan.total, 0);
}

/* Whether MAM says that the record under the head is an index, which the tape thus still has. */
static bool claim_for_anchor(struct follower *follower)
{
    struct volume *volume = follower->volume;
    const struct mam_index *newest = &volume->mam.anchor.newest;
    if (!state_has_anchor(volume) || newest->record != follower->scan.at.record ||
        newest->start != follower->scan.at.start)
        return false;
    state_pass_generation(volume, newest->generation);
    return true;
}

/* Adds the record under the head to those that may hide changes, unless it is an index. */
static void suspect_record(struct follower *follower, struct ids *records)
{
    uint64_t record = follower->scan.at.record;
    if (record != follower->index_record && !claim_for_anchor(follower))
        ids_sorted_add(records, record);
}

static void note_index_record(struct follower *follower, uint64_t record)
{
    struct ids *lists[] = {&follower->unread, &follower->garbled};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        if (lists[i]->count && lists[i]->items[lists[i]->count - 1] == record)
            lists[i]->count--;
    follower->index_record = record;
}

static void note_damage(struct volume *volume, uint64_t node)
{
    LOCK_SCOPE(&volume->lock);
    state_note_damage(volume, node);
}

static void apply_pending(struct follower *follower)
{
    struct volume *volume = follower->volume;
    const struct buf *statements = &follower->statements;
    if (!follower->pending)
        return;
    struct replay replay = {.ledger = &volume->ledger,
                            .source = REPLAY_NOTE,
                            .piece = follower->piece.raw ? &follower->piece : NULL};
    if (replay_lines(&replay, buf_text(statements), statements->size) != 0) {
        if (!follower->tail->missed)
            notice("a member of record %" PRIu64 " was passed over: %s", follower->pending_record,
                   error_text());
        follower->tail->missed = true;
        ids_sorted_add(&follower->garbled, follower->pending_record);
    }
    if (follower->piece_damaged)
        note_damage(volume, replay.node ? replay.node->id : 0);
    follower->tail->changes++;
    follower->tail->reach = follower->pending_end;
    follower->pending = false;
    volume->ledger.payload += follower->piece.stored;
    space_charge_index(volume->space, statements->size);
}

/* False if the member lacks the parts that come before it. */
static bool gather(struct follower *follower, const struct note *note)
{
    if (note->part == 0) {
        buf_resize(&follower->statements, 0);
    } else if (note->part != follower->parts || note->offset != follower->next_offset ||
               follower->statements.size > FORMAT_CHANGE_MAX) {
        follower->parts = 0;
        return false;
    }
    buf_add(&follower->statements, note->statements, note->statements_size);
    follower->parts = note->kind == NOTE_MORE ? note->part + 1 : 0;
    follower->next_offset = note->offset + note->head;
    return true;
}

static int take_change(struct follower *follower, const struct note *note)
{
    bool complete = gather(follower, note);
    int rc = scan_data(&follower->scan, note, SCAN_SKIP, NULL);
    follower->tail->missed |= !complete;
    if (rc < 0 || rc == SCAN_CUT || !complete || note->kind == NOTE_MORE)
        return rc < 0 ? rc : 0;

    if (note->stored)
        ledger_set_record(&follower->volume->ledger,
                          (struct record){.number = state_record(follower->volume, note->record),
                                          .start = state_block(follower->volume, note->start),
                                          .bytes = follower->scan.bytes});
    follower->piece = note_piece(note, follower->volume->label.first_record);
    follower->pending_record = note->record;
    follower->pending = true;
    follower->pending_end = follower->scan.at.start + follower->scan.at.offset;
    follower->piece_damaged = rc != SCAN_WHOLE;
    /* An unreadable block at the very end is a write that was cut off, not damage: wait and see. */
    if (rc == SCAN_WHOLE)
        apply_pending(follower);
    return 0;
}

static int take_index(struct follower *follower, const struct note *note)
{
    struct volume *volume = follower->volume;
    AUTO_BUF struct buf index = {0};
    struct heading heading;
    state_pass_generation(volume, note->index.generation + 1);
    claim_for_anchor(follower);
    int rc = scan_data(&follower->scan, note, SCAN_CHECK, &index);
    if (rc == SCAN_DAMAGED)
        note_damage(volume, 0);
    if (rc != SCAN_WHOLE)
        return rc < 0 ? rc : 0;
    rc = heading_read(&index, &heading);
    if (rc)
        return rc == -EBADMSG ? 0 : rc;

    struct mam_index where = {heading.generation, note->record, note->start, note->sum};
    index_add_generation(&volume->ledger, &heading, where);
    state_pass_generation(volume, heading.generation);
    volume->ledger.tree.next_id =
        max_u64(volume->ledger.tree.next_id, min_u64(heading.next_node, FORMAT_NODE_NUMBER_MAX));
    follower->tail->last_index = where;
    return 0;
}

static int take_member(struct follower *follower, const struct note *note)
{
    struct volume *volume = follower->volume;
    struct tail *tail = follower->tail;
    tail->members++;
    note_index_record(follower, note->kind == NOTE_INDEX ? note->record : note->index.record);
    state_pass_generation(volume, note->index.generation);
    tail->closed |= note->kind == NOTE_LAST;
    if (note->version > FORMAT_VERSION || note->kind == NOTE_UNKNOWN)
        tail->newer = tail->missed = true;
    else if (note->kind == NOTE_CHANGE || note->kind == NOTE_MORE)
        return take_change(follower, note);
    else if (note->kind == NOTE_INDEX)
        return take_index(follower, note);
    int rc = scan_data(&follower->scan, note, SCAN_SKIP, NULL);
    return rc < 0 ? rc : 0;
}

/*
 * Members follow each other with no gap, so a gap is one that was passed over. `note` is the one
 * just found, or NULL at the end of the record. A crash leaves a gap there too, but with no fault.
 */
static void check_for_gap(struct follower *follower, const struct note *note, bool met_fault)
{
    bool empty_handed = !follower->member_end && !note && follower->scan.bytes;
    bool foreign = empty_handed && follower->origin == FOREIGN;
    met_fault |= empty_handed && follower->origin == OURS_GARBLED;
    bool gap = note ? note->offset != follower->member_end
                    : met_fault && follower->scan.bytes > follower->member_end + TAR_TRAILER;
    if (met_fault && !foreign)
        note_damage(follower->volume, 0);
    if (gap && !foreign)
        suspect_record(follower, &follower->garbled);
    follower->member_end = note ? note->offset + note->head + round_up(note->stored, TAR_BLOCK) : 0;
}

static int follow(struct follower *follower)
{
    for (const struct scan *scan = &follower->scan;;) {
        struct note note;
        uint64_t blind = scan->blind, faults = scan->faults;
        int rc = scan_next(&follower->scan, &note);
        if (rc < 0 || rc == SCAN_END)
            return rc < 0 ? rc : 0;
        if (scan->blind > blind)
            suspect_record(follower, &follower->unread);
        check_for_gap(follower, rc == SCAN_MEMBER ? &note : NULL, scan->faults > faults);
        apply_pending(follower);
        rc = rc == SCAN_MEMBER ? take_member(follower, &note) : 0;
        if (rc)
            return rc;
    }
}

int tail_replay(struct volume *volume, struct tape_addr from, struct tail *tail)
{
    struct follower follower = {.volume = volume, .tail = tail};
    struct scan *scan = &follower.scan;
    *tail = (struct tail){0};
    int rc = drive_seek(volume->drive, from);
    scan_begin(scan, volume->drive, state_label(volume));
    scan->tap = see_object;
    scan->context = &follower;
    if (!rc)
        rc = follow(&follower);
    if (rc == -EIO) {
        snprintf(tail->stopped, sizeof tail->stopped, "%s", error_text());
        tail->missed = true;
        rc = 0;
    }
    tail->unread = follower.unread.count ? follower.unread.items[0] : 0;
    tail->garbled = follower.garbled.count ? follower.garbled.items[0] : 0;
    tail->end = scan->at;
    tail->missed |= scan->faults != 0;
    if (!state_label(volume)) {
        volume->label.stamp = scan->stamp;
        volume->label.block_size = scan->block_size;
    }
    scan_end(scan);
    ids_free(&follower.unread);
    ids_free(&follower.garbled);
    buf_free(&follower.statements);
    return rc;
}
