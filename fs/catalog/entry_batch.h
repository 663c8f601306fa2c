/*
 * A batch: some hundreds of entries, packed into one row. docs/catalog.md gives the bytes.
 *
 * The names lie apart from all else, so that a search can scan them as one string.
 */
#pragma once

#include "fs/catalog/catalog.h"

/* The order of folders within and among batches: depth first, each level by its names' bytes. */
int batch_compare_folders(const char *a, const char *b);

uint64_t batch_names_digest(const void *names, size_t size);
/* Of the whole batch. */
uint64_t batch_digest(uint64_t names_digest, const void *details, size_t size);

/* False if a glance shows that no entry has the content that the query asks for. */
bool batch_may_match(const struct buf *details, const struct catalog_query *query);

/* Starts as {0}. */
struct batch_writer {
    struct buf names, details;
    struct buf first_folder, last_folder;
    struct view_entry previous;
};

/* Returns true if the batch should end here. The same entries give the same ends. */
bool batch_add(struct batch_writer *writer, const char *folder, const struct view_entry *entry);
void batch_writer_clear(struct batch_writer *writer);
void batch_writer_free(struct batch_writer *writer);

/* Starts as {0}. */
struct batch_reader {
    const char *names, *names_end;
    const uint8_t *details, *details_end;
    struct buf folder;
    struct view_entry entry;
    bool damaged;
};

/* The bytes must outlive the reading. */
void batch_start(struct batch_reader *reader, const struct buf *names, const struct buf *details);
/* Sets reader->folder and reader->entry. False at the end, or once reader->damaged is set. */
bool batch_next(struct batch_reader *reader);
void batch_reader_free(struct batch_reader *reader);
