#include "fs/transfer/choose_paths.h"

#include <errno.h>
#include <string.h>

#include "fs/transfer/path_list.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/base/text.h"

/* Names that have been listed and not yet looked at; the next is last. */
struct backlog {
    struct found {
        struct item *folder;
        char *name;
    } * items;
    size_t count, capacity;
};

static int compare_backward(const void *left, const void *right)
{
    return strcmp(((const struct found *)right)->name, ((const struct found *)left)->name);
}

static bool note_name(void *names, const struct view_entry *entry)
{
    buf_add_string(names, entry->name);
    return true;
}

/* Chooses the whole of `item`; what a folder holds goes to the backlog. */
static void take_whole(struct plan *plan, struct item *item, struct backlog *backlog)
{
    AUTO_BUF struct buf names = {0};
    bool taken = item->whole;
    item->whole = true;
    if (taken || !S_ISDIR(item->mode))
        return;
    int result = plan->source->list(plan->source, &item->at, 0, VIEW_NAMES, note_name, &names);
    if (error_explain(result) < 0) {
        plan_fail(plan, item);
        return;
    }
    size_t first = backlog->count;
    for (const char *name = NULL; buf_next_string(&names, &name);)
        ARRAY_ADD(backlog, (struct found){item, xstrdup(name)});
    ARRAY_SORT(backlog, first, compare_backward);
}

static int add_name(struct plan *plan, struct item *folder, const char *name,
                    enum view_follow follow, struct item **out)
{
    struct view_entry entry;
    /* Whatever a cartridge says, no name may lead out of its folder. */
    if (!path_is_name(name))
        return fail(-EINVAL, "a path on a cartridge cannot go through '%s'", name);
    int result = plan->source->lookup(plan->source, &folder->at, name, VIEW_NO_FOLLOW, &entry);
    bool through_symlink = result == 0 && follow == VIEW_FOLLOW && S_ISLNK(entry.st.st_mode);
    if (through_symlink)
        result = plan->source->lookup(plan->source, &folder->at, name, VIEW_FOLLOW, &entry);
    if (result != 0)
        return result;
    if (follow == VIEW_FOLLOW && !S_ISDIR(entry.st.st_mode))
        return fail(-ENOTDIR, "%s", strerror(ENOTDIR));
    result = plan_add(plan, folder, &entry, out);
    if (result == 0 && through_symlink)
        (*out)->at.follow = true;
    return result;
}

static void complain(struct plan *plan, const char *path)
{
    notice("%s: %s", path, error_text());
    plan->failures++;
}

/* Keeps a path for the remainder, since a share that is away today may be back tomorrow. */
static void keep_unreached(struct plan *plan, const char *path, size_t base_length, int why)
{
    if (why == -EEXIST || !*path)
        return;
    const char *rest = path + base_length;
    while (*rest == '/' || strncmp(rest, "./", 2) == 0)
        rest++;
    buf_add(&plan->unreached, path, base_length);
    buf_add_char(&plan->unreached, '\0');
    buf_add_string(&plan->unreached, rest);
}

static void take_found(struct plan *plan, struct found found, struct backlog *backlog)
{
    struct item *item;
    int result = add_name(plan, found.folder, found.name, VIEW_NO_FOLLOW, &item);
    if (result == 0) {
        take_whole(plan, item, backlog);
        return;
    }
    const char *base = item_base(found.folder)->name;
    AUTO_BUF struct buf path = item_source_path(found.folder);
    path_join(&path, found.name);
    complain(plan, path.data);
    /* One that was deleted just now is not coming back. */
    if (result != -ENOENT)
        keep_unreached(plan, path.data, strcmp(base, ".") == 0 ? 0 : strlen(base), result);
}

static int take_all(struct plan *plan, struct item *top, const struct volume_progress *progress)
{
    struct backlog backlog = {0};
    int result = volume_progress_step(progress, 0, 0);
    if (result == 0)
        take_whole(plan, top, &backlog);
    while (backlog.count > 0) {
        struct found found = backlog.items[--backlog.count];
        if (result == 0 && (result = volume_progress_step(progress, 0, 0)) == 0)
            take_found(plan, found, &backlog);
        free(found.name);
    }
    free(backlog.items);
    return result;
}

/*
 * Adds each name on the way from the base to `path`. The base is the first `base_length` bytes.
 * `follow` applies to the names that a slash follows.
 */
