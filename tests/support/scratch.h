/*
 * Files that last as long as a test's process. A failure here ends the process with a message.
 * Any thread may call these; the strings stay valid until exit and must not be freed.
 */
#pragma once

#include <stdint.h>

/* This process's own folder, under $TMPDIR, /dev/shm or /tmp. It is removed at exit. */
const char *scratch_dir(void);

/* `name` inside that folder. Creates nothing. */
const char *scratch_path(const char *name);

/* A new image holding a blank cartridge. A capacity of 0 means the model's own. */
const char *scratch_image(const char *model, uint64_t capacity);
