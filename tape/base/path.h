/* Paths and the names in them, as text. Nothing here looks at a filesystem. */
#pragma once

#include "tape/base/buf.h"

/* Appends a name to a path, with a slash between where one is needed. */
void path_join(struct buf *path, const char *name);

/* Whether the name is "." or "..". */
bool path_is_dots(const char *name);

/* Whether it names one entry of a folder, and so cannot lead out of it. Any length will do. */
bool path_is_name(const char *name);
