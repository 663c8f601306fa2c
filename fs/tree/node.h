/* One file, folder, symlink or special file. It is packed: a volume may hold many millions. */
#pragma once

#include <sys/stat.h>

#include "fs/tree/content.h"
#include "fs/tree/folder.h"
#include "tape/base/buf.h"

enum node_flag {
    NODE_PUBLISHED = 1 << 0,  /* the tape knows of it */
    NODE_UNBORN = 1 << 1,     /* a new file that has not been sealed yet */
    NODE_QUEUED = 1 << 2,     /* waits for a member of its own */
    NODE_CHANGED = 1 << 3,    /* since the tape last stated it */
    NODE_MOVED = 1 << 4,      /* likewise, in its names */
    NODE_RESTATE = 1 << 5,    /* likewise, in its content, by a recovery */
    NODE_SINCE_BASE = 1 << 6, /* belongs in a delta index */
    NODE_LOST_NAME = 1 << 7,  /* the tape knows a name that it no longer has */
    NODE_IN_FLIGHT = 1 << 8,  /* a member of it may still be in the drive's buffer */
    NODE_TOUCHED = 1 << 9,    /* the user has changed its attributes or names since it was stated */
    /* While a tape is being read: */
    NODE_ASSUMED = 1 << 10, /* it was referred to, but never described */
    NODE_SUSPECT = 1 << 11, /* a file, a step of which was missed */
    NODE_REACHED = 1 << 12,
    /* Once it has been compared with the hashes that other software stated: */
    NODE_HASH_RIGHT = 1 << 13,
    NODE_HASH_WRONG = 1 << 14,
};

/* A count of holds that gets this far stays there. */
#define NODE_HELD_FOR_GOOD (UINT32_MAX / 2)

enum node_time { MTIME, ATIME, CTIME, NODE_TIMES };

struct xattr {
    struct xattr *next;
    size_t size;
    char *value; /* in the same allocation */
    char name[];
};

struct node {
    uint64_t id;
    struct link *links;
    union {
        struct content *content;
        struct folder *folder;
        char *target;
        dev_t rdev;
    };
    struct xattr *xattrs;
    int64_t seconds[NODE_TIMES];
    uint32_t nanoseconds[NODE_TIMES];
    uint32_t uid, gid;
    uint32_t link_count;
    uint32_t holds;
    uint16_t mode, flags;
};

static inline struct timespec node_time(const struct node *node, enum node_time which)
{
    return (struct timespec){node->seconds[which], node->nanoseconds[which]};
}

static inline void node_set_time(struct node *node, enum node_time which, struct timespec time)
{
    node->seconds[which] = time.tv_sec;
    node->nanoseconds[which] = (uint32_t)time.tv_nsec;
}

static inline bool node_is_named(const struct node *node)
{
    return node->links || node->id == FORMAT_ROOT;
}

static inline bool node_is_device(const struct node *node)
{
    return S_ISCHR(node->mode) || S_ISBLK(node->mode);
}

/* NULL unless it is a regular file that has one. */
static inline struct content *node_content(const struct node *node)
{
    return S_ISREG(node->mode) ? node->content : NULL;
}

static inline struct draft *node_draft(const struct node *node)
{
    return node_content(node) ? node->content->draft : NULL;
}

static inline uint32_t node_steps(const struct node *node)
{
    return node_content(node) ? node->content->steps : 0;
}

/* While a tape is being read: whether it is a file that a replay left unfinished or in doubt. */
static inline bool node_is_unsettled(const struct node *node)
{
    return (node_draft(node) && !(node->flags & NODE_UNBORN)) || node->flags & NODE_SUSPECT;
}

/* As a crash would leave them: the mtime, and the first stretch of data or NULL. */
struct timespec node_sealed_mtime(const struct node *node);
const struct extent *node_first_extent(const struct node *node);

bool node_mode_valid(uint64_t mode);
/* The present, by the clock that the kernel stamps files with. */
struct timespec node_now(void);

struct node *node_new(uint64_t id, mode_t mode);
/* It must have no names, entries or chunks left. */
void node_free(struct node *node);

/* For a regular file: these create what is missing. */
struct content *node_need_content(struct node *node);
struct draft *node_need_draft(struct node *node);
/* Frees what a file does not need once its draft is sealed, unless it is open. */
void node_tidy(struct node *node);

void node_stat(const struct node *node, struct stat *st);
/* Folders between it and the root, itself included. */
size_t node_depth(const struct node *node);
/* The path of a name, from the root and with no leading slash. */
size_t link_path_length(const struct link *link);
void link_add_path(const struct link *link, struct buf *path);

const struct xattr *node_xattr(const struct node *node, const char *name);
/* Adds or replaces one. False, with nothing changed, past the format's limits. */
bool node_set_xattr(struct node *node, const char *name, const void *value, size_t size);
void node_remove_xattr(struct node *node, const char *name);
void node_clear_xattrs(struct node *node);
