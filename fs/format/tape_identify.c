#include "fs/format/tape_identify.h"

#include <errno.h>
#include <string.h>

#include "fs/format/member_scan.h"
#include "tape/base/checksum.h"

enum { LTFS_NAME_AT = 24, LONGEST_LABEL = 1024 * 1024 };

struct first_block {
    bool seen;
    enum holding holding;
    uint64_t version;
    struct buf *bytes;
};

/* Either of two marks will do, since one may be what is damaged. */
static bool looks_like_ours(const char *block, size_t size, uint64_t *version)
{
    if (size < 2 * (size_t)TAR_BLOCK)
        return false;
    size_t length, at = tar_find_comment(block + TAR_BLOCK, &length);
    struct line line = {.at = block + TAR_BLOCK + at, .end = block + 2 * (size_t)TAR_BLOCK};
    if (at && line_word(&line, "mamfs")) {
        *version = line_number(&line, UINT32_MAX);
        return true;
    }
    return memcmp(block, TAR_META_NAME, sizeof TAR_META_NAME) == 0;
}

static enum holding classify(const char *block, size_t size, uint64_t *version)
{
    if (looks_like_ours(block, size, version))
        return HOLDS_DAMAGED_LABEL; /* until it has been read whole */
    if (size >= LTFS_NAME_AT + 4 && memcmp(block, "VOL1", 4) == 0 &&
        memcmp(block + LTFS_NAME_AT, "LTFS", 4) == 0)
        return HOLDS_LTFS;
    return size >= TAR_BLOCK && tar_is_header(block) ? HOLDS_TAR : HOLDS_UNKNOWN;
}

enum holding identify_block(const char *block, size_t size)
{
    uint64_t version;
    return classify(block, size, &version);
}

/* Stops the scan at once on a tape that is not ours, whose first record may be hours long. */
static int look_at_first(void *context, int met, const void *data, size_t size)
{
    struct first_block *first = context;
    if (first->seen)
        return 0;
    first->seen = true;
    if (met == DRIVE_BLOCK)
        buf_add(first->bytes, data, size);
    first->holding = met == DRIVE_BLOCK       ? classify(data, size, &first->version)
                     : met == SCAN_UNREADABLE ? HOLDS_UNREADABLE
                                              : HOLDS_UNKNOWN;
    return first->holding == HOLDS_DAMAGED_LABEL ? 0 : -ECANCELED;
}

static int read_label(struct scan *scan, struct label *label)
{
    AUTO_BUF struct buf text = {0};
    struct note note;
    int rc = scan_next(scan, &note);
    if (rc != SCAN_MEMBER || note.kind != NOTE_LABEL || note.stored > LONGEST_LABEL)
        return rc < 0 ? rc : -EBADMSG;
    rc = scan_data(scan, &note, SCAN_CHECK, &text);
    if (rc != SCAN_WHOLE)
        return rc < 0 ? rc : -EBADMSG;
    rc = label_parse(buf_text(&text), text.size, label);
    if (!rc && (label->stamp != note.stamp || label->block_size != note.block_size))
        return -EBADMSG;
    return rc;
}

int identify_tape(struct drive *drive, struct label *label, struct buf *first_block)
{
    buf_resize(first_block, 0);
    int rc = drive_seek(drive, (struct tape_addr){0});
    if (rc)
        return rc;
    struct first_block first = {.holding = HOLDS_NOTHING, .bytes = first_block};
    struct label found;
    AUTO_SCAN struct scan scan;
    scan_begin(&scan, drive, NULL);
    scan.tap = look_at_first;
    scan.context = &first;

    rc = read_label(&scan, &found);
    if (!rc) {
        *label = found;
        return HOLDS_VOLUME;
    }
    if (rc != -EBADMSG && rc != -ECANCELED && rc != -EIO)
        return rc;
    if (first.version > FORMAT_VERSION)
        return label_refuse_version(first.version);
    return rc == -EIO && !first.seen ? HOLDS_UNREADABLE : (int)first.holding;
}

int identify_index(struct drive *drive, const struct label *label, const struct mam_index *index)
{
    struct note note = {.kind = NOTE_UNKNOWN};
    int rc = drive_seek(drive, (struct tape_addr){index->record, index->start, 0});
    if (!rc) {
        AUTO_SCAN struct scan scan;
        scan_begin(&scan, drive, label);
        rc = scan_next(&scan, &note);
    }
    if (rc == -ESTALE || rc == -ENODEV || rc == -ENOMEDIUM)
        return rc;
    bool found = rc == SCAN_MEMBER && note.kind == NOTE_INDEX && note.sum == index->checksum;
    return found ? 0 : fail(-EBADMSG, "the index is not in its place");
}

uint64_t identify_sum(int holding, const struct buf *first_block)
{
    bool has_start = first_block->size || holding == HOLDS_UNKNOWN; /* which is a filemark */
    return has_start ? XXH3_64bits(first_block->data, first_block->size) | 1 : 0;
}

const char *identify_text(enum holding holding)
{
    static const char *const texts[] = {
        [HOLDS_VOLUME] = "a mamfs volume",
        [HOLDS_NOTHING] = "nothing",
        [HOLDS_TAR] = "a tar archive",
        [HOLDS_LTFS] = "an LTFS volume",
        [HOLDS_UNKNOWN] = "data in an unknown format",
        [HOLDS_DAMAGED_LABEL] = "a mamfs volume whose label is damaged",
        [HOLDS_UNREADABLE] = "data whose first block is unreadable",
    };
    return texts[holding];
}
