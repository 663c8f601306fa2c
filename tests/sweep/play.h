/* Plays a plan on a volume until a step fails, and keeps what its user would then know. */
#pragma once

#include "fs/volume/files.h"
#include "tests/sweep/plan.h"
#include "tests/sweep/saboteur.h"

#define PLAY_TAG "user.tag"
/* The least buffer, so that a small workload has pieces and bursts. A piece is a quarter of it. */
#define PLAY_BUFFER VOLUME_LEAST_MEMORY

struct cartridge {
    const char *image, *index_copies;
    char uuid[VOLUME_UUID_TEXT];
    bool compress;
};

struct play {
    const struct plan *plan;
    size_t acknowledged; /* the last step that made things durable and returned success */
    size_t done;         /* the last step that succeeded */
    size_t tried;        /* `done`, or the step after it that failed */
    char reason[ERROR_TEXT_SIZE];

    uint64_t numbers[PLAN_NODES];  /* each node's in the volume; 0 if it was never created */
    bool closed_first[PLAN_NODES]; /* at its last close, the end of its data was not yet on tape */
    bool read_wrong;               /* a read succeeded with the wrong bytes */
    bool finished_well;            /* volume_finish() returned 0 after a change had failed */
    struct buf lost;               /* what VOLUME_LOST named, each between newlines */
};

/* volume_open(), with the options that all of a sweep uses. */
int cartridge_open(const struct cartridge *cartridge, struct saboteur *saboteur,
                   struct volume **out) MUST_CHECK;

/* The caller frees play->lost. */
void play_plan(struct play *play, const struct plan *plan, const struct cartridge *cartridge,
               struct saboteur *saboteur);
