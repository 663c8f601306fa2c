/* Reads a tape forward, member by member, and finds its footing again after damage. */
#pragma once

#include "fs/format/label.h"
#include "fs/format/note.h"

/* What a scan can meet besides an enum drive_met. */
enum { SCAN_UNREADABLE = DRIVE_END + 1 };

struct scan {
    struct drive *drive;
    /* Optional: sees each block and filemark first. A result other than 0 ends the scan. */
    int (*tap)(void *context, int met, const void *data, size_t size);
    void *context;
    bool exhaustive; /* read even a long stretch that is not ours, where others space over it */

    uint64_t stamp;
    size_t block_size;   /* with the stamp, 0 until a note shows it */
    struct tape_addr at; /* of the next block */
    uint64_t bytes;      /* in this record so far */
    uint64_t total;      /* in all */
    uint64_t faults;     /* unreadable blocks, and tar blocks that belong to no member */
    uint64_t blind;      /* tar blocks, within unreadable blocks, where a member may have begun */

    char *block;
    size_t length, cursor;
    int met; /* what the last read gave */
    bool medium_error, record_reported, after_header, touched_unreadable;
    struct buf headers;
};

/* Starts where the drive is, which is the start of a record. `label` is NULL if unknown. */
void scan_begin(struct scan *scan, struct drive *drive, const struct label *label);
void scan_end(struct scan *scan);
#define AUTO_SCAN __attribute__((cleanup(scan_end)))

enum scan_event {
    SCAN_MEMBER,     /* *note is valid until the next call; scan_data() must follow */
    SCAN_RECORD_END, /* at a filemark; `at` and `bytes` still describe the record it ends */
    SCAN_END,        /* `at` is the end of data, which may be inside a record */
};

/* Returns an enum scan_event. Fails as drive_read() does, though never for one bad block. */
int scan_next(struct scan *scan, struct note *note) MUST_CHECK;

/* After SCAN_RECORD_END: reads one object more, and returns what it met. */
int scan_peek(struct scan *scan) MUST_CHECK;

enum scan_use { SCAN_SKIP, SCAN_CHECK };
enum scan_data {
    SCAN_WHOLE,
    SCAN_DAMAGED,
    SCAN_CUT, /* the record ends within the member */
};

/* Reads the member's data, into `keep` unless that is NULL. Returns an enum scan_data. */
int scan_data(struct scan *scan, const struct note *note, enum scan_use use, struct buf *keep)
    MUST_CHECK;
