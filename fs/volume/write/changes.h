/* Remembers what the tape has not been told yet, and states it. All with the lock held. */
#pragma once

#include "fs/volume/state.h"
#include "fs/volume/write/space.h"

/*
 * The gate for every change: fails with -EROFS, -EIO or -ENOSPC. Near the end of the tape it may
 * drop the lock, to learn the true figures by flushing; so call it before looking anything up. A
 * volume that spans waits there for its next cartridge, and can fail with -ECANCELED too.
 */
int changes_admit(struct volume *volume, uint64_t bytes, enum space_need need) MUST_CHECK;

/* Something is not on the medium, and a checkpoint must follow. */
void changes_pending(struct volume *volume);

/* The node must be stated again by the next commit. */
void changes_attributes(struct volume *volume, struct node *node);
/* The user asked for that change, so a failure to write must name the node. */
void changes_touch(struct node *node);
/* As changes_attributes(), where the next member must know that its old names may all be gone. */
void changes_names(struct volume *volume, struct node *node);
/* It has gained its newest name; it has lost one. */
void changes_link(struct volume *volume, struct node *node);
void changes_unlink(struct volume *volume, struct node *node);
/* The file's data or size is about to change. Returns its draft. */
struct draft *changes_content(struct volume *volume, struct node *node);
/* The node is ready for its member. */
void changes_enqueue(struct volume *volume, struct node *node);

/* Sets why the volume may lack files. An empty reason takes that back. */
void changes_incomplete(struct volume *volume, const char *reason);

/* The first node in the queue that still waits, or NULL. */
struct node *changes_next_queued(struct volume *volume);

/* Whether the next step of this draft is its last: it is closed or synced, and all on tape. */
bool changes_can_seal(const struct draft *draft);

/*
 * States what must come before any member: every name that has moved, so that a new name cannot
 * displace a file that the user had only renamed.
 */
void changes_state_moves(struct volume *volume, struct buf *out);
/* States a node, with any folders above it that the tape does not know. */
void changes_state_node(struct volume *volume, struct buf *out, struct node *node);
/*
 * States a step of the file's draft, and takes it: adds `extent`, unless that is NULL, and seals
 * the draft if it can. The draft may be gone afterwards. A file with no name is not stated.
 */
void changes_state_step(struct volume *volume, struct buf *out, struct node *node,
                        const struct extent *extent);
/* States the names and attributes of every node that the tape can be told of. */
void changes_state_nodes(struct volume *volume, struct buf *out);
/* States all the rest, removals included. No draft may have chunks. */
void changes_state_all(struct volume *volume, struct buf *out);
