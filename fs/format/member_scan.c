#include "fs/format/member_scan.h"

#include <errno.h>
#include <string.h>

#include "fs/format/frame.h"
#include "tape/base/checksum.h"
#include "tape/base/memory.h"

/* More than a whole data record of ours. The rest of such a record may take hours to read. */
#define LONGEST_WITHOUT_MEMBER (FORMAT_RECORD_USUAL + FORMAT_PIECE_MAX)

void scan_begin(struct scan *scan, struct drive *drive, const struct label *label)
{
    *scan = (struct scan){.drive = drive, .at = drive_tell(drive), .met = DRIVE_BLOCK};
    scan->at.offset = 0;
    scan->block = xmalloc(2 * FORMAT_BLOCK_MAX);
    if (label) {
        scan->stamp = label->stamp;
        scan->block_size = label->block_size;
    }
}

void scan_end(struct scan *scan)
{
    free(scan->block);
    buf_free(&scan->headers);
}

/* An unreadable block counts as a whole one of zeros, which keeps later offsets right. */
static int read_object(struct scan *scan)
{
    size_t length = 0, ask = 2 * (scan->block_size ? scan->block_size : FORMAT_BLOCK_MAX);
    int met = drive_read(scan->drive, scan->block, ask, &length);
    scan->medium_error = met == -EBADMSG;
    if (met == -EBADMSG || met == -EOVERFLOW) {
        met = SCAN_UNREADABLE;
        length = scan->block_size ? scan->block_size : TAR_BLOCK;
        memset(scan->block, 0, length);
        scan->faults++;
    } else if (met < 0) {
        return met;
    }
    scan->met = met;
    scan->cursor = scan->length = 0;
    if (met == DRIVE_BLOCK || met == SCAN_UNREADABLE) {
        scan->faults += length % TAR_BLOCK != 0;
        scan->length = length - length % TAR_BLOCK;
        scan->bytes = scan->at.offset++ * scan->block_size + length;
        scan->total += length;
    }
    return scan->tap && met != DRIVE_END ? scan->tap(scan->context, met, scan->block, length) : 0;
}

/* Returns 1 if the record has more bytes, which are then in `block`; else 0. */
static int scan_fill(struct scan *scan)
{
    while (scan->cursor == scan->length) {
        if (scan->met == DRIVE_FILEMARK || scan->met == DRIVE_END)
            return 0;
        int rc = read_object(scan);
        if (rc)
            return rc;
    }
    return 1;
}

/* Passes `size` bytes to `keep` and `hasher`, either of which may be NULL. 0 if they run out. */
static int take(struct scan *scan, uint64_t size, struct buf *keep, XXH3_state_t *hasher)
{
    while (size) {
        int rc = scan_fill(scan);
        if (rc <= 0)
            return rc;
        size_t part = min_u64(size, scan->length - scan->cursor);
        if (keep)
            buf_add(keep, scan->block + scan->cursor, part);
        if (hasher)
            XXH3_64bits_update(hasher, scan->block + scan->cursor, part);
        scan->touched_unreadable |= scan->met == SCAN_UNREADABLE;
        scan->cursor += part;
        size -= part;
    }
    return 1;
}

/* Whether a note that starts at the cursor is where it says it is. */
static bool belongs_here(const struct scan *scan, const struct note *note)
{
    uint64_t byte = note->offset + TAR_BLOCK, block = byte / note->block_size;
    if (scan->block_size && (note->stamp != scan->stamp || note->block_size != scan->block_size))
        return false;
    if (byte % note->block_size != scan->cursor)
        return false;
    if (scan->at.start == TAPE_UNKNOWN)
        return block == scan->at.offset - 1 &&
               (scan->at.record == TAPE_UNKNOWN || scan->at.record == note->record);
    return note->start + block == scan->at.start + scan->at.offset - 1;
}

/* The note knows the record better than we do if a filemark was unreadable. */
static void learn_from(struct scan *scan, const struct note *note)
{
    if (scan->at.start != TAPE_UNKNOWN)
        scan->at.offset += scan->at.start - note->start;
    if (scan->at.record != note->record || scan->at.start != note->start)
        drive_learn(scan->drive, note->record, note->start);
    scan->at.record = note->record;
    scan->at.start = note->start;
    scan->stamp = note->stamp;
    scan->block_size = note->block_size;
    scan->bytes = (scan->at.offset - 1) * scan->block_size + scan->length;
}

