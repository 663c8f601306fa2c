/* What the catalog knows of the files on cartridges that follow the one at hand. */
#pragma once

#include "tape/base/buf.h"

/*
 * Gives notice of each file at or below one of `paths`, each with its NUL, that has data on a
 * cartridge after `uuid`. A catalog that does not know, or cannot be read, names none.
 */
void later_files_name(const char *uuid, const struct buf *paths);
