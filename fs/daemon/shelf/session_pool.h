/*
 * Shares a library's drives among readers, so that each cartridge is loaded as seldom as may be.
 *
 * A volume stays open while it has readers, and for a pause after the last. It then makes way for
 * the volume that has waited longest, as it does in any case once that has waited a whole turn.
 * Both times follow how long an open has been seen to take. Any thread may call any function.
 */
#pragma once

#include "fs/daemon/session.h"

struct pool;

/* What these point to must outlive the pool. */
struct pool_options {
    const char *changer;
    size_t drives;
    unsigned idle_seconds; /* until a volume that nobody reads gives up its drive */
    /* Its key goes to encrypted volumes alone. Its will_wait and gave_up serve the pool too. */
    struct session_options session;
};

int pool_open(const struct pool_options *options, struct pool **out) MUST_CHECK;
/* There must be no readers. Returns once every drive is released. */
void pool_close(struct pool *pool);

struct pool_want {
    char uuid[VOLUME_UUID_TEXT];
    char name[CATALOG_NAME_SIZE + CATALOG_TEXT_SIZE + sizeof " (barcode )"]; /* for the log */
    bool encrypted;
};

struct pool_want pool_want_of(const struct catalog_cartridge *cartridge);

/*
 * Waits for the volume, and lends it until pool_leave(). Fails with -ECANCELED, or else having
 * given notice: with -ENOKEY or -EKEYREJECTED, and with VIEW_ABSENT for any other cause.
 */
int pool_enter(struct pool *pool, const struct pool_want *want, struct volume **out) MUST_CHECK;
/* With `spoiled`, the next reader has it opened anew. */
void pool_leave(struct pool *pool, struct volume *volume, bool spoiled);

/* Closes the volumes that are open now, and waits for that. Readers may open them again. */
void pool_let_go(struct pool *pool);

struct pool_status {
    size_t drives, open_volumes, waiting_reads;
};

struct pool_status pool_status(struct pool *pool);
