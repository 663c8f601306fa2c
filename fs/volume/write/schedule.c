#include "fs/volume/write/schedule.h"

#include "fs/volume/write/buffer.h"
#include "fs/volume/write/changes.h"
#include "tape/base/io.h"

/* A closed file waits this long, since rsync is about to rename it. */
#define HOLD_NS (50 * NS_PER_MS)
/* A file keeps its turn while it brings a piece this often, */
#define PATIENCE_NS (500 * NS_PER_MS)
/* but not for ever. */
#define LONGEST_RUN (4 * GIB)

/* Half a buffer starts a burst, and the other half takes what comes while the drive starts. */
static bool is_pressed(const struct volume *volume)
{
    size_t queued = volume->changes.queue.count - volume->changes.head;
    return buffer_is_half_full(volume->buffer, queued * 3 * TAR_BLOCK);
}

void schedule_poke(struct volume *volume)
{
    if (volume->schedule.bursting || is_pressed(volume))
        pthread_cond_signal(&volume->work);
}

static bool still_before(uint64_t time, uint64_t *wake)
{
    if (io_now() >= time)
        return false;
    *wake = min_u64(*wake, time);
    return true;
}

/* Nothing overtakes a closed file while it is held, or tape order would not be their order. */
static uint64_t once_held(const struct volume *volume, const struct node *node, uint64_t *wake)
{
    const struct draft *draft = node_draft(node);
    bool hold = draft && !buffer_has_piece(volume->buffer, draft) &&
                !buffer_is_blocking(volume->buffer) &&
                still_before(draft->closed_at + HOLD_NS, wake);
    return hold ? 0 : node->id;
}

static uint64_t fullest_open_file(const struct volume *volume)
{
    const struct draft *draft, *fullest = NULL;
    TAILQ_FOREACH(draft, &volume->changes.open, open)
        if (draft->memory > (fullest ? fullest->memory : 0))
            fullest = draft;
    bool ready = fullest &&
                 (buffer_has_piece(volume->buffer, fullest) || buffer_is_blocking(volume->buffer));
    return ready ? fullest->node->id : 0;
}

static uint64_t choose(struct volume *volume, uint64_t *wake)
{
    const struct schedule *schedule = &volume->schedule;
    struct node *node = tree_node(&volume->ledger.tree, schedule->stream);
    const struct draft *draft = node && schedule->run < LONGEST_RUN ? node_draft(node) : NULL;
    if (draft && buffer_has_piece(volume->buffer, draft))
        return node->id;
    if (draft && draft->closed && draft->chunks.root)
        return once_held(volume, node, wake);
    if (draft && !draft->closed && draft->writers && still_before(schedule->patience_until, wake))
        return 0;

    while ((node = changes_next_queued(volume))) {
        if (!node_draft(node) || node_draft(node)->closed)
            return once_held(volume, node, wake);
        node->flags &= ~NODE_QUEUED; /* written again; its next close queues it */
    }
    return fullest_open_file(volume);
}

uint64_t schedule_next(struct volume *volume, uint64_t *wake)
{
    struct schedule *schedule = &volume->schedule;
    bool pressed = is_pressed(volume);
    if (volume->failed || volume->row.goes_on || (!pressed && !schedule->bursting))
        return 0;
    uint64_t id = choose(volume, wake);
    schedule->bursting = id || pressed;
    return id;
}

void schedule_note_member(struct volume *volume, const struct node *node, uint64_t bytes)
{
    struct schedule *schedule = &volume->schedule;
    uint64_t stream = node_draft(node) && node_draft(node)->modified ? node->id : 0;
    schedule->run = stream == schedule->stream ? schedule->run + bytes : bytes;
    schedule->stream = stream;
    schedule->patience_until =
        bytes == buffer_piece_size(volume->buffer) ? io_now() + PATIENCE_NS : 0;
    schedule->since_motion += bytes + 3 * TAR_BLOCK;
}
