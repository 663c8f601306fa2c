#include "tape/base/path.h"

#include <string.h>

void path_join(struct buf *path, const char *name)
{
    if (path->size > 0 && path->data[path->size - 1] != '/')
        buf_add_char(path, '/');
    buf_add_text(path, name);
}

bool path_is_dots(const char *name)
{
    return strcmp(name, ".") == 0 || strcmp(name, "..") == 0;
}

bool path_is_name(const char *name)
{
    return *name && !strchr(name, '/') && !path_is_dots(name);
}
