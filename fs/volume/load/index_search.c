/* Finds the newest tree that the tape can give, with the least motion. */
#include "fs/volume/load/load.h"

#include <inttypes.h>

#include "fs/format/member_scan.h"
#include "fs/format/tape_identify.h"
#include "fs/tree/settle_after_replay.h"
#include "fs/volume/index.h"
#include "fs/volume/index_copies.h"
#include "fs/volume/row/bring.h"
#include "fs/volume/write/space.h"

/* Past this many steps backwards, each of them a seek, reading from the start is as quick. */
enum { MOST_RECORDS_BACK = 64, MOST_INDEXES_TRIED = 32 };

/* One index, and what was learnt in reading it. Starts as {0}. */
struct fetched {
    struct mam_index where; /* a checksum of 0 is one not known yet */
    struct buf data;
    struct heading heading;
    struct mam_index earlier; /* what to try if this one fails; generation 0 if unknown */
    struct tape_addr after;   /* the next record, or the end of data */
    bool is_last;             /* the data ends there */
};

static void fetched_free(struct fetched *index)
{
    buf_free(&index->data);
}
#define AUTO_FETCHED __attribute__((cleanup(fetched_free)))

/*
 * Fetching fails with -EBADMSG if the index is missing, damaged or nonsense, and changes nothing
 * then. Any other failure is the drive's, or a newer format's, and no other index would do better.
 */

/* A place that cannot be reached or read is one more way for an index to be damaged. */
static int as_damage(int rc)
{
    return rc == -EIO || rc == -ENODATA ? -EBADMSG : rc;
}

static int read_heading(const struct volume *volume, struct fetched *index)
{
    int rc = heading_read(&index->data, &index->heading);
    if (rc)
        return rc;
    const struct label *label = &index->heading.label;
    if (state_label(volume) &&
        (label->stamp != volume->label.stamp || label->block_size != volume->label.block_size ||
         label->earlier != volume->label.earlier))
        return fail(-EBADMSG, "it belongs to another volume");
    index->where.generation = index->heading.generation;
    return 0;
}

static int read_data(struct volume *volume, struct scan *scan, const struct note *note,
                     struct fetched *index)
{
    if (note->kind != NOTE_INDEX || (index->where.checksum && note->sum != index->where.checksum))
        return fail(-EBADMSG, "something else is in its place");
    index->where =
        (struct mam_index){index->where.generation, note->record, note->start, note->sum};
    index->earlier = note->index;
    int rc = scan_data(scan, note, SCAN_CHECK, &index->data);
    if (rc < 0)
        return as_damage(rc);
    if (rc != SCAN_WHOLE)
        return fail(-EBADMSG, rc == SCAN_CUT ? "it was cut short" : "it is damaged");
    return read_heading(volume, index);
}

static int look_past(struct scan *scan, struct fetched *index)
{
    struct note note;
    int rc = scan_next(scan, &note);
    if (rc == SCAN_RECORD_END) {
        index->after =
            (struct tape_addr){scan->at.record + 1, scan->at.start + scan->at.offset + 1, 0};
        rc = scan_peek(scan);
        index->is_last = rc == DRIVE_END;
    } else if (rc == SCAN_END) {
        index->after = scan->at;
        index->is_last = true;
    } else {
        /* Its filemark is unreadable. A scan from the index itself will find its footing. */
        index->after = (struct tape_addr){index->where.record, index->where.start, 0};
    }
    return rc < 0 && rc != -EIO ? rc : 0;
}

/* Reads the index whose note the scan has just met, and looks at what follows it. */
static int fetch_here(struct volume *volume, struct scan *scan, const struct note *note,
                      struct fetched *index)
{
    int rc = read_data(volume, scan, note, index);
    return rc ? rc : look_past(scan, index);
}

typedef int index_reader(struct volume *, struct scan *, const struct note *, struct fetched *);

static int seek_and_read(struct volume *volume, struct fetched *index, index_reader *read)
{
    int rc =
        drive_seek(volume->drive, (struct tape_addr){index->where.record, index->where.start, 0});
    if (rc)
        return as_damage(rc);
    AUTO_SCAN struct scan scan;
    struct note note;
    scan_begin(&scan, volume->drive, state_label(volume));
    rc = scan_next(&scan, &note);
    if (rc != SCAN_MEMBER)
        return rc < 0 ? as_damage(rc) : fail(-EBADMSG, "it is damaged");
    return read(volume, &scan, &note, index);
}

