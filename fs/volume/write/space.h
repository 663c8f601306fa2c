/*
 * Keeps the tape from being promised twice. Each change is charged, when it is accepted, at least
 * what it will take, and room for a full index is always held back. With the volume's lock held.
 */
#pragma once

#include "fs/tree/node.h"
#include "fs/volume/volume.h"

enum space_need {
    SPACE_TO_GROW,
    SPACE_TO_TIDY,   /* renaming and setting attributes go on while a delta index fits */
    SPACE_TO_REMOVE, /* deleting goes on a little past early warning */
};

/* The caller frees it with free(). */
struct space *space_new(const struct volume_options *options);
/* Starts on another cartridge, with all that is owed. */
void space_forget_cartridge(struct space *space);
/* Sets the capacity, `used`, `free` and `filled`. */
void space_describe(const struct space *space, struct volume_info *info);

bool space_fits(const struct space *space, uint64_t bytes, enum space_need need);
/* Whether an empty cartridge of this capacity, or with 0 one like this, could carry on for long. */
bool space_would_fit(const struct space *space, uint64_t capacity, uint64_t bytes);
/* Where another cartridge follows, a write that is large beside one is admitted in parts. */
size_t space_longest_write(const struct space *space);
/* Before a refusal: whether the true cost of what waits, or of the index, may be much lower. */
bool space_may_gain_by_flush(const struct space *space);
bool space_may_gain_by_measuring(const struct space *space);
/* A full index would have this size on tape now, without the changes that wait. */
void space_correct_index(struct space *space, uint64_t size);
/* Fails with -ENOSPC. */
int space_refuse(struct space *space) MUST_CHECK;

/* A full index has just been found to have this size on tape. */
void space_reserve_index(struct space *space, uint64_t size);
/* Whether that size, with a quarter added for growth, is within the format's limit. */
bool space_index_may_grow(const struct space *space);
/* As space_reserve_index(), for the newest delta; 0 if there is none. */
void space_reserve_delta(struct space *space, uint64_t size);
/* False if a full index may not fit, and a delta is the smaller. */
bool space_allows_full_index(const struct space *space);
/* Whether an index can be written now and leave room for the last one. */
bool space_allows_checkpoint(const struct space *space);

void space_charge_node(struct space *space, const struct node *node);
void space_charge_link(struct space *space, const char *name);
void space_charge_member(struct space *space, const struct node *node);
void space_charge_piece(struct space *space, const struct node *node);
/* For stating the node again; for `size` more bytes in its statements. */
void space_charge_restating(struct space *space, const struct node *node);
void space_charge_text(struct space *space, size_t size);
/* For statements that are on tape already, which the next index must hold too. */
void space_charge_index(struct space *space, size_t size);
/* For data, or an index, that is about to go out. */
void space_charge_bytes(struct space *space, uint64_t bytes);
/* For the node's joining those that a delta index lists. */
void space_charge_delta(struct space *space, const struct node *node);

/*
 * A path can grow after its member was charged, and each other name of a file is one more member.
 * Both are only for tar, so they are left out if these say that the room is not there.
 */
bool space_claim_path(struct space *space, size_t length) MUST_CHECK;
bool space_claim_link(struct space *space, size_t length, size_t target_length) MUST_CHECK;

/* Fails with -EFBIG unless `target`, which is empty, has room for a copy. */
int space_check_for_copy(const struct space *source, const struct space *target) MUST_CHECK;

/* The drive has been given these bytes; an earlier mount wrote these. */
void space_spend(struct space *space, uint64_t bytes);
void space_count_earlier(struct space *space, uint64_t bytes);
/* A commit has put out all that was charged, so nothing is owed. */
void space_clear_debts(struct space *space);

/* Whether so much has been written that the drive should be asked again. */
bool space_is_stale(const struct space *space, bool past_warning);
/* Takes the drive's word. `unflushed` says that it may still be buffering some of the data. */
void space_learn(struct space *space, struct drive_space said, bool past_warning, bool unflushed);
