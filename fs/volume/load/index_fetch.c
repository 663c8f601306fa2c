#include "fs/volume/load/index_fetch.h"

#include <inttypes.h>

#include "fs/tree/settle.h"
#include "fs/volume/index.h"
#include "fs/volume/index_copies.h"
#include "fs/volume/write/space.h"

void fetched_free(struct fetched *index)
{
    buf_free(&index->data);
}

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
        (label->stamp != volume->label.stamp || label->block_size != volume->label.block_size))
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

int fetch_here(struct volume *volume, struct scan *scan, const struct note *note,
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

int fetch_from_tape(struct volume *volume, struct fetched *index)
{
    return seek_and_read(volume, index, fetch_here);
}

int fetch_from_stash(struct volume *volume, struct fetched *index)
{
    if (volume->options.repair || !stash_load(volume, index->where.checksum, &index->data))
        return fail(-EBADMSG, "this host has no copy of it");
    return read_heading(volume, index);
}

int fetch_base(struct volume *volume, struct fetched *base)
{
    int rc = fetch_from_stash(volume, base);
    if (rc == -EBADMSG)
        rc = seek_and_read(volume, base, read_data);
    if (!rc && base->heading.base.generation)
        rc = fail(-EBADMSG, "it is not a full index");
    if (rc)
        buf_free(&base->data);
    return rc;
}

static int apply(struct ledger *ledger, const struct fetched *index)
{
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
        rc = apply(ledger, base);
    if (rc != -EBADMSG)
        return rc;
    index->earlier = index->heading.before_base;
    return fail(rc, "it builds on generation %" PRIu64 ", and %s", index->heading.base.generation,
                error_text());
}

static void adopt(struct volume *volume, const struct fetched *index)
{
    index_adopt(volume, &index->heading, index->where);
    if (!volume->options.generation)
        stash_save(volume, index->where.checksum, &index->data);
}

int fetch_adopt(struct volume *volume, struct fetched *index, struct fetched *base)
{
    const bool is_delta = index->heading.base.generation;
    struct ledger ledger;
    ledger_init(&ledger);
    int rc = is_delta ? apply_base(volume, index, base, &ledger) : 0;
    if (!rc)
        rc = apply(&ledger, index);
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
        adopt(volume, base);
    adopt(volume, index);
    return 0;
}