static int fetch_from_tape(struct volume *volume, struct fetched *index)
{
    return seek_and_read(volume, index, fetch_here);
}

/* `after` is left for the caller. */
static int fetch_from_copy(struct volume *volume, struct fetched *index)
{
    if (volume->options.repair || !index_copies_load(volume, index->where.checksum, &index->data))
        return fail(-EBADMSG, "this host has no copy of it");
    return read_heading(volume, index);
}

/* From the host's copy or the tape, without looking at what follows. */
static int fetch_base(struct volume *volume, struct fetched *base)
{
    int rc = fetch_from_copy(volume, base);
    if (rc == -EBADMSG)
        rc = seek_and_read(volume, base, read_data);
    if (!rc && base->heading.base.generation)
        rc = fail(-EBADMSG, "it is not a full index");
    if (rc)
        buf_free(&base->data);
    return rc;
}

/* A host that kept the index of every closed cartridge would hold the tree many times over. */
static void save_copy(const struct volume *volume, const struct heading *newest,
                      const struct fetched *index)
{
    const struct label *label = state_label(volume) ? &volume->label : &newest->label;
    if (!volume->options.generation && !label->features[FEATURE_TO_WRITE] &&
        !newest->label.features[FEATURE_TO_WRITE])
        index_copies_save(volume, label->uuid, index->where.checksum, &index->data);
}

/* `newest` is the index's own heading, or that of the delta which builds on it. */
static int apply(const struct volume *volume, const struct heading *newest, struct fetched *index,
                 struct ledger *ledger)
{
    save_copy(volume, newest, index);
    int rc = index_apply(ledger, &index->heading, &index->data);
    index_add_generation(ledger, &index->heading, index->where);
    return rc;
}

static int apply_base(struct volume *volume, struct fetched *index, struct fetched *base,
                      struct ledger *ledger)
{
    int rc = 0;
    if (!base->data.size || base->where.checksum != index->heading.base.checksum) {
        base->where = index->heading.base;
        rc = fetch_base(volume, base);
    }
    if (!rc)
        rc = apply(volume, &index->heading, base, ledger);
    if (rc != -EBADMSG)
        return rc;
    index->earlier = index->heading.before_base;
    return fail(rc, "it builds on generation %" PRIu64 ", and %s", index->heading.base.generation,
                error_text());
}

/* Makes the index the volume's tree. `base` is empty, or was fetched early to save a seek. */
static int fetch_adopt(struct volume *volume, struct fetched *index, struct fetched *base)
{
    const bool is_delta = index->heading.base.generation;
    struct ledger ledger;
    ledger_init(&ledger);
    int rc = is_delta ? apply_base(volume, index, base, &ledger) : 0;
    if (!rc)
        rc = apply(volume, &index->heading, index, &ledger);
    if (!rc)
        rc = settle_check(&ledger.tree);
    if (rc) {
        ledger_free(&ledger);
        return rc;
    }

    ledger_free(&volume->ledger);
    volume->ledger = ledger;
    space_reserve_index(volume->space, index->data.size + (is_delta ? base->data.size : 0));
    space_reserve_delta(volume->space, is_delta ? index->data.size : 0);
    if (!state_label(volume))
        volume->label = index->heading.label;
    for (size_t set = 0; set < FEATURE_SETS; set++)
        volume->label.features[set] |= index->heading.label.features[set];
    if (is_delta)
        index_adopt(volume, &base->heading, base->where);
    index_adopt(volume, &index->heading, index->where);
    return 0;
}

static bool worth_trying(const struct search *search, struct mam_index where)
{
    for (size_t i = 0; i < search->rejected.count; i++)
        if (search->rejected.items[i] == where.start)
            return false;
    return where.start && search->rejected.count < MOST_INDEXES_TRIED;
}

static int adopt(struct volume *volume, struct search *search, struct fetched *index,
                 struct fetched *base)
{
    int rc = fetch_adopt(volume, index, base);
    if (!rc) {
        search->found = true;
        search->is_last = index->is_last;
        search->after = index->after;
    }
    return rc;
}

/* Takes the result of fetching an index. Returns 0 also for one that is no use. */
static int judge(struct volume *volume, struct search *search, struct fetched *index, int rc)
{
    AUTO_FETCHED struct fetched base = {0};
    if (!rc)
        rc = adopt(volume, search, index, &base);
    if (rc != -EBADMSG)
        return rc;
    notice("the index in record %" PRIu64 " cannot be used: %s", index->where.record, error_text());
    ids_add(&search->rejected, index->where.start);
    return 0;
}

