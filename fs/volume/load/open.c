/* Opens a volume, in two steps that formatting and copying share. */
#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>
#include <uuid/uuid.h>

#include "fs/format/tape_identify.h"
#include "fs/tree/settle_after_replay.h"
#include "fs/volume/bare/bare.h"
#include "fs/volume/drive_thread.h"
#include "fs/volume/index_copies.h"
#include "fs/volume/load/load.h"
#include "fs/volume/row/join.h"
#include "fs/volume/row/row.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/changes.h"
#include "fs/volume/write/commit.h"
#include "fs/volume/write/mam_update.h"
#include "fs/volume/write/records.h"

static void fall_back_to_reading(struct volume *volume, const char *reason)
{
    if (!volume->read_only)
        notice("opened read-only: %s", reason);
    if (!*volume->trouble)
        snprintf(volume->trouble, sizeof volume->trouble, "%s", reason);
    volume->read_only = true;
}

static int refuse_foreign(enum holding holding)
{
    if (holding == HOLDS_NOTHING)
        return fail(-EMEDIUMTYPE, "the tape is blank; start a volume with 'mamfs format'");
    return fail(-EMEDIUMTYPE,
                "the tape holds %s, not a mamfs volume; 'mamfs mount -o ro' reads it, "
                "and 'mamfs format --force' would erase it",
                identify_text(holding));
}

static int check_label(const struct volume *volume)
{
    const struct label *label = &volume->label;
    if (label->block_size > volume->drive_info.max_block)
        return fail(-EMSGSIZE,
                    "the volume has blocks of %zu bytes, but this drive or its adapter passes at "
                    "most %zu; use another adapter, or raise its transfer limit",
                    label->block_size, volume->drive_info.max_block);
    if (volume->drive_info.encrypting && !label->encrypted)
        return fail(-EINVAL, "the volume is not encrypted; leave out the key");
    return 0;
}

/* With the label and every index lost, members still give the stamp and the block size. */
static int replace_label(struct volume *volume)
{
    struct label *label = &volume->label;
    if (!state_label(volume))
        return fail(-EMEDIUMTYPE, "the tape has no readable label, and nothing else of mamfs's");
    if (uuid_is_null(label->uuid)) {
        uuid_copy(label->uuid, volume->mam.anchor.uuid);
        if (uuid_is_null(label->uuid))
            uuid_generate_random(label->uuid);
        snprintf(label->text, sizeof label->text, "%.*s", MAM_LABEL_MAX, volume->mam.label);
        label->created = node_now().tv_sec;
        label->encrypted = volume->drive_info.encrypting;
    }
    notice("the tape's label is unreadable; the volume was found without it, but no repair can "
           "replace it: copy the cartridge");
    volume->recovered = volume->findings.damaged = true;
    return check_label(volume);
}

static int find_tree(struct volume *volume, struct search *search, struct tail *tail)
{
    const bool had_label = state_label(volume);
    int rc = search_index(volume, search);
    if (!rc && !search->found && !had_label && !search->saw_ours && !volume->options.repair)
        return fail(-ENOMSG, "the tape has no readable label, and does not end as a mamfs "
                             "volume does; 'mamfs repair' would search all of it");
    if (!rc && !search->found)
        notice("no index can be read; reading the whole tape to rebuild it");
    if (!rc && !search->found && volume->label.earlier) {
        rc = search_cartridge_before(volume);
        search->inherited = rc > 0;
        rc = rc < 0 ? rc : 0;
    }
    if (!rc && (!volume->options.generation || !search->found))
        rc = search_tail(volume, search, tail);
    if (!rc && !had_label)
        rc = replace_label(volume);
    if (!rc && volume->options.generation) {
        *tail = (struct tail){0};
        rc = search_generation(volume, volume->options.generation);
    }
    return rc;
}

/* Where nothing is known to follow a closed cartridge, the volume can go on from it. */
static int check_cartridge_writable(const struct volume *volume)
{
    const struct row *row = &volume->row;
    const struct volume_words own = row_words(volume, row_home(volume));
    if (!row->goes_on)
        return drive_check_writable(&volume->drive_info);
    if (row->later.place)
        return fail(-EROFS, "%s is full, and the volume continues on %s; use its newest cartridge",
                    own.text, volume_cartridge_words(&row->later, volume->label.text).text);
    if (!volume->options.span)
        return fail(-EROFS,
                    "%s is full; use the volume's newest cartridge, or if none has followed this "
                    "one, go on to a blank one with '-o span' or 'put --span'",
                    own.text);
    return 0;
}

