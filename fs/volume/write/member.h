/* Makes the tar members that carry the tree to tape. For the drive thread. */
#pragma once

#include "fs/format/note.h"
#include "fs/volume/state.h"

/*
 * Without the lock: writes the node's next member, which is the first piece that it has in memory,
 * its seal, or itself. Returns 1 if it wrote one, 0 if the node needs none, -EIO, or as the next.
 */
int member_write(struct volume *volume, uint64_t id) MUST_CHECK;
/* Without the lock: fails with COMMIT_NEEDS_NEXT if this cartridge takes no more members. */
int member_check_room(struct volume *volume) MUST_CHECK;

/*
 * The others build headers, with the lock held. Each appends to `out`, which must hold all that is
 * to go into the open record before it, and must be the next thing appended.
 */

/* A member of the format's own, with plain data. */
void member_add_own(struct volume *volume, struct buf *out, enum note_kind kind, const char *name,
                    mode_t mode, uint64_t size, uint64_t sum);

/* Statements alone. */
void member_add_statements(struct volume *volume, struct buf *out, const struct buf *statements);

/*
 * A node's member, with `extent` as its data unless that is NULL; sets the piece's place. The tar
 * header shows the node as it is once the statements have been applied.
 */
void member_add_node(struct volume *volume, struct buf *out, const struct buf *statements,
                     const struct node *node, struct extent *extent);

/* A whole file's other names, as tar's hard links. */
void member_add_links(struct volume *volume, struct buf *out, const struct node *node);

/* Whether `extent` is all of the file, or with NULL, whether the file is empty. */
bool member_is_whole(const struct node *node, const struct extent *extent);
