#include "fs/view/view.h"

#include <stdatomic.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

void view_file_close(struct view_file *file)
{
    if (file->fd >= 0)
        close(file->fd);
    free(file->details);
    file->details = NULL;
    file->fd = -1;
}

void view_free(struct view **view)
{
    if (*view && (*view)->close)
        (*view)->close(*view);
    free(*view);
    *view = NULL;
}

struct view_node view_node_of(const struct view_node *folder, const struct view_entry *entry)
{
    static _Atomic uint64_t last_serial;
    return (struct view_node){folder,        entry->name,       entry->node,
                              ++last_serial, entry->st.st_mode, false};
}

char *view_path(const struct view_node *node)
{
    size_t size = 0;
    for (const struct view_node *step = node; step->parent; step = step->parent)
        size += strlen(step->name) + (step != node);
    char *start = xcalloc(size + 1, 1), *at = start + size;
    for (; node->parent; node = node->parent) {
        size_t length = strlen(node->name);
        at = memcpy(at - length, node->name, length); /* NOLINT(*-not-null-terminated-result) */
        if (at > start)
            *--at = '/';
    }
    return start;
}

const char *view_condition_text(enum view_condition condition)
{
    static const char *const words[] = {[VIEW_CUT_SHORT] = "cut short",
                                        [VIEW_DAMAGED] = "damaged",
                                        [VIEW_LOST] = "lost",
                                        [VIEW_OVERWRITTEN] = "overwritten"};
    return words[condition];
}

bool view_next_place(const char *places, uint64_t *place)
{
    for (char *end; places; places = *end == ',' ? end + 1 : NULL) {
        uint64_t first = strtoull(places, &end, 10);
        uint64_t last = *end == '-' ? strtoull(end + 1, &end, 10) : first;
        if (last > *place && first <= last && last <= UINT32_MAX) {
            *place = max_u64(first, *place + 1);
            return true;
        }
    }
    return false;
}

bool view_has_place(const char *places, uint64_t place)
{
    uint64_t next = place - 1;
    return view_next_place(places, &next) && next == place;
}

void view_folder_free(struct view_folder *folder)
{
    for (size_t i = 0; i < folder->count; i++)
        free((char *)folder->items[i].name);
    free(folder->items);
    *folder = (struct view_folder){0};
}

/* One allocation, which the name starts, holds all that an entry points to. */
bool view_folder_add(void *folder, const struct view_entry *entry)
{
    size_t name_size = strlen(entry->name) + 1;
    size_t target_size = entry->target ? strlen(entry->target) + 1 : 0;
    size_t places_size = entry->places ? strlen(entry->places) + 1 : 0;
    char *bytes = xmalloc(name_size + target_size + places_size + FORMAT_HASH_SIZE);
    struct view_entry copy = *entry;
    copy.name = memcpy(bytes, entry->name, name_size);
    if (entry->target)
        copy.target = memcpy(bytes + name_size, entry->target, target_size);
    bytes += name_size + target_size;
    if (entry->places)
        copy.places = memcpy(bytes, entry->places, places_size);
    if (entry->hash)
        copy.hash = memcpy(bytes + places_size, entry->hash, FORMAT_HASH_SIZE);
    ARRAY_ADD((struct view_folder *)folder, copy);
    return true;
}

static int compare_entries(const void *a, const void *b)
{
    return strcmp(((const struct view_entry *)a)->name, ((const struct view_entry *)b)->name);
}

void view_folder_sort(struct view_folder *folder)
{
    ARRAY_SORT(folder, 0, compare_entries);
}

/* The catalog can list a name twice: for the file that is there, and for one that was lost. */
const struct view_entry *view_folder_find(const struct view_folder *folder, const char *name)
{
    const struct view_entry key = {.name = name};
    const struct view_entry *found = ARRAY_FIND(folder, &key, compare_entries);
    while (found && found > folder->items && compare_entries(found - 1, &key) == 0)
        found--;
    return found;
}

int view_read_folder(struct view *view, const struct view_node *folder, struct view_folder *out)
{
    view_folder_free(out);
    int result = view->list(view, folder, 0, VIEW_EVERYTHING, view_folder_add, out);
    view_folder_sort(out);
    return result;
}

struct relay {
    view_part_fn *take;
    void *context;
    size_t size;
    bool called;
};

static int relay_parts(void *context, const struct iovec *parts, size_t count)
{
    struct relay *relay = context;
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += parts[i].iov_len;
    relay->called = true;
    int result = size == relay->size ? 0 : view_fail_changed();
    for (size_t i = 0; i < count && result == 0; i++)
        result = relay->take(relay->context, parts[i].iov_base, parts[i].iov_len);
    return result;
}

static int explain_read(struct view *view, int result)
{
    if (result == -ECANCELED)
        return fail(result, "interrupted");
    if (result == VIEW_ABSENT)
        return result;
    return result == -EIO ? view->blame(view) : error_explain(result);
}

int view_read_exactly(struct view *view, const struct view_file *file, uint64_t offset, size_t size,
                      view_part_fn *take, void *context)
{
    struct relay relay = {take, context, size, false};
    int result = view->read(view, file, offset, size, relay_parts, &relay);
    return relay.called ? result : explain_read(view, result);
}

int view_check_hashes(struct view *view, const struct view_file *file)
{
    bool possible = view->check_hashes && S_ISREG(file->st.st_mode);
    return possible ? explain_read(view, view->check_hashes(view, file)) : 0;
}

int view_open_nothing(struct view *self, const struct view_node *node, struct view_file *file)
{
    (void)self, (void)node, (void)file;
    return fail(VIEW_ABSENT, "a listing holds no data; load the cartridge");
}

int view_fail_damaged(const char *cause)
{
    return fail(-EIO, "its data on the cartridge is damaged or unreadable: %s", cause);
}

int view_fail_changed(void)
{
    return fail(-ESTALE, "it changed while it was being read; try again when it is at rest");
}

int view_check_unchanged(const struct view_file *file)
{
    struct stat now;
    if (file->fd < 0)
        return 0;
    if (fstat(file->fd, &now) < 0)
        return error_explain(-errno);
    bool same = now.st_size == file->st.st_size && time_equal(now.st_mtim, file->st.st_mtim) &&
                time_equal(now.st_ctim, file->st.st_ctim);
    return same ? 0 : view_fail_changed();
}