static int try_one(struct volume *volume, struct search *search, struct mam_index *where)
{
    AUTO_FETCHED struct fetched index = {.where = *where};
    int rc = judge(volume, search, &index, fetch_from_tape(volume, &index));
    *where = index.earlier;
    return rc;
}

static int try_chain(struct volume *volume, struct search *search, struct mam_index where)
{
    int rc = 0;
    while (!rc && !search->found && worth_trying(search, where))
        rc = try_one(volume, search, &where);
    return rc;
}

/* The usual case. If it fails, the search from the end will say what is wrong. */
static int try_clean_anchor(struct volume *volume, struct search *search)
{
    const struct mam_anchor *anchor = &volume->mam.anchor;
    AUTO_FETCHED struct fetched index = {.where = anchor->newest};
    AUTO_FETCHED struct fetched base = {.where = anchor->base};
    int rc = anchor->base.generation ? fetch_base(volume, &base) : 0;
    if (!rc && volume->mam.freshness == MAM_FRESH &&
        index_copies_vouches_for(volume, anchor->newest.checksum) &&
        fetch_from_copy(volume, &index) == 0) {
        index.after = (struct tape_addr){anchor->newest.record + 1, anchor->end_block, 0};
        index.is_last = true;
    } else if (!rc) {
        rc = fetch_from_tape(volume, &index);
    }
    if (!rc)
        rc = adopt(volume, search, &index, &base);
    return rc == -EBADMSG ? 0 : rc;
}

/* The record under the head is an index, or its first note says where one is. */
static int try_record(struct volume *volume, struct search *search)
{
    AUTO_SCAN struct scan scan;
    struct note note;
    scan_begin(&scan, volume->drive, state_label(volume));
    int rc = scan_next(&scan, &note);
    if (rc != SCAN_MEMBER)
        return rc < 0 && rc != -EIO ? rc : 0;
    search->saw_ours = true;

    AUTO_FETCHED struct fetched index = {.where = {.record = note.record, .start = note.start},
                                         .earlier = note.index};
    if (note.kind == NOTE_INDEX && worth_trying(search, index.where))
        rc = judge(volume, search, &index, fetch_here(volume, &scan, &note, &index));
    return rc ? rc : try_chain(volume, search, index.earlier);
}

static int try_from_end(struct volume *volume, struct search *search)
{
    int rc = 0;
    for (uint64_t back = 0; back < MOST_RECORDS_BACK && !rc && !search->found; back++) {
        rc = drive_seek_back(volume->drive, back);
        if (rc == -ENODATA || rc == -EIO)
            return 0;
        if (!rc)
            rc = try_record(volume, search);
    }
    return rc;
}

int search_index(struct volume *volume, struct search *search)
{
    const struct mam_anchor *anchor = &volume->mam.anchor;
    bool usable = state_has_anchor(volume) && !volume->options.repair;
    int rc = 0;
    if (usable && !anchor->in_use && volume->mam.freshness != MAM_STALE)
        rc = try_clean_anchor(volume, search);
    if (!rc && !search->found)
        rc = try_from_end(volume, search);
    if (!rc && usable)
        rc = try_chain(volume, search, anchor->newest);
    return rc;
}

int search_tail(struct volume *volume, struct search *search, struct tail *tail)
{
    for (;;) {
        if (search->found && search->is_last) {
            *tail = (struct tail){.end = search->after};
            return 0;
        }
        int rc = tail_replay(volume, search->found ? search->after : (struct tape_addr){0}, tail);
        /* A later index knows what damaged notes do not. */
        struct mam_index later = tail->last_index;
        uint64_t before = volume->newest.start;
        if (!rc && later.start > before && worth_trying(search, later))
            rc = try_one(volume, search, &later);
        if (rc || volume->newest.start == before)
            return rc;
    }
}

static int inherit_row(struct volume *volume, const struct label *home);

static int bring_before(struct volume *volume, const struct label *home)
{
    const struct label own = volume->label;
    volume->label = *home;
    int rc = row_loaded(volume) == home->earlier
                 ? 0
                 : bring_member(volume, &home->follows, home->earlier);
    volume->label = own;
    return rc;
}

