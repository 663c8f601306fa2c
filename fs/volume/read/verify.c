#include "fs/volume/read/verify.h"

#include <inttypes.h>

#include "fs/format/member_scan.h"
#include "fs/volume/drive_thread.h"
#include "fs/volume/read/piece_fetch.h"
#include "fs/volume/row/bring.h"
#include "fs/volume/write/records.h"

enum verdict { GOOD, BAD, BAD_AND_LIVE };

/* A piece that the pass met. */
struct finding {
    struct piece piece;
    enum verdict verdict;
};

/* A piece of a file that the pass did not find good. */
struct suspect {
    struct piece piece;
    uint64_t node;
    bool known_bad;
};

/* Over one cartridge. */
struct pass {
    struct volume *volume;
    uint64_t place;
    struct label_earlier cartridge;
    const struct volume_progress *progress;
    const struct verify_tap *tap;
    struct volume_damage *damage;
    uint64_t expected; /* bytes */
    struct scan scan;
    bool saw_newest_index;
    struct ids unreadable; /* block numbers, rising */
    ARRAY(struct finding) findings;
    ARRAY(struct suspect) suspects;
};

static int see_object(void *context, int met, const void *data, size_t size)
{
    struct pass *pass = context;
    const struct scan *scan = &pass->scan;
    if (met == SCAN_UNREADABLE)
        ids_add(&pass->unreadable,
                format_first_block(pass->place) + scan->at.start + scan->at.offset - 1);
    int rc =
        volume_progress_step(pass->progress, scan->total, max_u64(pass->expected, scan->total));
    return rc || !pass->tap ? rc : pass->tap->take(pass->tap->context, met, data, size);
}

static void note_other(struct pass *pass, uint64_t record, const char *what)
{
    LOCK_SCOPE(&pass->volume->lock);
    if (pass->volume->label.earlier)
        notice("%s, record %" PRIu64 ": %s", row_words(pass->volume, pass->place).text, record,
               what);
    else
        notice("record %" PRIu64 ": %s", record, what);
    pass->damage->other++;
    state_note_damage(pass->volume, 0);
}

static int check_member(struct pass *pass, const struct note *note)
{
    int rc = scan_data(&pass->scan, note, SCAN_CHECK, NULL);
    if (rc < 0 || rc == SCAN_CUT) /* a crash leaves one of those, and nothing refers to it */
        return rc < 0 ? rc : 0;
    pass->saw_newest_index |=
        note->kind == NOTE_INDEX && note->sum == pass->cartridge.last.checksum;
    if (note->kind == NOTE_CHANGE && note->stored) {
        ARRAY_ADD(&pass->findings, (struct finding){note_piece(note, pass->cartridge.first_record),
                                                    rc == SCAN_WHOLE ? GOOD : BAD});
    } else if (rc != SCAN_WHOLE) {
        note_other(pass, note->record,
                   note->kind == NOTE_INDEX ? "an index is damaged" : "the label is damaged");
    }
    return 0;
}

static int check_members(struct pass *pass)
{
    struct scan *scan = &pass->scan;
    for (uint64_t told_of = TAPE_UNKNOWN;;) {
        struct note note;
        uint64_t faults = scan->faults;
        int event = scan_next(scan, &note);
        if (scan->faults > faults && told_of != scan->at.record)
            note_other(pass, told_of = scan->at.record,
                       "headers are damaged, or not this volume's");
        if (event < 0 || event == SCAN_END)
            return event < 0 ? event : 0;
        int rc = event == SCAN_MEMBER ? check_member(pass, &note) : 0;
        if (rc)
            return rc;
    }
}

/* A crash can take the filemark after an index, and leave the index whole. */
static bool ends_early(const struct pass *pass)
{
    return pass->scan.at.record <= pass->cartridge.last.record && !pass->saw_newest_index;
}

/* On the drive thread. */
static int read_tape(struct volume *volume, void *context)
{
    struct pass *pass = context;
    int rc = bring_for_reading(volume, pass->place);
    if (!rc)
        rc = records_leave_for(volume, (struct tape_addr){0});
    if (rc)
        return rc;
    const struct label label = row_label(volume, &pass->cartridge, pass->place);
    scan_begin(&pass->scan, volume->drive, &label);
    pass->scan.tap = see_object;
    pass->scan.context = pass;
    pass->scan.exhaustive = pass->tap != NULL;
    rc = check_members(pass);
    scan_end(&pass->scan);
    pass->damage->bytes_read += pass->scan.total;
    if (rc == -EIO && !pass->tap) {
        note_other(pass, pass->scan.at.record, error_text());
        rc = 0;
    } else if (!rc && ends_early(pass)) {
        note_other(pass, pass->scan.at.record, "the tape ends here, before its newest index");
        state_note_early_end(volume);
    }
    drive_watch_health(volume->drive, &volume->health);
    return rc;
}

static bool touches_unreadable(const struct pass *pass, const struct piece *piece)
{
    const struct record *record = ledger_record(&pass->volume->ledger, piece->record);
    const size_t block_size = pass->volume->label.block_size;
    uint64_t end = piece_byte(piece) + piece->stored;
    for (uint64_t i = piece_byte(piece) / block_size; record && i * block_size < end; i++)
        if (ids_sorted_has(&pass->unreadable, record->start + i))
            return true;
    return false;
}

