/* The cartridges of a volume: which is which, and how to name them. */
#pragma once

#include "fs/volume/state.h"

/* The failure for a cartridge that cannot be had, as -ENOMEDIUM is that of an empty drive. */
enum { ROW_ABSENT = -ENOLINK };

void row_free(struct row *row);

/* All but row_is_home() and row_loaded() are for the drive thread, or need the lock held. */

static inline uint64_t row_home(const struct volume *volume)
{
    return label_place(&volume->label);
}

/* For the drive thread: whether the drive holds the home; the place that it holds, or 0. */
static inline bool row_is_home(const struct volume *volume)
{
    return !volume->row.away;
}

static inline uint64_t row_loaded(const struct volume *volume)
{
    return volume->row.away ? volume->row.visited : row_home(volume);
}

/* The cartridge that has a block. A foreign tape has partitions instead. */
static inline uint64_t row_place_of(const struct volume *volume, uint64_t block)
{
    return volume->bare ? 1 : format_place_of(block);
}

/* The same for a piece. One that is lost counts as the home's. */
uint64_t row_place_of_piece(const struct volume *volume, const struct piece *piece);

/* What is known of any cartridge up to the home. */
struct label_earlier row_member(const struct volume *volume, uint64_t place);
struct volume_cartridge row_cartridge(const struct label_earlier *member, uint64_t place);
struct volume_words row_words(const struct volume *volume, uint64_t place);
/* That of the one after the home, of which little may be known. */
struct volume_words row_words_of_next(const struct volume *volume);
/* As much of an earlier cartridge's label as reading it needs. */
struct label row_label(const struct volume *volume, const struct label_earlier *member,
                       uint64_t place);

/* Whether the cartridges that a read needs are brought. A person is not asked for a stray read. */
bool row_brings_for_reading(const struct volume *volume);
/* Fails with ROW_ABSENT, naming it, if that cartridge is not in the drive and will not be. */
int row_check_reachable(const struct volume *volume, uint64_t place) MUST_CHECK;

/* Whether the file was being written when the home filled, so that its end is on a later one. */
static inline bool row_lacks_rest(const struct volume *volume, const struct node *node)
{
    return volume->read_only && volume->row.goes_on && node->flags & NODE_UNBORN;
}

/* Whether any of the file's data lies on that cartridge. */
bool row_holds_data(const struct volume *volume, const struct node *node, uint64_t place);
/* Appends the `places` of struct view_entry. */
void row_add_places(const struct volume *volume, const struct node *node, struct buf *text);
