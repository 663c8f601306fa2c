/* All that stands behind the mount of a changer. */
#pragma once

#include "fs/daemon/shelf/session_pool.h"
#include "fs/daemon/shelf/stock.h"

struct shelf_service {
    struct pool *pool;
    struct stock *stock;
    uint8_t key[DRIVE_KEY_SIZE];
};

/*
 * Sets the options' drives, and reads their key file. It must come before any other thread, and
 * `changer` must be an absolute path. The caller frees the view, which is of no use once the
 * service has ended.
 */
int shelf_service_start(struct shelf_service *service, struct pool_options options,
                        struct view **out) MUST_CHECK;
/* Returns once every drive is released. */
void shelf_service_end(struct shelf_service *service);
