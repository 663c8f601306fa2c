/*
 * The node of a library's drive: a small file, driveN, which keeps the drive's own state.
 *
 * The process that has the drive open holds a flock() on it. It also takes the drive's lock for
 * each command, as the robot does to take a cartridge out.
 */
#pragma once

#include "tape/emu/library/store.h"
#include "tape/emu/state.h"

/* No image is as small as a drive's node. */
enum { EMU_NODE_SIZE_MAX = 4096 };

/* Stored as words: add fields at the end only. */
struct emu_mechanism {
    uint64_t arrival;      /* the last that it has noticed; see struct emu_placing */
    uint64_t now, done_at; /* on the library's clock */
    uint64_t threading;
    uint64_t cleaning_polls; /* commands until a cleaning cartridge comes out */
    uint64_t unthreaded;     /* it has not yet been able to open the image of that arrival */
};

struct emu_node {
    struct emu_mechanism mechanism;
    struct emu_drive drive; /* only what emu_drive_copy_own() copies */
};

/* The caller frees it. */
char *emu_node_path(const char *folder, unsigned number);
/* Opens a node for reading and writing. Returns its descriptor, or -errno with no reason. */
int emu_node_open(const char *folder, unsigned number) MUST_CHECK;
bool emu_node_recognize(int fd);

/* What an empty drive starts as. */
struct emu_node emu_node_new(const struct emu_model *model);
/* A node that cannot be read gives a new one. */
struct emu_node emu_node_read(int fd, const struct emu_model *model);
/* Returns 0, or -errno with no reason. */
int emu_node_write(int fd, const struct emu_node *node) MUST_CHECK;

/* Waits for the lock of a file: a drive's or the library's. Returns 0, or -errno with no reason. */
int emu_lock(int fd) MUST_CHECK;
/* Closing is not enough, since a child may share the descriptor. */
void emu_unlock(int fd);
