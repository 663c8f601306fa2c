/* An emulated drive whose WRITE ATTRIBUTE commands can be watched and refused, and some trees. */
#pragma once

#include <criterion/criterion.h>

#include "mam/attribute.h"
#include "mam/mam.h"

struct bench {
    struct transport wrapper, *emu;
    struct drive *drive;
    size_t writes, bytes_written;
    size_t usable;        /* writes longer than this get "full"; 0 for no limit */
    unsigned refused_id;  /* writes that name it get "invalid field"; 0 for none */
    bool ignores_deletes; /* as some virtual libraries do */
};

/* The test's one drive, which is closed when it exits. */
struct bench *bench_open(const char *model);
void bench_close(void);

/* The attributes as they are now, valid until the next call. */
const struct buf *bench_attributes(struct bench *bench);
/* Writes one attribute as other software would. */
void bench_put(struct bench *bench, unsigned id, const void *value, size_t size);

extern const struct mam_anchor SAMPLE_ANCHOR;

/* Appends an entry, and returns it. The first must be the root. */
struct mam_entry *tree_add(struct mam_listing *tree, size_t parent, const char *name,
                           uint32_t mode);
/* Files with random 28-byte names, sizes to 500 GB, times over 30 years and scattered positions. */
struct mam_listing tree_random(uint64_t seed, size_t files, bool in_folder);
void tree_expect_equal(const struct mam_listing *actual, const struct mam_listing *expected);
