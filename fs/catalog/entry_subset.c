/* The part of a volume's files that has to do with some of its cartridges. */
#include "fs/catalog/db.h"
#include "tape/base/checksum.h"
#include "tape/base/path.h"

static bool has_file(const struct subset *subset, const struct view_entry *file)
{
    uint64_t place = subset->first_place - 1;
    if (!file->places)
        return file->node > subset->after_node;
    return view_next_place(file->places, &place) && place <= subset->last_place;
}

bool subset_has(const struct subset *subset, const char *folder, const struct view_entry *entry)
{
    if (!S_ISDIR(entry->st.st_mode))
        return has_file(subset, entry);
    AUTO_BUF struct buf path = {0};
    buf_add_text(&path, folder);
    path_join(&path, entry->name);
    return ids_sorted_has(&subset->folders, XXH3_64bits(path.data, path.size));
}

static void add_folders_above(void *context, const char *folder, const struct view_entry *entry)
{
    struct subset *subset = context;
    struct ids *folders = &subset->folders;
    if (S_ISDIR(entry->st.st_mode) || !has_file(subset, entry))
        return;
    const uint64_t whole = XXH3_64bits(folder, strlen(folder));
    if (folders->count && folders->items[folders->count - 1] == whole)
        return;
    for (const char *slash = folder; (slash = strchr(slash, '/')); slash++)
        ids_add(folders, XXH3_64bits(folder, (size_t)(slash - folder)));
    ids_add(folders, whole);
}

int subset_find_folders(struct subset *subset, struct catalog *catalog,
                        const struct catalog_cartridge *holder)
{
    int result =
        query_batches(catalog, holder, &(struct catalog_query){0}, add_folders_above, subset);
    ids_sort(&subset->folders);
    return result;
}
