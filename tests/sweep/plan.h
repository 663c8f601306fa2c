/*
 * A seeded workload, and the tree that a faultless filesystem has after each of its steps.
 * Nothing here knows how a volume works.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

enum { PLAN_STEPS = 200, PLAN_NODES = 96, PLAN_NAMES = 128, PLAN_NAME_SIZE = 16 };
/* Every write of at least this size starts and ends with this many random bytes. */
enum { PLAN_MARK = 16 };

/* What a node held at one time: a file's bytes, a symlink's target, or nothing. */
struct version {
    size_t step; /* that made it */
    size_t size;
    uint8_t bytes[];
};

/* For `written_to`: a truncation has taken the end off that write. */
#define PLAN_CUT SIZE_MAX

struct plan_node {
    mode_t mode;
    size_t tag;                    /* its xattr's value; 0 for none */
    const struct version *now;     /* NULL until the node is created */
    const struct version *whole;   /* as last closed or synced; NULL if it never was */
    const struct version *durable; /* as last acknowledged; NULL if it never was */
    bool open;
    size_t written_to; /* the end of the highest write that is not durable; 0 for none */
};

struct plan_name {
    size_t folder;
    char text[PLAN_NAME_SIZE];
    size_t node;
};

/* Node 0 is the root. */
struct plan_tree {
    struct plan_node nodes[PLAN_NODES];
    struct plan_name names[PLAN_NAMES];
    size_t node_count, name_count;
};

enum step_kind {
    STEP_START,
    STEP_MOUNT,
    STEP_CREATE, /* leaves a regular file open */
    STEP_OPEN,
    STEP_WRITE,
    STEP_TRUNCATE,
    STEP_CLOSE,
    STEP_READ,
    STEP_CHMOD,
    STEP_TAG,
    STEP_LINK,
    STEP_REMOVE,
    STEP_RENAME,
    STEP_EXCHANGE,
    /* These acknowledge. */
    STEP_FSYNC,
    STEP_SYNC,
    STEP_UNMOUNT, /* cuts off the files that are still open */
};

struct step {
    enum step_kind kind;
    size_t node;
    struct plan_name from, to;
    size_t offset, size;
    struct plan_tree after;
};

struct plan {
    struct step steps[PLAN_STEPS];
    size_t count;
    size_t prelude; /* the steps up to this one only set the scene, and are not struck */
    struct version *versions[PLAN_STEPS]; /* by the step that made each */
};

/* All but the first are for a library. From the third on they are short, and about their joins. */
enum scene {
    SCENE_NONE,    /* every kind of change, on one cartridge that it does not fill */
    SCENE_MIXED,   /* the same, across small ones */
    SCENE_JOIN,    /* a file crosses, with small changes on either side */
    SCENE_LONG,    /* one crosses two joins */
    SCENE_EARLY,   /* early warning comes while closed and open files wait in the buffer */
    SCENE_REPLACE, /* and with them a rename over a synced file */
    SCENE_VISIT,   /* an earlier cartridge is read in mid-write */
    SCENES,
};
/* More data than a cartridge takes, even with LZ4; and than one in an early scene does. */
#define PLAN_ROOM ((size_t)1050 * 1024)
#define PLAN_EARLY_ROOM ((size_t)250 * 1024)

struct plan *plan_new(uint64_t seed, enum scene scene);
void plan_delete(struct plan *plan);
/* Lists steps 1 to `last` on standard output. */
void plan_print(const struct plan *plan, size_t last);

/* The entry with the folder and text of `name`, or NULL. */
const struct plan_name *plan_find(const struct plan_tree *tree, const struct plan_name *name);
/* The node's first name, or NULL. */
const struct plan_name *plan_name_of(const struct plan_tree *tree, size_t node);