static int add_path(struct plan *plan, const char *path, size_t base_length,
                    enum view_follow follow, struct item **out)
{
    AUTO_FREE char *base = base_length ? xcheck(strndup(path, base_length)) : xstrdup(".");
    AUTO_FREE char *names = xstrdup(path + base_length);
    size_t count = plan->count;
    int result = *path ? plan_add_base(plan, base, out) : fail(-ENOENT, "a path cannot be empty");
    for (char *rest = names, *name; result == 0 && (name = strsep(&rest, "/"));) {
        if (!*name || strcmp(name, ".") == 0) {
            (*out)->dotted |= *name && !(rest && *rest);
            continue;
        }
        if (!S_ISDIR((*out)->mode))
            result = fail(-ENOTDIR, "%s", strerror(ENOTDIR));
        else
            result = add_name(plan, *out, name, rest ? follow : VIEW_NO_FOLLOW, out);
    }
    if (result < 0)
        plan_truncate(plan, count);
    return result;
}

/* The length of `path` up to the end of its last "..", or 0. */
static size_t past_last_climb(const char *path)
{
    size_t end = 0;
    for (const char *at = path; (at = strstr(at, "..")); at++)
        if ((at == path || at[-1] == '/') && (at[2] == '/' || at[2] == '\0'))
            end = (size_t)(at + 2 - path);
    return end;
}

int choose_operand(struct plan *plan, const char *path, const struct volume_progress *progress)
{
    size_t start = strlen(path);
    while (start > 1 && path[start - 1] == '/')
        start--;
    while (start > 0 && path[start - 1] != '/')
        start--;

    struct item *item;
    size_t base_length = max_u64(start, past_last_climb(path));
    int result = add_path(plan, path, base_length, VIEW_FOLLOW, &item);
    if (result == 0)
        return take_all(plan, item, progress);
    complain(plan, path);
    keep_unreached(plan, path, base_length, result);
    return 0;
}

static size_t listed_base_length(const char *path)
{
    const char *marker = strstr(path, "/./");
    return max_u64(marker ? (size_t)(marker + 1 - path) : *path == '/', past_last_climb(path));
}

static bool is_missing(int result)
{
    return result == -ENOENT || result == -ENOTDIR || result == -ENAMETOOLONG;
}

int choose_listed(struct plan *plan, const char *line, const struct volume_progress *progress)
{
    struct item *item;
    int result = add_path(plan, line, listed_base_length(line), VIEW_FOLLOW, &item);
    AUTO_FREE char *tidy = is_missing(result) ? path_list_tidy(line) : NULL;
    if (tidy)
        result = add_path(plan, tidy, listed_base_length(tidy), VIEW_FOLLOW, &item);
    if (result == 0)
        return take_all(plan, item, progress);
    complain(plan, line);
    keep_unreached(plan, line, listed_base_length(line), result);
    return 0;
}

static int add_stored(struct plan *plan, const char *path, const char *mount_point,
                      struct item **out)
{
    int result = add_path(plan, path, 0, VIEW_NO_FOLLOW, out);
    size_t length = mount_point ? strlen(mount_point) : 0;
    while (length > 0 && mount_point[length - 1] == '/')
        length--;
    if (is_missing(result) && length > 0 && strncmp(path, mount_point, length) == 0 &&
        (path[length] == '/' || path[length] == '\0'))
        result = add_path(plan, path[length] ? path + length : "/", 0, VIEW_NO_FOLLOW, out);
    return result;
}

static bool is_utf8(const char *text)
{
    size_t size = strlen(text);
    for (size_t length; size > 0 && (length = text_utf8_length(text, size)); size -= length)
        text += length;
    return size == 0;
}

static const char *hint_for_missing(const char *path)
{
    if (!is_utf8(path))
        return "; if it is in a legacy code page, give it as UTF-8";
    return strpbrk(path, "*?") ? "; wildcards work in 'mamfs find', not here" : "";
}

int choose_stored(struct plan *plan, const char *path, const char *mount_point,
                  const struct volume_progress *progress)
{
    struct item *item;
    int result = add_stored(plan, path, mount_point, &item);
    AUTO_FREE char *tidy = is_missing(result) ? path_list_tidy(path) : NULL;
    if (tidy)
        result = add_stored(plan, tidy, mount_point, &item);
    if (result == 0)
        return take_all(plan, item, progress);
    if (is_missing(result))
        error_set("not on the cartridge%s", hint_for_missing(path));
    complain(plan, path);
    return 0;
}
