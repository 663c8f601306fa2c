#include "fs/volume/row/join.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <uuid/uuid.h>

#include "fs/volume/create.h"
#include "fs/volume/index.h"
#include "fs/volume/index_copies.h"
#include "fs/volume/row/bring.h"
#include "fs/volume/write/changes.h"
#include "fs/volume/write/commit.h"
#include "fs/volume/write/in_flight.h"
#include "fs/volume/write/mam_update.h"
#include "fs/volume/write/member.h"
#include "fs/volume/write/records.h"

static void want_next(struct volume *volume)
{
    volume->row.wants_next = true;
    pthread_cond_signal(&volume->work);
}

/* Every cartridge takes one member at least, or a drive that always warns would use them all. */
bool join_bars_writing(struct volume *volume)
{
    struct row *row = &volume->row;
    const bool warned = volume->options.span && volume->thread.running && !row->away &&
                        !row->joining && !row->fresh && drive_past_warning(volume->drive);
    row->caught_out |= warned && !row->goes_on;
    if (warned || row->goes_on)
        want_next(volume);
    return warned || row->goes_on;
}

/* Once the home is closed nothing is admitted, but files can still be closed and synced. */
bool join_is_owed(const struct volume *volume)
{
    const struct changes *changes = &volume->changes;
    const struct draft *draft;
    for (size_t i = changes->head; i < changes->queue.count; i++) {
        const struct node *node = tree_node(&volume->ledger.tree, changes->queue.items[i]);
        if (node && node->flags & NODE_QUEUED && !node_xattr(node, VIEW_XATTR_CUT_SHORT))
            return true;
    }
    TAILQ_FOREACH(draft, &changes->open, open)
        if (draft->syncing && !draft->cut_short)
            return true;
    return volume->row.caught_out;
}

int join_await(struct volume *volume)
{
    struct row *row = &volume->row;
    const uint64_t home = row_home(volume);
    int rc = 0;
    row->waiters++;
    want_next(volume);
    while (!rc && row->wants_next && (row_home(volume) == home || row->joining))
        rc = state_wait_or_give_up(volume);
    row->waiters--;
    if (volume->failed || row_home(volume) != home)
        return state_check(volume);
    if (!rc && volume->options.must_stop && volume->options.must_stop())
        return fail(-ECANCELED, "interrupted");
    return rc;
}

/*
 * An index is of the tree in memory. If a name has gone from that, and the file that replaces it is
 * still in the buffer, a crash after such an index would leave neither.
 */
static bool index_must_wait(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    return volume->row.caught_out && (volume->changes.removed.count || volume->flight.removed.size);
}

static int write_last_member(struct volume *volume)
{
    AUTO_BUF struct buf headers = {0};
    int rc = records_prepare(volume);
    if (!rc)
        rc = records_end(volume);
    pthread_mutex_lock(&volume->lock);
    member_add_own(volume, &headers, NOTE_LAST, "mamfs-goes-on.txt", 0644, 0, 0);
    pthread_mutex_unlock(&volume->lock);
    if (!rc)
        rc = records_add_member(volume, &headers, NULL, 0);
    return rc ? rc : records_flush(volume);
}

static void mark_closed(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    volume->label.features[FEATURE_TO_WRITE] |= FEATURE_GOES_ON;
    volume->row.goes_on = true;
}

/* After a failure to write. */
static bool have_all_members_landed(struct volume *volume)
{
    KEEP_ERROR_SCOPE();
    const uint64_t safe_blocks = appender_safe_blocks(volume->appender);
    LOCK_SCOPE(&volume->lock);
    flight_crash(volume, safe_blocks);
    return volume->flight.members.count == 0;
}

/*
 * One flush serves the last data and the closing index. The next cartridge will have all that the
 * index says, so a failure that takes only the index is no loss.
 */
