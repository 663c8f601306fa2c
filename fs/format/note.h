/* The note: the pax comment by which every member says where it is and what it holds. */
#pragma once

#include "fs/format/tar.h"
#include "mam/mam.h"

enum note_kind {
    NOTE_LABEL,
    NOTE_TEXT,
    NOTE_INDEX,
    NOTE_CHANGE,
    NOTE_MORE,
    NOTE_LAST,
    NOTE_UNKNOWN
};

struct note {
    uint64_t version, stamp, block_size;
    uint64_t record, start, offset; /* where the member's headers begin */
    uint64_t head;                  /* their length */
    struct mam_index index;         /* the newest before it, without its checksum */
    enum note_kind kind;
    uint64_t part;
    uint64_t stored, raw, sum; /* the member's data */
    const char *statements;
    size_t statements_size;
};

/* The most statements that one note is given; the rest go in `more` members before it. */
#define NOTE_STATEMENTS_MAX (512 * KIB)

/* Appends a member's headers, and sets note->head. The entry's size is taken from the note. */
void note_add_headers(struct buf *out, struct note *note, struct tar_entry entry);

/*
 * Reads the two opening lines from the first `size` bytes of a comment, and points `statements`
 * at what follows them. Nothing is vouched for until note_intact() has seen the whole comment.
 */
bool note_parse(const char *text, size_t size, struct note *note);
/* Returns the version that the checksum proves, whatever the note claims; 0 if it is damaged. */
uint64_t note_intact(const char *text, size_t size);
