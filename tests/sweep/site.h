/* Where a sweep's volume lives: on one image, or in an emulated library with its host's catalog. */
#pragma once

#include "fs/daemon/session.h"
#include "tests/sweep/saboteur.h"

#define SITE_LABEL "Sweep"
/* The least buffer, so that a small workload has pieces and bursts. A piece is a quarter of it. */
#define SITE_BUFFER VOLUME_LEAST_MEMORY

/* In a library, the volume starts in the first slot, and another volume lies in the second. */
enum { SITE_BYSTANDER = 1, SITE_IMAGES_MOST = 16 };

struct site {
    const char *images[SITE_IMAGES_MOST];
    size_t count;
    const char *library; /* or NULL */
    const char *name;    /* to open in it, as in CHANGER:NAME */
    const char *index_copies;
    char uuid[VOLUME_UUID_TEXT];
    bool compress;
};

/* These end the process if they fail. */

struct site_layout {
    const char *model;
    unsigned slots;
    uint64_t room;    /* on each cartridge, before early warning */
    bool warns_early; /* its drive says that it has far more */
};
/* Makes a library of blank cartridges, and gives this process an empty catalog. */
void site_make_library(struct site *site, struct site_layout layout);
void site_end(struct site *site);

/* Keeps the cartridges at `path`, with a library's state and its catalog; and brings them back. */
void site_save(const struct site *site, const char *path);
void site_restore(const struct site *site, const char *path);
void site_forget_catalog(void);
/* Takes away a library's faults, but for those that are in its tapes for good. */
void site_disarm(const struct site *site);

/* Appends how much each cartridge holds, what state it is in, and which one the drive has. */
void site_describe(const struct site *site, struct buf *out);

/* The number of the image with that barcode, and of the one in the drive; or site->count. */
size_t site_image_of(const struct site *site, const char *barcode);
size_t site_loaded(const struct site *site, char barcode[MAM_BARCODE_MAX + 1]);

/*
 * Opens the volume under the saboteur, with the options that all of a sweep uses. In a library it
 * does so as `mount CHANGER:NAME -o span` would. Only one may be open at a time.
 */
int site_open(const struct site *site, struct saboteur *saboteur, struct session *out) MUST_CHECK;
/* An unmount. The tree can still be listed. */
int site_finish(struct session *session) MUST_CHECK;
/* Without site_finish() first, it tells neither the tape nor the catalog. Takes a closed one. */
void site_close(struct session *session);
#define AUTO_SESSION __attribute__((cleanup(site_close)))
