/*
 * The emulator: a SCSI tape drive with one cartridge, kept in an image file.
 *
 * Only transport_open(), `mamfs format --emulate`, `mamfs emu` and tests may include this.
 */
#pragma once

#include "tape/scsi/transport.h"

/*
 * Creates an image that holds a blank cartridge of `model`, loaded. A capacity of 0 means the
 * model's own. Fails with -EEXIST if `path` exists, or with -EINVAL for a model or capacity that
 * cannot be; a failure leaves no file.
 */
int emu_create(const char *path, const char *model, uint64_t capacity) MUST_CHECK;

/* Fails with -EBUSY if the image is in use, and with -EMEDIUMTYPE if the file is no image. */
int emu_open(const char *path, struct transport **out) MUST_CHECK;
