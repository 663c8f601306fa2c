/*
 * An image file: a header, four slots for the state, and a track for each partition.
 * docs/emulator.md gives the bytes. Two slots take the state in turn after every command, which a
 * killed process cannot tear; the other two take it once all that it describes is on disk, which a
 * crashed host cannot.
 */
#pragma once

#include "tape/emu/partition.h"
#include "tape/emu/track.h"

struct emu_image {
    char *path;
    int fd;
    const struct emu_model *model;
    uint64_t full_capacity, serial;
    struct emu_state state;
    struct emu_state saved;                  /* as a slot last took it */
    struct emu_track tracks[EMU_PARTITIONS]; /* empty where there is no such partition */

    bool read_only; /* the file is, or it is damaged: nothing is saved */
    bool crashed;   /* the host went down while it was in use */
    bool lent;      /* to another drive than its own, whose state is then saved as idle */
    uint64_t boot;
    uint64_t synced_objects[EMU_PARTITIONS]; /* how much of each track is known to be on disk */
    unsigned next_live, next_durable;
};

enum emu_access {
    EMU_USE,  /* locks it, until the last process that shares the descriptor lets go */
    EMU_PEEK, /* takes no lock and saves nothing */
};

enum emu_durability { EMU_SYNC_NOW, EMU_SYNC_LATER };

/* `image` has its model, capacity and state set. Leaves no file behind a failure. */
int emu_image_create(struct emu_image *image, const char *path, enum emu_durability durability)
    MUST_CHECK;
int emu_image_open(struct emu_image *image, const char *path, enum emu_access access) MUST_CHECK;
/* Saves nothing. */
void emu_image_close(struct emu_image *image);

bool emu_image_on_disk(const struct emu_image *image);

/* Saves the state so that it outlives the process. */
int emu_image_save(struct emu_image *image) MUST_CHECK;
/* Saves the state and the tracks so that they outlive the host. A failure may shorten a track. */
int emu_image_sync(struct emu_image *image) MUST_CHECK;
/* Discards a partition's track from `object` on. */
int emu_image_cut(struct emu_image *image, unsigned partition, uint64_t object) MUST_CHECK;
/* Discards every track, and divides the cartridge anew. The drive is in partition 0. */
int emu_image_divide(struct emu_image *image, struct emu_division division) MUST_CHECK;
