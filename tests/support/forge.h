/*
 * Writes a volume whose statements the caller makes up. Every header and checksum is right, so
 * they reach the code behind those checks. A failure ends the process with a message.
 */
#pragma once

#include "fs/format/label.h"
#include "fs/format/note.h"

struct forge {
    struct label label; /* may be changed until the first member */
    struct drive *drive;
    struct tape_addr at;
    struct buf record;
    struct mam_index newest;
};

/* Starts the cartridge in `image` over. Its blocks are of the least size. */
void forge_begin(struct forge *forge, const char *image);
/* Writes record 0. */
void forge_label(struct forge *forge);
/* Writes an index record whose data is `frames`, as it is. */
void forge_stored_index(struct forge *forge, const struct buf *frames);
/* The same from the label's lines, the next generation's, and `text`: more heading and the rest. */
void forge_index(struct forge *forge, const char *text, size_t size);
/* Adds a member to the open record. `note` needs only its last fields, from `kind` on. */
void forge_member(struct forge *forge, struct note note, const void *data);
void forge_end_record(struct forge *forge);
void forge_end(struct forge *forge);

/* Appends `text` as an LZ4 frame. */
void forge_frame(struct buf *out, const void *text, size_t size);
