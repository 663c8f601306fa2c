/* A transport that logs each command of another: its CDB, name, result and duration. */
#pragma once

#include "tape/scsi/transport.h"

/* Appends to the file at `path`. Owns `inner` from then on, even if it fails. */
int trace_wrap(struct transport *inner, const char *path, struct transport **out) MUST_CHECK;