static void decide_access(struct volume *volume, const struct tail *tail, const struct doubt *doubt)
{
    if (check_cartridge_writable(volume) != 0) {
        fall_back_to_reading(volume, error_text());
    } else if (volume->label.features[FEATURE_TO_WRITE] & ~(uint64_t)FEATURE_GOES_ON ||
               tail->newer) {
        fall_back_to_reading(volume, "only a newer mamfs can write to this volume");
    } else if (volume->label.encrypted && !volume->drive_info.encrypting) {
        fall_back_to_reading(volume, "the volume is marked as encrypted, and no key was given");
    } else if (tail->unread && !volume->options.repair) {
        fall_back_to_reading(volume, "part of the tape after its last usable index is unreadable; "
                                     "clean the drive or try another, or accept the loss with "
                                     "'mamfs repair'");
    } else if (*tail->stopped) {
        AUTO_FREE char *reason =
            xasprintf("the end of the tape is out of reach: %s", tail->stopped);
        fall_back_to_reading(volume, reason);
    } else if (doubt->tape_is_short && !volume->options.repair) {
        fall_back_to_reading(volume, "the tape holds less than it once did, and writing would "
                                     "cover any trace of the rest; accept the loss with "
                                     "'mamfs repair'");
    }
}

/* The volume carries a doubt from now on, on tape too, until a repair accepts the loss. */
static void settle_doubt(struct volume *volume, struct doubt *doubt)
{
    LOCK_SCOPE(&volume->lock);
    if (*volume->ledger.incomplete)
        snprintf(doubt->reason, sizeof doubt->reason, "%s", volume->ledger.incomplete);
    if (*doubt->reason && volume->options.repair && !volume->read_only) {
        notice("giving up what may be missing: %s", doubt->reason);
        changes_incomplete(volume, "");
    } else if (*doubt->reason && !*volume->ledger.incomplete) {
        changes_incomplete(volume, doubt->reason);
    }
}

static void tell_of_strays(size_t count, const char *what, const char *folder)
{
    if (count)
        notice("%zu %s %s %s in %s", count, count == 1 ? "file" : "files", what,
               count == 1 ? "is" : "are", folder);
}

static void tell_of_recovery(const struct volume *volume, const struct search *search,
                             const struct tail *tail, const struct settlement *settlement)
{
    if (!volume->newest.generation && search->inherited)
        notice("recovered %" PRIu64 " files from the index of the cartridge before, and this one's "
               "data records",
               volume->ledger.tree.files);
    else if (!volume->newest.generation)
        notice("recovered %" PRIu64 " files from the data records", volume->ledger.tree.files);
    else if (tail->changes)
        notice("the tape does not end with a usable index; recovered generation %" PRIu64
               " and the %" PRIu64 " %s written after it",
               volume->newest.generation, tail->changes, tail->changes == 1 ? "change" : "changes");
    else if (tail->members || tail->end.offset)
        notice("the tape does not end with a usable index; recovered generation %" PRIu64,
               volume->newest.generation);
    if (tail->garbled || (tail->missed && tail->members))
        notice("some of the tape is damaged, so changes may be missing; run 'mamfs verify'");
    tell_of_strays(settlement->unfinished, "cut off in mid-write", settlement->folder);
    tell_of_strays(settlement->damaged, "with parts missing", settlement->folder);
    tell_of_strays(settlement->nameless, "with no known name", settlement->folder);
}

