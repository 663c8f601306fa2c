/*
 * The shelf of a library as a view whose files can be read. Only read() loads a cartridge.
 *
 * One thread at a time may use it, except that a read() no longer counts once it has called the
 * pool's will_wait. A regular file's node stands for its content: when the catalog or the tape has
 * other content under that name, open() or read() fails with -ESTALE. The catalog knows no holes
 * and no stored xattrs, so it shows none.
 */
#pragma once

#include "fs/daemon/shelf/session_pool.h"

/* Takes over `shelf`, which is from view_of_shelf(). It is of no use once the pool is closed. */
struct view *view_of_library(struct view *shelf, struct pool *pool);
