/*
 * The work list of a transfer: the names chosen from a view, its source, and what
 * became of each.
 *
 * Items hang from bases, which are folders of the source. Every base stands for the same
 * folder of the target, so an item's path below its base is its path there. A transfer runs on
 * one thread.
 */
#pragma once

#include "fs/volume/files.h"
#include "tape/base/io.h"

enum item_state {
    ITEM_WAITING,
    ITEM_STARTED,  /* partly in the target, under a temporary name */
    ITEM_DONE,     /* put in the target by this transfer */
    ITEM_PRESENT,  /* found there already */
    ITEM_VERIFIED, /* either of those, and read back from the tape */
    ITEM_REMOVED,  /* verified, and then deleted from the source */
    ITEM_FAILED,   /* left out, with a notice for it or for a folder above it */
    ITEM_DAMAGED,  /* checked, and found unreadable */
    ITEM_UNWANTED, /* left out, and not for a later cartridge either */
};

struct item {
    struct view_node at; /* in the source */
    struct item *parent; /* NULL for a base, whose name is its whole path */
    struct item *place;  /* the first item with this path in the target, which may be shared */
    struct item *first;  /* the first name of this file; itself, but for hard links */
    struct item *holder; /* restoring, in `first`: the name that the others are linked to */
    uint64_t serial;     /* from 1, in the order of adding; never used again */
    size_t path_length;  /* below its base */

    /* As the search saw them; once a file is archived, as they were when it was read. */
    dev_t device;
    ino_t inode;
    uint64_t size;
    uint64_t bytes; /* of data: the size less the holes, by the block count */
    struct timespec atime, mtime, ctime;
    mode_t mode;

    bool whole;    /* chosen with all that is below it, and not just on the way to something */
    bool dotted;   /* a folder that was chosen as "folder/." */
    bool found;    /* archiving: the volume had it at the start */
    bool relinked; /* archiving: with other hard links than it has now, so perhaps another file */
    enum item_state state;

    size_t spans_left;
    union {
        uint64_t node;         /* archiving: its number on the volume, or 0 */
        struct {               /* restoring */
            mode_t old_mode;   /* of an existing folder that had to be made writable; else 0 */
            bool proven;       /* it was there already, and has the cartridge's checksum */
            bool inherits_acl; /* a folder that has a default ACL in the target */
        };
    };
    char name[];
};

/* Starts as {source}. */
struct plan {
    struct view *source;
    struct item **items; /* each folder before what it holds */
    size_t count, capacity;
    uint64_t last_serial;
    uint64_t failures;    /* how many notices told of something left out */
    struct buf unreached; /* what could not be looked at: a base, then a path from it, with NULs */
    void *by_name, *by_inode;
};

void plan_free(struct plan *plan);
#define AUTO_PLAN __attribute__((cleanup(plan_free)))

/* The base with this path, which is added if it is new. */
int plan_add_base(struct plan *plan, const char *path, struct item **out) MUST_CHECK;

/*
 * Adds an entry to `folder`, or finds it there. Fails with -EEXIST if another file has
 * its path in the target.
 */
int plan_add(struct plan *plan, struct item *folder, const struct view_entry *entry,
             struct item **out) MUST_CHECK;

/* Fails as that does. */
int plan_fail_clash(void);
/* Fails with -ESTALE, saying that a file has changed since it was archived. */
int plan_fail_changed_since(void);

/* Takes back all but the first `count` items. */
void plan_truncate(struct plan *plan, size_t count);

/* Gives error_text() in a notice about `item`, and marks it as failed unless it is unwanted. */
void plan_fail(struct plan *plan, struct item *item);

/* Marks `item` as failed, without a notice, if its folder has failed. Returns whether it has. */
bool item_inherit_failure(struct item *item);

/* Whether it is in the target. */
static inline bool item_arrived(const struct item *item)
{
    return item->state == ITEM_DONE || item->state == ITEM_PRESENT ||
           item->state == ITEM_VERIFIED || item->state == ITEM_REMOVED;
}

/* Whether the target's folder gets this one's attributes. */
bool item_decides_attributes(const struct item *folder);

/* Takes what `st` says of the item. Nothing can be added to its plan afterwards. */
void item_update(struct item *item, const struct stat *st);

/* Whether `st` has the item's type, size and modification time. */
bool item_matches(const struct item *item, const struct stat *st);
/* Whether it has its change time too. */
bool item_is_unchanged(const struct item *item, const struct stat *st);
/* Whether it has its device and inode number. FAT and some shares give a file new ones at will. */
bool item_has_inode(const struct item *item, const struct stat *st);

/* For sets of items, as tsearch() makes them. Freeing one leaves the items alone. */
int item_order_by_inode(const void *left, const void *right);
void item_set_free(void **set);

const struct item *item_base(const struct item *item);
/* The path as the user would write it: with its base, unless that is ".". */
struct buf item_source_path(const struct item *item);