/* Appends what the recovery decided, so that the next open need not scan. */
static void write_recovery(struct volume *volume, const struct settlement *settlement)
{
    pthread_mutex_lock(&volume->lock);
    for (size_t i = 0; i < settlement->changed.count; i++) {
        struct node *node = tree_node(&volume->ledger.tree, settlement->changed.items[i]);
        if (node)
            changes_attributes(volume, node);
    }
    for (size_t i = 0; i < settlement->removed.count; i++) {
        ids_add(&volume->changes.removed, settlement->removed.items[i]);
        ids_add(&volume->ledger.since_base, settlement->removed.items[i]);
    }
    changes_pending(volume);
    volume->wants_full_index = true;
    pthread_mutex_unlock(&volume->lock);

    if (commit_now(volume, (struct commit){.depth = COMMIT_FINISH}) != 0) {
        AUTO_FREE char *reason = xasprintf("a new index cannot be added: %s", volume->trouble);
        volume->failed = false;
        volume->trouble[0] = '\0';
        if (join_abandon_home(volume))
            notice("%s; the volume will continue on a blank cartridge", reason);
        else
            fall_back_to_reading(volume, reason);
    }
    volume->changes.checkpoint_due = 0;
    volume->changes.unindexed = volume->read_only;
}

static bool was_left_in_use(const struct volume *volume)
{
    return volume->mam.anchor.in_use && state_has_anchor(volume);
}

static void note_clean_end(struct volume *volume)
{
    const struct mam_anchor *anchor = &volume->mam.anchor;
    bool wrong = anchor->in_use || anchor->newest.checksum != volume->newest.checksum ||
                 !state_has_anchor(volume) || volume->mam.freshness == MAM_STALE;
    if (volume->read_only || volume->row.goes_on ||
        (!was_left_in_use(volume) && !volume->options.repair)) {
        index_copies_vouch(volume);
    } else if (mam_update(volume, MAM_TAPE_ENDS) && wrong && volume->options.repair) {
        notice("the cartridge's memory did not match the tape, and has been rewritten");
        volume->recovered = true;
    }
}

/* A copy is closed as its original is, but only once it has an index of its own. */
static void learn_of_later(struct volume *volume, const struct tail *tail,
                           const struct volume *original)
{
    if (original && original->row.goes_on)
        volume->label.features[FEATURE_TO_WRITE] |= FEATURE_GOES_ON;
    else if (!original && !volume->options.generation)
        doubt_learn_of_later(volume, tail);
    const struct volume *decides = original ? original : volume;
    if (decides->row.goes_on && (decides->row.later.place || !decides->options.span))
        settle_crossing(&volume->ledger.tree);
}

static void count_space(struct volume *volume)
{
    for (size_t i = 0; i < volume->ledger.records.count; i++)
        if (volume->ledger.records.items[i].start >= state_block(volume, 0))
            space_count_earlier(volume->space, volume->ledger.records.items[i].bytes);
    records_ask_space(volume);
}

static int resume(struct volume *volume, const struct search *search, const struct tail *tail,
                  struct volume *original)
{
    /* Members that were missed may be read one day, and must not meet their numbers in new use. */
    if (tail->missed)
        volume->ledger.tree.next_id += FORMAT_NODES_MAX;
    learn_of_later(volume, tail, original);
    struct settlement settlement;
    int rc = settle_tree(&volume->ledger.tree, tail->missed, &settlement);
    AUTO_IDS struct ids changed = settlement.changed;
    AUTO_IDS struct ids removed = settlement.removed;
    if (rc)
        return rc;

    /* An earlier generation is as whole as its index says, whatever came after it. */
    struct doubt doubt = {0};
    if (!volume->options.generation)
        doubt = original ? doubt_of_copy(volume, original) : doubt_assess(volume, search, tail);
    decide_access(volume, tail, &doubt);
    volume->reach = tail->reach;
    appender_resume_at(volume->appender, tail->end);
    count_space(volume);
    if (volume->options.generation)
        return 0;

    settle_doubt(volume, &doubt);
    bool clean_end = search->found && search->is_last && tail->end.offset == 0;
    bool recover = tail->members || changed.count || removed.count || !search->found ||
                   volume->changes.incomplete ||
                   (!clean_end && (search->is_last || volume->options.repair));
    volume->recovered |= recover;
    if (recover)
        tell_of_recovery(volume, search, tail, &settlement);
    /* If the last writer met a tape that takes no more, an index will find that out at no risk. */
    bool probe = volume->options.span && !volume->read_only && !volume->row.goes_on &&
                 was_left_in_use(volume);
    if (recover || original || probe)
        write_recovery(volume, &settlement);
    else if (clean_end)
        note_clean_end(volume);
    else
        notice("the tape ends with records that are damaged or not the volume's; they are kept");
    /* A repair that could not be written has accepted nothing. */
    if (volume->read_only && *doubt.reason)
        ledger_set_incomplete(&volume->ledger, doubt.reason);
    return 0;
}

