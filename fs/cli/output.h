/* Standard output: names made safe for terminals and for JSON. */
#pragma once

#include <json-c/json.h>
#include <stdint.h>

#include "tape/base/buf.h"

/* Prints a name: quoted as ls does on a terminal, and byte for byte elsewhere. */
void output_name(const char *name);
/* Appends a name quoted as ls does on a terminal. */
void output_quote(struct buf *out, const char *name);

/*
 * Adds `text` under `key`. Bytes that are not UTF-8 become U+FFFD, and "<key>_hex" then holds the
 * exact bytes. NULL adds null.
 */
void output_add_text(json_object *object, const char *key, const char *text);
/* The same, but empty text adds null too. */
void output_add_text_or_null(json_object *object, const char *key, const char *text);
/* UINT64_MAX, which stands for unknown, adds null. */
void output_add_number(json_object *object, const char *key, uint64_t value);
void output_add_bool(json_object *object, const char *key, int value);
/* Adds seconds since 1970 as ISO 8601 in UTC. */
void output_add_time(json_object *object, const char *key, int64_t seconds);

/* Each adds an empty one under `key`, or with a NULL key to the end of an array, and lends it. */
json_object *output_add_object(json_object *parent, const char *key);
json_object *output_add_array(json_object *parent, const char *key);

/* Prints `value` and a newline, and frees it. */
void output_json(json_object *value);
