/*
 * Compares an open file of a source with its copy on a cartridge.
 *
 * These fail with COMPARE_DIFFERENT and a reason that says what differs, or as reading does.
 */
#pragma once

#include "fs/transfer/plan.h"

enum { COMPARE_DIFFERENT = -ENOTUNIQ };

struct comparison {
    struct view *source, *stored;
    const struct view_file *file;
    struct view_file copy; /* of `stored`; whoever opened it closes it */
};

/* Type, size, modification time, device number and symlink target: what needs no data. */
int compare_outline(const struct comparison *pair) MUST_CHECK;
/* Mode, owner and xattrs. */
int compare_attributes(const struct comparison *pair) MUST_CHECK;

/*
 * Reads all of a regular file, and compares it with the checksum that is stored for the copy,
 * which moves no tape. A copy without one differs. `progress` hears of no bytes.
 */
int compare_checksum(const struct comparison *pair, const struct volume_progress *progress)
    MUST_CHECK;

/* A view_part_fn for the copy's data. It compares it with the file's from `offset` on. */
struct compare_cursor {
    const struct comparison *pair;
    uint64_t offset;
};
int compare_data(void *cursor, const void *data, size_t size) MUST_CHECK;

static inline bool same_bytes(const struct buf *a, const struct buf *b)
{
    return a->size == b->size && memcmp(buf_text(a), buf_text(b), a->size) == 0;
}