static int close_home(struct volume *volume)
{
    int rc = commit_now(volume, (struct commit){.depth = COMMIT_SEND});
    if (!rc || rc == COMMIT_NEEDS_NEXT)
        rc = bring_home(volume) ? state_fail(volume) : 0;
    if (rc)
        return rc;

    const bool without_index = index_must_wait(volume);
    mark_closed(volume);
    volume->row.closing = true;
    rc = without_index ? write_last_member(volume) : commit_index_alone(volume);
    volume->row.closing = false;
    if (rc && !have_all_members_landed(volume))
        return state_fail(volume);
    if (rc)
        notice("%s has all its files, but no closing index: %s",
               row_words(volume, row_home(volume)).text, error_text());
    if (rc || without_index)
        mam_update(volume, MAM_TAIL_FOLLOWS);
    LOCK_SCOPE(&volume->lock);
    if (!volume->row.caught_out)
        flight_land_removals(&volume->flight, volume->flight.removed.size);
    return 0;
}

static bool blames_tape(int failure)
{
    return failure == -EIO || failure == -ENOSPC || failure == -EROFS;
}

bool join_abandon_home(struct volume *volume)
{
    const int failure = appender_status(volume->appender).failure;
    if (!volume->options.span || !blames_tape(failure) ||
        (!volume->newest.generation && !volume->label.earlier))
        return false;
    mark_closed(volume);
    if (volume->newest.generation)
        mam_update(volume, MAM_TAIL_FOLLOWS);
    return true;
}

/* The tree has files that the tape has not, so the chip lists none. */
void join_note_failure(struct volume *volume)
{
    if (!volume->options.span || !volume->thread.running || !row_is_home(volume) ||
        !volume->newest.generation || appender_status(volume->appender).failure != -ENOSPC)
        return;
    mark_closed(volume);
    mam_update_with(volume, NULL, MAM_TAIL_FOLLOWS);
}

static bool nobody_needs_it(void *context)
{
    struct volume *volume = context;
    if (bring_must_stop(volume))
        return true;
    LOCK_SCOPE(&volume->lock);
    return !volume->row.waiters && !join_is_owed(volume);
}

static struct label next_label(struct volume *volume)
{
    const struct volume_exchange *exchange = &volume->options.exchange;
    const char *barcode = exchange->barcode ? exchange->barcode(exchange->context) : "";
    LOCK_SCOPE(&volume->lock);
    struct label label = volume->label;
    uuid_copy(label.volume, label_volume(&volume->label));
    label.earlier++;
    label.follows = row_member(volume, row_home(volume));
    label.first_record = state_record(volume, appender_status(volume->appender).at.record + 1);
    label.first_node = volume->ledger.tree.next_id;
    label.features[FEATURE_TO_WRITE] &= ~(uint64_t)FEATURE_GOES_ON;
    label.features[FEATURE_TO_READ] |= FEATURE_FOLLOWS;
    snprintf(label.barcode, sizeof label.barcode, "%s", barcode);
    create_identity(&label);
    return label;
}

static int check_capacity(struct volume *volume)
{
    struct drive_space said = DRIVE_SPACE_UNKNOWN;
    int rc = drive_space(volume->drive, &said);
    LOCK_SCOPE(&volume->lock);
    if (!rc && !space_would_fit(volume->space, said.capacity, 0))
        return fail(BRING_REFUSED, "it is too small for the volume's index");
    return rc;
}

struct candidate {
    struct beginning next;
    unsigned spoilt; /* cartridges that would not take their label */
};

/* A cartridge is taken only once it has its label, or a bad one would stop every join. */
static int judge_blank(struct volume *volume, void *context)
{
    enum { SPOILT_MOST = 3 };
    struct candidate *candidate = context;
    int rc = create_check_next(volume, &candidate->next.mam);
    if (rc == CREATE_MET_SUCCESSOR)
        return BRING_HOPELESS;
    if (rc || (rc = check_capacity(volume)) != 0)
        return rc;
    candidate->next.label = next_label(volume);
    rc = create_label_next(volume, &candidate->next);
    if (!blames_tape(rc))
        return rc;
    if (++candidate->spoilt == SPOILT_MOST)
        return fail(BRING_HOPELESS, "%d cartridges could not be written; clean the drive: %s",
                    SPOILT_MOST, error_text());
    return fail(BRING_REFUSED, "it cannot be written: %s", error_text());
}

