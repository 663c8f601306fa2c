#include "fs/volume/load/index_search.h"

#include <inttypes.h>

#include "fs/volume/index_copies.h"
#include "fs/volume/load/index_fetch.h"

/* Past this many steps backwards, each of them a seek, reading from the start is as quick. */
enum { MOST_RECORDS_BACK = 64, MOST_INDEXES_TRIED = 32 };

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
        stash_vouches_for(volume, anchor->newest.checksum) &&
        fetch_from_stash(volume, &index) == 0) {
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

int search_generation(struct volume *volume, uint64_t generation)
{
    AUTO_FREE struct volume_generation *all = NULL;
    size_t count = volume_generations(volume, &all), at = 0;
    while (at < count && all[at].generation != generation)
        at++;
    if (at == count)
        return fail(-ENOENT, "the volume has no generation %" PRIu64 "; 'mamfs log' lists them",
                    generation);

    AUTO_FETCHED struct fetched index = {.where = {generation, all[at].record, all[at].start, 0}};
    AUTO_FETCHED struct fetched base = {0};
    int rc = fetch_from_tape(volume, &index);
    if (!rc)
        rc = fetch_adopt(volume, &index, &base);
    if (rc)
        return fail(rc, "generation %" PRIu64 " cannot be used: %s", generation, error_text());
    while (++at < count)
        ledger_add_generation(&volume->ledger, all[at]);
    return 0;
}