static void weigh(struct pass *pass, uint64_t node, const struct piece *piece)
{
    struct finding *found = ARRAY_FIND(&pass->findings, piece, piece_compare);
    if (found && found->verdict == GOOD && piece_equal(&found->piece, piece))
        return;
    if (found && found->verdict == BAD)
        found->verdict = BAD_AND_LIVE;
    ARRAY_ADD(&pass->suspects,
              (struct suspect){*piece, node, found || touches_unreadable(pass, piece)});
}

static void weigh_files(struct pass *pass)
{
    LOCK_SCOPE(&pass->volume->lock);
    FOR_EACH_NODE(node, &pass->volume->ledger.tree)
        if (node->links && node_content(node))
            FOR_EACH_EXTENT(extent, &node->content->extents)
                if (row_place_of_piece(pass->volume, &extent->piece) == pass->place)
                    weigh(pass, node->id, &extent->piece);
}

/* Data whose header was lost may be whole, and only a read by the index can tell. */
static int read_by_index(struct volume *volume, const struct suspect *suspect)
{
    struct want want = {.piece = suspect->piece, .length = 1};
    struct loan loan;
    int rc = piece_fetch(volume, suspect->node, &want, &loan);
    if (!rc)
        loan_end(volume, &loan, NULL);
    return rc;
}

static int find_damaged_files(struct pass *pass, struct ids *damaged)
{
    volume_forget_data(pass->volume);
    weigh_files(pass);
    ARRAY_SORT(&pass->suspects, 0, piece_compare);
    for (size_t i = 0; i < pass->suspects.count; i++) {
        const struct suspect *suspect = &pass->suspects.items[i];
        int rc = suspect->known_bad ? -EBADMSG : read_by_index(pass->volume, suspect);
        if (rc == -ECANCELED)
            return rc;
        if (rc)
            ids_add(damaged, suspect->node);
    }
    for (size_t i = 0; i < pass->findings.count; i++)
        if (pass->findings.items[i].verdict == BAD)
            note_other(pass, pass->findings.items[i].piece.record - pass->cartridge.first_record,
                       "deleted or replaced data is damaged");
    return 0;
}

/* Fills in which cartridge that is, and how much it holds. */
static void look_up_cartridge(struct pass *pass)
{
    struct volume *volume = pass->volume;
    const struct volume_info info = volume_info(volume);
    LOCK_SCOPE(&volume->lock);
    pass->cartridge = row_member(volume, pass->place);
    pass->expected = pass->place == info.place ? info.used : 0;
    for (size_t i = 0; pass->place != info.place && i < volume->ledger.records.count; i++)
        if (format_place_of(volume->ledger.records.items[i].start) == pass->place)
            pass->expected += volume->ledger.records.items[i].bytes;
}

static int check_cartridge(struct pass pass, struct ids *damaged)
{
    look_up_cartridge(&pass);
    int rc = drive_thread_run(pass.volume, JOB_MOVES, read_tape, &pass);
    if (!rc)
        rc = find_damaged_files(&pass, damaged);
    if (rc == ROW_ABSENT && pass.damage->absent) {
        const struct volume_cartridge cartridge = row_cartridge(&pass.cartridge, pass.place);
        pass.damage->absent(pass.damage->context, &cartridge, error_text());
    }
    ids_free(&pass.unreadable);
    free(pass.findings.items);
    free(pass.suspects.items);
    return rc;
}

static bool has_data_on(const struct volume *volume, const struct node *node,
                        const struct ids *places)
{
    if (node_content(node))
        FOR_EACH_EXTENT(extent, &node->content->extents)
            if (ids_sorted_has(places, row_place_of_piece(volume, &extent->piece)))
                return true;
    return false;
}

static void record_findings(struct volume *volume, const struct ids *damaged,
                            const struct ids *unread, struct volume_damage *damage)
{
    LOCK_SCOPE(&volume->lock);
    FOR_EACH_NODE(node, &volume->ledger.tree)
        if (row_lacks_rest(volume, node) || (unread->count && has_data_on(volume, node, unread)))
            damage->unchecked += node->link_count;
    struct findings *findings = &volume->findings;
    findings->checked = unread->count == 0 && !volume->row.met_copy;
    if (findings->checked) {
        findings->files.count = 0;
        findings->damaged = damage->other != 0;
    }
    for (size_t i = 0; i < damaged->count; i++)
        state_note_damage(volume, damaged->items[i]);
}

/* The newest cartridge is in the drive, so it comes first. */
int verify_pass(struct volume *volume, const struct volume_progress *progress,
                const struct verify_tap *tap, struct volume_damage *damage)
{
    const uint64_t home = volume_info(volume).place;
    struct pass pass = {
        .volume = volume, .place = home, .progress = progress, .tap = tap, .damage = damage};
    AUTO_IDS struct ids damaged = {0};
    AUTO_IDS struct ids unread = {0};
    damage->bytes_read = damage->files = damage->other = damage->unchecked = 0;
    int rc = check_cartridge(pass, &damaged);
    for (pass.place = 1; !rc && pass.place < home; pass.place++) {
        rc = damage->absent && !tap ? check_cartridge(pass, &damaged) : ROW_ABSENT;
        if (rc == ROW_ABSENT) {
            ids_add(&unread, pass.place);
            rc = 0;
        }
    }
    if (rc)
        return rc;
    damage->files = state_each_path(volume, &damaged, damage->file, damage->context);
    record_findings(volume, &damaged, &unread, damage);
    return 0;
}

int volume_verify(struct volume *volume, const struct volume_progress *progress,
                  struct volume_damage *damage)
{
    return verify_pass(volume, progress, NULL, damage);
}
