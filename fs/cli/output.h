/* Standard output: names made safe for terminals and for JSON. */
#pragma once

#include "fs/daemon/json.h"
#include "tape/base/buf.h"

/* Prints a name: quoted as ls does on a terminal, and byte for byte elsewhere. */
void output_name(const char *name);
/* Appends a name quoted as ls does on a terminal. */
void output_quote(struct buf *out, const char *name);

/* Prints `value` and a newline, and frees it. */
void output_json(json_object *value);
