/* The parts of files.h that change a file's data, which goes to its draft. */
#include "fs/volume/write/file_write.h"

#include <string.h>

#include "fs/tree/file_hash.h"
#include "fs/volume/drive_thread.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/changes.h"
#include "fs/volume/write/in_flight.h"
#include "fs/volume/write/member.h"
#include "fs/volume/write/schedule.h"

void file_add_writer(struct volume *volume, struct node *file)
{
    struct draft *draft = node_need_draft(file);
    if (draft->writers++ == 0)
        TAILQ_INSERT_TAIL(&volume->changes.open, draft, open);
}

int volume_open_writer(struct volume *volume, uint64_t node)
{
    LOCK_SCOPE(&volume->lock);
    struct node *file;
    int rc = state_check_writable(volume);
    if (!rc)
        rc = state_file(volume, node, &file);
    if (!rc)
        file_add_writer(volume, file);
    return rc;
}

static struct draft *open_draft(struct volume *volume, uint64_t id)
{
    const struct node *file = tree_node(&volume->ledger.tree, id);
    struct draft *draft = file ? node_draft(file) : NULL;
    return draft && draft->writers ? draft : NULL;
}

void volume_close_writer(struct volume *volume, uint64_t node)
{
    LOCK_SCOPE(&volume->lock);
    struct draft *draft = open_draft(volume, node);
    if (!draft || --draft->writers)
        return;
    struct node *file = draft->node;
    TAILQ_REMOVE(&volume->changes.open, draft, open);
    draft->flushed = true;
    draft->begun = draft->denied = draft->cut_short = false;
    if (draft->modified) {
        hash_catch_up(file->content);
        changes_enqueue(volume, file);
    } else {
        node_tidy(file);
    }
    schedule_poke(volume);
    state_release(volume, file);
}

bool volume_hash_hole(struct volume *volume, uint64_t node, uint64_t end)
{
    LOCK_SCOPE(&volume->lock);
    struct draft *draft = open_draft(volume, node);
    return draft && hash_hole(draft, end);
}

int volume_flush(struct volume *volume, uint64_t node)
{
    LOCK_SCOPE(&volume->lock);
    struct draft *draft = open_draft(volume, node);
    if (!draft)
        return 0;
    draft->flushed = true;
    return state_check(volume);
}

static void set_size(struct volume *volume, struct draft *draft, uint64_t size)
{
    if (draft->node->links)
        volume->ledger.tree.bytes = volume->ledger.tree.bytes - draft->size + size;
    draft->size = size;
}

static void stamp(struct node *file)
{
    node_set_time(file, MTIME, node_now());
    node_set_time(file, CTIME, node_time(file, MTIME));
}

static bool meets_frozen(const struct draft *draft, uint64_t offset, size_t size)
{
    const struct extent *frozen = draft->frozen;
    return frozen && offset < extent_end(frozen) && offset + size > frozen->offset;
}

static int write_job(struct volume *volume, void *id)
{
    return member_write(volume, *(const uint64_t *)id);
}

/* What was closed is whole, and what a new writer makes of it may never be: they must not mix. */
static bool must_go_out_first(const struct draft *draft)
{
    return draft && draft->closed && draft->writers && draft->node->links &&
           !content_is_pristine(draft->node->content);
}

/* Drops the lock. */
static int write_next_member(struct volume *volume, uint64_t id)
{
    pthread_mutex_unlock(&volume->lock);
    int rc = drive_thread_write(volume, write_job, &id);
    pthread_mutex_lock(&volume->lock);
    return rc < 0 ? rc : 0;
}

/* Returns once both the tape and the buffer have room. */
static int await_room(struct volume *volume, uint64_t id, uint64_t offset, size_t size,
                      struct draft **out)
{
    for (;;) {
        int rc = changes_admit(volume, size, SPACE_TO_GROW);
        if (rc)
            return rc;
        struct draft *draft = *out = open_draft(volume, id);
        if (!draft)
            return fail(-EBADF, "the file is not open for writing");
        if (draft->denied)
            return space_refuse(volume->space);
        if (must_go_out_first(draft)) {
            rc = write_next_member(volume, id);
            if (rc)
                return rc;
            continue;
        }
        if (buffer_has_room(volume->buffer, draft, id == volume->schedule.stream) &&
            !meets_frozen(draft, offset, size))
            return 0;
        draft->awaited |= meets_frozen(draft, offset, size);
        buffer_count_waiter(volume->buffer, +1);
        pthread_cond_signal(&volume->work);
        state_wait(volume);
        buffer_count_waiter(volume->buffer, -1);
    }
}

static void add_data(struct volume *volume, struct draft *draft, const void *data, size_t size,
                     uint64_t offset)
{
    struct buffer_growth growth = buffer_write(volume->buffer, draft, data, size, offset);
    for (size_t i = 0; i < growth.chunks; i++)
        space_charge_piece(volume->space, draft->node);
    space_charge_bytes(volume->space, growth.bytes);
}