int open_tree(struct volume *volume, struct volume *original)
{
    struct search search = {0};
    struct tail tail = {0};
    int rc = find_tree(volume, &search, &tail);
    if (!rc)
        rc = resume(volume, &search, &tail, original);
    ids_free(&search.rejected);
    malloc_trim(0);
    return rc;
}

/* Early warning is heeded between pieces, so one must fit in the tape that lies beyond it. */
static void limit_pieces(struct volume *volume)
{
    enum { LEAST_PART_BEYOND = 128 };
    const uint64_t beyond = volume_info(volume).capacity / LEAST_PART_BEYOND;
    buffer_limit_pieces(volume->buffer, max_u64(beyond, FORMAT_BLOCK_USUAL));
}

int open_conclude(struct volume *volume, int rc, struct volume **out)
{
    if (!rc) {
        enum volume_compress compress = volume->options.compress;
        volume->compress = compress == VOLUME_COMPRESS_AS_LABEL ? volume->label.compress
                                                                : compress == VOLUME_COMPRESS_LZ4;
        if (volume->options.span)
            limit_pieces(volume);
        drive_watch_health(volume->drive, &volume->health);
        rc = drive_thread_start(volume);
    }
    if (rc)
        volume_close(volume);
    *out = rc ? NULL : volume;
    return rc;
}

static bool may_be_ours(const struct volume *volume, enum holding holding)
{
    bool vouched_for = volume->mam.anchor.newest.generation && volume->mam.freshness == MAM_FRESH;
    return holding == HOLDS_DAMAGED_LABEL || holding == HOLDS_UNREADABLE ||
           (holding == HOLDS_UNKNOWN && (vouched_for || volume->options.repair));
}

/* With no label, nothing of ours at its end and no word from its chip, a tape is another's. */
static int open_unlabelled(struct volume *volume, enum holding holding)
{
    int rc = open_tree(volume, NULL);
    if (rc != -ENOMSG)
        return rc;
    bool claimed = holding == HOLDS_DAMAGED_LABEL ||
                   (state_has_anchor(volume) && volume->mam.freshness != MAM_STALE);
    return claimed || !volume->options.foreign.load ? -EMEDIUMTYPE : bare_open(volume, holding);
}

static int open_what_is_there(struct volume *volume)
{
    const struct volume_foreign *foreign = &volume->options.foreign;
    int holding = state_identify(volume);
    const bool is_foreign = holding > HOLDS_VOLUME && !may_be_ours(volume, (enum holding)holding);
    if (is_foreign)
        state_tell_overwritten(volume, volume->mam.anchor.uuid);
    if (foreign->as_records && holding != HOLDS_NOTHING &&
        (holding >= 0 || holding == -EPROTONOSUPPORT))
        return bare_open(volume, HOLDS_UNKNOWN);
    if (holding < 0)
        return holding;
    if (holding == HOLDS_VOLUME) {
        int rc = check_label(volume);
        return rc ? rc : open_tree(volume, NULL);
    }
    if (!is_foreign)
        return open_unlabelled(volume, (enum holding)holding);
    if (holding == HOLDS_NOTHING || !foreign->load)
        return refuse_foreign((enum holding)holding);
    /* Its own writes can land at the start, if another program rewinds the tape under them. */
    if (holding == HOLDS_UNKNOWN && volume->mam.anchor.in_use)
        return fail(-EMEDIUMTYPE,
                    "a mamfs volume was being written here, and the start of the tape "
                    "has been overwritten; 'mamfs mount -o records' shows what is left");
    if (state_has_anchor(volume))
        notice("the mamfs volume that the memory chip names is gone: other software has written "
               "over it");
    return bare_open(volume, (enum holding)holding);
}

int volume_open(struct drive *drive, const struct volume_options *options, struct volume **out)
{
    struct volume *volume = *out = NULL;
    int rc = state_new(drive, options, options->key, &volume);
    if (!rc)
        rc = open_what_is_there(volume);
    return open_conclude(volume, rc, out);
}