/* Returns 1 for a member, else 0, having passed at least one tar block. */
static int try_member(struct scan *scan, struct note *note)
{
    const char *unit = scan->block + scan->cursor;
    size_t size, at = tar_find_comment(unit, &size);
    bool after_header = scan->after_header;
    scan->after_header = false;
    if (!at || !note_parse(unit + at, min_u64(size, TAR_BLOCK - at), note) ||
        !belongs_here(scan, note) || at + size + TAR_TRAILER > note->head) {
        bool empty = unit[0] == 0 && memcmp(unit, unit + 1, TAR_BLOCK - 1) == 0;
        scan->after_header = !empty && tar_is_header(unit);
        scan->faults += after_header || (!empty && !scan->after_header);
        scan->blind += scan->medium_error;
        scan->cursor += TAR_BLOCK;
        return 0;
    }

    struct buf *headers = &scan->headers;
    uint64_t rest = note->head - TAR_BLOCK, comment = round_up(at + size, TAR_BLOCK);
    buf_resize(headers, 0);
    int rc = take(scan, comment, headers, NULL);
    uint64_t version = rc > 0 ? note_intact(headers->data + at, size) : 0;
    if (rc > 0 && !version) {
        scan->faults++;
        return 0;
    }
    if (rc > 0) {
        learn_from(scan, note);
        rc = take(scan, rest - comment, headers, NULL);
    }
    if (rc <= 0)
        return rc;
    bool parsed = note_parse(headers->data + at, size, note);
    scan->faults += !after_header || note->version != version ||
                    !tar_is_header(headers->data + rest - TAR_BLOCK);
    note->version = version;
    return parsed;
}

static void pass_filemark(struct scan *scan)
{
    struct tape_addr *at = &scan->at;
    if (at->record != TAPE_UNKNOWN)
        at->record++;
    if (at->start != TAPE_UNKNOWN)
        at->start += at->offset + 1;
    at->offset = scan->bytes = 0;
    scan->met = DRIVE_BLOCK;
    scan->record_reported = scan->after_header = false;
}

/* Spaces over the filemark if the drive can then say where it is, and otherwise stays. */
static int skip_record(struct scan *scan)
{
    struct tape_addr *at = &scan->at;
    int rc = drive_seek(scan->drive, (struct tape_addr){at->record + 1, TAPE_UNKNOWN, 0});
    uint64_t next = drive_tell(scan->drive).start;
    if (rc && rc != -ENODATA)
        return rc;
    if (rc || next == TAPE_UNKNOWN ||
        (at->start != TAPE_UNKNOWN && next <= at->start + at->offset)) {
        scan->exhaustive = true;
        return drive_seek(scan->drive, *at);
    }
    if (at->start != TAPE_UNKNOWN)
        at->offset = next - at->start - 1;
    scan->met = DRIVE_FILEMARK;
    scan->faults++;
    return 0;
}

static int next_event(struct scan *scan, struct note *note)
{
    if (scan->record_reported)
        pass_filemark(scan);
    const uint64_t give_up = scan->total + LONGEST_WITHOUT_MEMBER;
    int rc;
    while ((rc = scan_fill(scan)) > 0) {
        rc = try_member(scan, note);
        if (!rc && scan->total > give_up && scan->cursor == scan->length && !scan->exhaustive &&
            scan->at.record != TAPE_UNKNOWN)
            rc = skip_record(scan);
        if (rc)
            return rc < 0 ? rc : SCAN_MEMBER;
    }
    if (rc < 0)
        return rc;
    scan->record_reported = scan->met == DRIVE_FILEMARK;
    return scan->record_reported ? SCAN_RECORD_END : SCAN_END;
}

/* A tape that someone else has moved looks just like a damaged one. */
static int unless_moved(struct scan *scan, int result)
{
    int rc = drive_confirm(scan->drive);
    return rc ? rc : result;
}

int scan_next(struct scan *scan, struct note *note)
{
    uint64_t faults = scan->faults;
    int rc = next_event(scan, note);
    return rc >= 0 && scan->faults > faults ? unless_moved(scan, rc) : rc;
}

int scan_peek(struct scan *scan)
{
    pass_filemark(scan);
    int rc = read_object(scan);
    return rc ? rc : scan->met;
}

static bool frame_matches(const struct buf *frame, const struct note *note)
{
    AUTO_FREE char *raw = xmalloc(note->raw);
    return frame_decode(buf_text(frame), frame->size, raw, note->raw) &&
           XXH3_64bits(raw, note->raw) == note->sum;
}

static void free_hasher(XXH3_state_t **hasher)
{
    XXH3_freeState(*hasher);
}

int scan_data(struct scan *scan, const struct note *note, enum scan_use use, struct buf *keep)
{
    __attribute__((cleanup(free_hasher))) XXH3_state_t *hasher = NULL;
    AUTO_BUF struct buf frame = {0};
    if (use == SCAN_CHECK && note->stored == note->raw) {
        hasher = xcheck(XXH3_createState());
        XXH3_64bits_reset(hasher);
    } else if (use == SCAN_CHECK && !keep) {
        keep = &frame;
    }
    if (keep)
        buf_resize(keep, 0);

    scan->touched_unreadable = false;
    int rc = take(scan, note->stored, keep, hasher);
    if (rc > 0)
        rc = take(scan, round_up(note->stored, TAR_BLOCK) - note->stored, NULL, NULL);
    if (rc <= 0)
        return rc < 0 ? rc : unless_moved(scan, SCAN_CUT);
    if (scan->touched_unreadable)
        return SCAN_DAMAGED;
    bool good = use != SCAN_CHECK ||
                (hasher ? XXH3_64bits_digest(hasher) == note->sum : frame_matches(keep, note));
    return good ? SCAN_WHOLE : unless_moved(scan, SCAN_DAMAGED);
}
