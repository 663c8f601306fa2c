/*
 * Keeps the tape from being promised twice. Each change is charged, when it is accepted, at least
 * what it will take, and room for a full index is always held back. With the lock held, unless
 * said.
 */
#pragma once

#include "fs/volume/state.h"

enum space_need {
    SPACE_TO_GROW,
    SPACE_TO_TIDY,   /* renaming and setting attributes go on while a delta index fits */
    SPACE_TO_REMOVE, /* deleting goes on a little past early warning */
};

/*
 * The gate for every change: fails with -EROFS, -EIO or -ENOSPC. Near the end of the tape it may
 * drop the lock, to learn the true figures by flushing; so call it before looking anything up.
 */
int space_admit(struct volume *volume, uint64_t bytes, enum space_need need) MUST_CHECK;
/* Fails with -ENOSPC. */
int space_refuse(struct space *space) MUST_CHECK;
uint64_t space_free(const struct space *space);
/* A full index has just been found to have this size on tape. */
void space_reserve_index(struct space *space, uint64_t size);
/* The same for the newest delta; 0 if there is none. */
void space_reserve_delta(struct space *space, uint64_t size);
/* False if a full index may not fit, and a delta is the smaller. */
bool space_allows_full_index(const struct space *space);
/* Whether an index can be written now and leave room for the last one. */
bool space_allows_checkpoint(const struct space *space);

void space_charge_node(struct volume *volume, const struct node *node);
void space_charge_link(struct volume *volume, const char *name);
void space_charge_member(struct volume *volume, const struct node *node);
void space_charge_piece(struct volume *volume, const struct node *node);
/* For stating the node again; for `size` more bytes in its statements. */
void space_charge_restating(struct volume *volume, const struct node *node);
void space_charge_text(struct volume *volume, size_t size);
/* For the node's joining those that a delta index lists. */
void space_charge_delta(struct volume *volume, const struct node *node);

/*
 * A path can grow after its member was charged, and each other name of a file is one more member.
 * Both are only for tar, so they are left out if these say that the room is not there.
 */
bool space_claim_path(struct space *space, size_t length) MUST_CHECK;
bool space_claim_link(struct space *space, size_t length, size_t target_length) MUST_CHECK;

/* Without the locks. Fails with -EFBIG unless `target`, which is empty, has room for a copy. */
int space_check_for_copy(struct volume *source, struct volume *target) MUST_CHECK;

/* The drive has been given these bytes. */
void space_spend(struct space *space, uint64_t bytes);

/* On the drive thread, without the lock: asks the drive, always or if much has been written. */
void space_ask(struct volume *volume);
void space_ask_if_due(struct volume *volume);