/* The block size stays, and readers look at that without the lock. */
static void relabel(struct volume *volume, const struct label *next)
{
    struct label *label = &volume->label;
    ARRAY_ADD(&volume->ledger.row, next->follows);
    uuid_copy(label->uuid, next->uuid);
    uuid_copy(label->volume, next->volume);
    label->stamp = next->stamp;
    label->created = next->created;
    label->earlier = next->earlier;
    label->follows = next->follows;
    label->first_record = next->first_record;
    label->first_node = next->first_node;
    memcpy(label->features, next->features, sizeof label->features);
    memcpy(label->barcode, next->barcode, sizeof label->barcode);
}

/* Makes the cartridge in the drive the home. Writes nothing. */
static void move_home(struct volume *volume, const struct beginning *next)
{
    const struct volume_options *options = &volume->options;
    const struct volume_exchange *exchange = &options->exchange;
    if (exchange->taken)
        exchange->taken(exchange->context);

    pthread_mutex_lock(&volume->lock);
    relabel(volume, &next->label);
    volume->mam = next->mam;
    volume->mam.anchor = (struct mam_anchor){0};
    volume->first_sum = 0;
    uuid_clear(volume->replaced_uuid);
    volume->drive_info = *drive_info(volume->drive);
    volume->row.goes_on = volume->row.away = volume->indexing = false;
    volume->row.joining = true;
    volume->packing = (struct packing){0};
    index_forget(volume);
    flight_land(volume);
    space_forget_cartridge(volume->space);
    changes_pending(volume);
    pthread_mutex_unlock(&volume->lock);

    appender_forget(volume->appender);
    appender_resume_at(volume->appender, next->end);
    char uuid[VOLUME_UUID_TEXT];
    uuid_unparse_lower(volume->label.uuid, uuid);
    if (options->goes_on)
        options->goes_on(options->context, uuid, drive_image(volume->drive));
}

static int start_home(struct volume *volume)
{
    records_ask_space(volume);
    int rc = volume->row.caught_out && !index_must_wait(volume)
                 ? commit_index_alone(volume)
                 : commit_now(volume, (struct commit){.depth = COMMIT_FINISH});
    if (rc)
        return rc;
    index_copies_drop(volume, volume->label.follows.uuid);
    notice("the volume continues on %s", row_words(volume, row_home(volume)).text);
    LOCK_SCOPE(&volume->lock);
    volume->row.joining = volume->row.caught_out = false;
    volume->row.fresh = true;
    return 0;
}

static int check_limits(struct volume *volume)
{
    const uint64_t records = state_record(volume, appender_status(volume->appender).at.record);
    LOCK_SCOPE(&volume->lock);
    if (!space_index_may_grow(volume->space))
        return fail(-ENOSPC, "the volume's index is nearly as large as one can be; start another");
    if (row_home(volume) < FORMAT_CARTRIDGES_MAX && records < FORMAT_RECORDS_MAX / 2)
        return 0;
    return fail(-ENOSPC, "the volume has as many cartridges or records as one can; start another");
}

static int go_on(struct volume *volume)
{
    if (check_limits(volume) != 0)
        return state_fail(volume);
    int rc = volume->row.goes_on ? 0 : close_home(volume);
    if (rc)
        return rc;

    struct volume_words words;
    snprintf(words.text, sizeof words.text, "a blank cartridge to follow %.*s",
             VOLUME_WORDS_SIZE - 32, row_words(volume, row_home(volume)).text);
    struct candidate candidate = {0};
    const struct volume_want want = {
        .words = words.text, .gave_up = nobody_needs_it, .context = volume};
    rc = bring_cartridge(volume, (struct errand){want, judge_blank, &candidate});
    if (!rc) {
        move_home(volume, &candidate.next);
        return start_home(volume);
    }
    pthread_mutex_lock(&volume->lock);
    const bool harmless = rc == -ECANCELED && !join_is_owed(volume);
    pthread_mutex_unlock(&volume->lock);
    error_set("the cartridge is full, %s: %s",
              rc == BRING_HOPELESS ? "and no other can be taken" : "and no other has come",
              error_text());
    return harmless ? rc : state_fail(volume);
}

void join_next(struct volume *volume)
{
    if (!volume->failed && go_on(volume) == 0 && volume->options.has_news)
        volume->options.has_news(volume->options.context);
    LOCK_SCOPE(&volume->lock);
    volume->row.wants_next = false;
    pthread_cond_broadcast(&volume->progress);
}
