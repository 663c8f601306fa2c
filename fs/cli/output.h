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

/* Prints a list too long to hold, an item a line. `count` is how many went before. Frees `item`. */
void output_json_item(json_object *item, uint64_t count);
/* Ends the list and its object, with the members of `rest`, which it frees. */
void output_json_end(json_object *rest);