/* The cartridge before was given up with no index, so its own tree comes the same way. */
static int inherit_unindexed(struct volume *volume, const struct label *home)
{
    AUTO_BUF struct buf first_block = {0};
    struct label before = {0};
    int rc = identify_tape(volume->drive, &before, &first_block);
    if (rc != HOLDS_VOLUME || before.earlier + 1 != home->earlier || !before.earlier)
        return rc < 0 ? rc : 0;
    int found = inherit_row(volume, &before);
    if (found <= 0)
        return found;
    struct tail tail = {0};
    rc = bring_before(volume, home);
    if (!rc)
        rc = tail_replay(volume, (struct tape_addr){0}, &tail);
    return rc ? rc : !tail.missed;
}

static int inherit_indexed(struct volume *volume, const struct label *home)
{
    struct search search = {0};
    struct tail tail = {0};
    int rc = try_chain(volume, &search, home->follows.last);
    if (!rc && search.found && !volume->label.features[FEATURE_TO_WRITE])
        rc = search_tail(volume, &search, &tail);
    ids_free(&search.rejected);
    return rc ? rc : search.found && !tail.missed;
}

/* With its label in place of the volume's. A closing index in the host's copies spares the load. */
static int inherit_tree(struct volume *volume, const struct label *home)
{
    const struct label_earlier *before = &home->follows;
    AUTO_FETCHED struct fetched index = {.where = before->last};
    AUTO_FETCHED struct fetched base = {0};
    if (fetch_from_copy(volume, &index) == 0 && index.heading.label.features[FEATURE_TO_WRITE]) {
        base.where = index.heading.base;
        if ((!base.where.generation || fetch_from_copy(volume, &base) == 0) &&
            fetch_adopt(volume, &index, &base) == 0)
            return 1;
    }
    if (!row_brings_for_reading(volume))
        return 0;

    int rc = bring_before(volume, home);
    if (!rc)
        rc = (before->last.generation ? inherit_indexed : inherit_unindexed)(volume, home);
    if (rc != ROW_ABSENT)
        return rc;
    notice("%s", error_text());
    return 0;
}

/* Gives the volume that label, and the tree as it was before it. The drive may hold any cartridge.
 */
static int inherit_row(struct volume *volume, const struct label *home)
{
    volume->label = row_label(volume, &home->follows, home->earlier);
    int found = inherit_tree(volume, home);
    volume->label = *home;
    index_forget(volume);

    struct ledger *ledger = &volume->ledger;
    while (ledger->row.count + 1 < home->earlier)
        ARRAY_ADD(&ledger->row, (struct label_earlier){0});
    ARRAY_ADD(&ledger->row, home->follows);
    ledger->tree.next_id = max_u64(ledger->tree.next_id, home->first_node);
    state_pass_generation(volume, home->follows.last.generation);
    return found;
}

int search_cartridge_before(struct volume *volume)
{
    const struct label home = volume->label;
    const struct mam_anchor anchor = volume->mam.anchor;
    volume->mam.anchor = (struct mam_anchor){0};
    int found = inherit_row(volume, &home);
    volume->mam.anchor = anchor;
    int rc = found < 0 ? found : bring_home(volume);
    return rc ? rc : found;
}

/* Those of earlier cartridges are listed too, with their places there. */
static int check_generation_is_here(const struct volume *volume, uint64_t generation)
{
    for (uint64_t place = 1; place <= volume->ledger.row.count; place++)
        if (generation <= row_member(volume, place).last.generation)
            return fail(-ENOENT, "generation %" PRIu64 " is on %s; name or load that one instead",
                        generation, row_words(volume, place).text);
    return 0;
}

int search_generation(struct volume *volume, uint64_t generation)
{
    AUTO_FREE struct generation *all = NULL;
    size_t count = volume_generations(volume, &all), at = 0;
    while (at < count && all[at].generation != generation)
        at++;
    if (at == count)
        return fail(-ENOENT, "the volume has no generation %" PRIu64 "; 'mamfs log' lists them",
                    generation);

    AUTO_FETCHED struct fetched index = {.where = {generation, all[at].record, all[at].start, 0}};
    AUTO_FETCHED struct fetched base = {0};
    int rc = check_generation_is_here(volume, generation);
    if (rc)
        return rc;
    rc = fetch_from_tape(volume, &index);
    if (!rc)
        rc = fetch_adopt(volume, &index, &base);
    if (rc)
        return fail(rc, "generation %" PRIu64 " cannot be used: %s", generation, error_text());
    while (++at < count)
        ledger_add_generation(&volume->ledger, all[at]);
    return 0;
}
