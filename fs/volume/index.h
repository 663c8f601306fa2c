/* Indexes as they are stored: making one from the ledger, and building the ledger from one. */
#pragma once

#include "fs/format/frame.h"
#include "fs/volume/state.h"

enum index_occasion { INDEX_INTERIM, INDEX_LAST };

/* With the lock held, once every change has been stated: makes the next index, full or delta. */
void index_make(struct volume *volume, enum index_occasion occasion, struct heading *heading,
                struct buf *index);

/* The size that a full index would have on tape, without its heading. */
uint64_t index_measure(const struct ledger *ledger);

/* With the lock held: this index is on tape, and is now the newest. */
void index_adopt(struct volume *volume, const struct heading *heading, struct mam_index where);
/* The same for the list of generations alone. */
void index_add_generation(struct ledger *ledger, const struct heading *heading,
                          struct mam_index where);
/* With the lock held: the ledger is another cartridge's from now on, which has no index yet. */
void index_forget(struct volume *volume);

/*
 * Applies a full index to a new ledger, or a delta to one that holds its base. Fails with -EBADMSG;
 * the ledger can then only be freed. It uses the index up, so that the two are never both whole in
 * memory.
 */
int index_apply(struct ledger *ledger, const struct heading *heading, struct buf *index) MUST_CHECK;

/* The statements of a full index. */
void index_add_everything(struct frame_writer *writer, const struct ledger *ledger);
