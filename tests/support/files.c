#include "tests/support/files.h"

#include <errno.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/base/path.h"

struct walk {
    struct level {
        uint64_t folder, cookie;
        size_t path_size;
    } * levels;
    size_t depth, capacity;
    struct buf path;
    struct stat st;
    bool found;
};

static void descend(struct walk *walk, uint64_t folder)
{
    walk->levels = xgrow(walk->levels, walk->depth, &walk->capacity, sizeof *walk->levels);
    walk->levels[walk->depth++] = (struct level){folder, 0, walk->path.size};
}

static bool take_one(void *context, const struct view_entry *entry)
{
    struct walk *walk = context;
    struct level *level = &walk->levels[walk->depth - 1];
    level->cookie = entry->cookie;
    buf_resize(&walk->path, level->path_size);
    path_join(&walk->path, entry->name);
    walk->st = entry->st;
    walk->found = true;
    return false;
}

int volume_walk(struct volume *volume, uint64_t folder, volume_walk_fn *each, void *context)
{
    struct walk walk = {0};
    int rc = 0;
    for (descend(&walk, folder); walk.depth && !rc;) {
        struct level level = walk.levels[walk.depth - 1];
        walk.found = false;
        rc = volume_list(volume, level.folder, level.cookie, VIEW_ATTRIBUTES, take_one, &walk);
        if (rc == -ENOENT && walk.depth > 1)
            rc = 0; /* removed since it was entered */
        if (!walk.found) {
            walk.depth--;
            continue;
        }
        rc = each(context, buf_text(&walk.path), level.folder, &walk.st);
        if (S_ISDIR(walk.st.st_mode))
            descend(&walk, walk.st.st_ino);
    }
    free(walk.levels);
    buf_free(&walk.path);
    return rc;
}

static int append_parts(void *context, const struct iovec *parts, size_t count)
{
    for (char **to = context; count > 0; count--, parts++)
        *to = mempcpy(*to, parts->iov_base, parts->iov_len);
    return 0;
}

ssize_t volume_pread(struct volume *volume, uint64_t node, void *data, size_t size, uint64_t offset)
{
    char *end = data;
    int rc = volume_read(volume, node, offset, size, append_parts, &end);
    return rc ? rc : end - (char *)data;
}
