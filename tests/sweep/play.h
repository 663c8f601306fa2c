/* Plays a plan on a volume until a step fails, and keeps what its user would then know. */
#pragma once

#include "fs/volume/files.h"
#include "tests/sweep/plan.h"
#include "tests/sweep/site.h"

#define PLAY_TAG "user.tag"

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

/* Writes that part of a file's bytes, as a program would. */
int play_write(struct volume *volume, uint64_t number, const uint8_t *bytes, size_t offset,
               size_t size) MUST_CHECK;

/* The caller frees play->lost. */
void play_plan(struct play *play, const struct plan *plan, const struct site *site,
               struct saboteur *saboteur);