/* A small hole costs less tape as zeros than the headers of one more piece would. */
static void fill_small_hole(struct volume *volume, struct draft *draft, uint64_t offset)
{
    static const char zeros[2 * KIB];
    const struct extent *before = extent_before(&draft->chunks, offset);
    uint64_t from = before ? extent_end(before) : offset;
    if (from >= offset || offset - from > sizeof zeros)
        return;
    struct stretch stretch = content_stretch(draft->node->content, from);
    if (!stretch.extent && stretch.end >= offset)
        add_data(volume, draft, zeros, offset - from, from);
}

/* The mark is part of the tree, so whoever meets the file later can tell that it is half of one. */
static void mark_cut_short(struct volume *volume, uint64_t id, uint64_t offset, size_t size)
{
    static const char value[] = "1";
    struct draft *draft = open_draft(volume, id);
    if (!draft || !draft->begun || draft->cut_short ||
        (volume->failed && flight_is_on_medium(draft->node)) ||
        !node_set_xattr(draft->node, VIEW_XATTR_CUT_SHORT, value, strlen(value)))
        return;
    draft->cut_short = true;
    draft->refused_from = offset;
    draft->refused_to = offset + size;
    space_charge_text(volume->space, sizeof VIEW_XATTR_CUT_SHORT + 2 * sizeof value);
    changes_attributes(volume, draft->node);
}

static void unmark_cut_short(struct volume *volume, struct node *file)
{
    if (node_draft(file))
        node_draft(file)->cut_short = false;
    if (!node_xattr(file, VIEW_XATTR_CUT_SHORT))
        return;
    node_remove_xattr(file, VIEW_XATTR_CUT_SHORT);
    changes_attributes(volume, file);
}

int volume_expect(struct volume *volume, uint64_t node, uint64_t size)
{
    LOCK_SCOPE(&volume->lock);
    int rc = changes_admit(volume, volume->options.span ? 0 : size, SPACE_TO_GROW);
    struct draft *draft = open_draft(volume, node);
    if (draft)
        draft->denied = rc == -ENOSPC;
    return rc;
}

static int write_at_once(struct volume *volume, uint64_t node, const void *data, size_t size,
                         uint64_t offset)
{
    struct draft *draft = NULL;
    int rc = await_room(volume, node, offset, size, &draft);
    if (rc == -ENOSPC || rc == -EIO || rc == -ECANCELED)
        mark_cut_short(volume, node, offset, size);
    if (rc || !size)
        return rc;

    if (draft->cut_short && offset <= draft->refused_from && offset + size >= draft->refused_to)
        unmark_cut_short(volume, draft->node);
    changes_content(volume, draft->node);
    set_size(volume, draft, max_u64(draft->size, offset + size));
    fill_small_hole(volume, draft, offset);
    add_data(volume, draft, data, size, offset);
    hash_note_write(draft, data, size, offset);
    stamp(draft->node);
    if (buffer_has_piece(volume->buffer, draft) || !volume->schedule.bursting)
        schedule_poke(volume);
    return 0;
}

int volume_write(struct volume *volume, uint64_t node, const void *data, size_t size,
                 uint64_t offset)
{
    if (offset > FORMAT_NUMBER_MAX || size > FORMAT_NUMBER_MAX - offset)
        return fail(-EFBIG, "the file would be too large");
    LOCK_SCOPE(&volume->lock);
    const size_t most = space_longest_write(volume->space);
    const char *rest = data;
    for (; size > most; rest += most, size -= most, offset += most) {
        int rc = write_at_once(volume, node, rest, most, offset);
        if (rc)
            return rc;
    }
    return write_at_once(volume, node, rest, size, offset);
}

/* A writer that cuts a file back has dealt with a refusal, and chosen where the file ends. */
static void forgive_refusals(struct volume *volume, struct node *file, uint64_t size)
{
    struct draft *draft = node_draft(file);
    if (size > content_size(file->content))
        return;
    if (size == 0 || (draft && draft->cut_short))
        unmark_cut_short(volume, file);
    if (draft)
        draft->denied = false;
}

int file_truncate(struct volume *volume, uint64_t id, uint64_t size, struct node **file)
{
    for (;;) {
        int rc = changes_admit(volume, 0, size ? SPACE_TO_TIDY : SPACE_TO_REMOVE);
        if (!rc)
            rc = state_file(volume, id, file);
        if (!rc && size == content_size((*file)->content))
            forgive_refusals(volume, *file, size);
        if (rc || size == content_size((*file)->content))
            return rc;
        struct draft *draft = node_draft(*file);
        if (must_go_out_first(draft)) {
            rc = write_next_member(volume, id);
        } else if (draft && draft->frozen) {
            draft->awaited = true;
            state_wait(volume);
        } else {
            break;
        }
        if (rc)
            return rc;
    }

    forgive_refusals(volume, *file, size);
    struct draft *draft = changes_content(volume, *file);
    bool shrinks = size < draft->size;
    set_size(volume, draft, size);
    if (shrinks) {
        buffer_cut(volume->buffer, draft, size);
        content_cut((*file)->content, size);
        draft->unlogged_cut = min_u64(draft->unlogged_cut, size);
    }
    hash_note_truncate(draft, size);
    stamp(*file);
    if (!draft->writers)
        changes_enqueue(volume, *file);
    return 0;
}
