#include "fs/cli/shelf_paths.h"

#include "fs/transfer/path_list.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

struct sorter {
    struct stock *stock;
    struct view *shelf;
    struct view_node top;
    const struct buf *mount_points;
    struct wanted_volumes *wanted;
};

static int want(struct sorter *sorter, const struct view_node *node)
{
    AUTO_BUF struct buf below = {0};
    const struct catalog_cartridge *cartridge = shelf_locate(sorter->shelf, node, &below);
    if (!cartridge)
        return fail(-ENOENT, "its volume has just left the catalog");
    struct wanted_volumes *wanted = sorter->wanted;
    size_t at = 0;
    while (at < wanted->count && strcmp(wanted->items[at].cartridge.uuid, cartridge->uuid) != 0)
        at++;
    if (at == wanted->count)
        ARRAY_ADD(wanted,
                  (struct wanted_volume){.cartridge = *cartridge,
                                         .loaded = stock_has_loaded(sorter->stock, cartridge)});
    struct wanted_volume *volume = &wanted->items[at];
    buf_printf(&volume->paths, "%s%s", volume->cartridge.name, below.size ? "/" : "");
    buf_add_string(&volume->paths, buf_text(&below));
    return 0;
}

static int want_all(struct sorter *sorter)
{
    AUTO_VIEW_FOLDER struct view_folder volumes = {0};
    int result = view_read_folder(sorter->shelf, &sorter->top, &volumes);
    if (result == 0 && volumes.count == 0)
        return fail(-ENOENT, "the catalog knows no volume in this library; 'mamfs library CHANGER "
                             "scan' adds them");
    const size_t unknown = stock_unknown(sorter->stock);
    if (unknown > 0)
        notice("%zu of the library's cartridges %s not in the catalog, and so left out; 'mamfs "
               "library CHANGER scan' finds out what they hold",
               unknown, unknown == 1 ? "is" : "are");
    for (size_t i = 0; i < volumes.count && result == 0; i++) {
        struct view_node node = view_node_of(&sorter->top, &volumes.items[i]);
        result = want(sorter, &node);
    }
    return result;
}

static int step_down(struct sorter *sorter, const struct view_node *folder, const char *name,
                     struct view_node *node)
{
    struct view_entry entry;
    int result = S_ISDIR(folder->mode)
                     ? sorter->shelf->lookup(sorter->shelf, folder, name, VIEW_NO_FOLLOW, &entry)
                     : -ENOENT;
    if (result == -ENOENT && !folder->parent)
        return fail(result, "the catalog knows no volume '%s' in this library", name);
    if (result == -ENOENT)
        return fail(result, "the catalog does not list it on that volume");
    if (result == 0) {
        entry.name = name;
        *node = view_node_of(folder, &entry);
    }
    return result;
}

static int want_path(struct sorter *sorter, const char *path)
{
    AUTO_FREE char *names = xstrdup(path);
    AUTO_FREE struct view_node *nodes = xcalloc(strlen(path) / 2 + 2, sizeof *nodes);
    struct view_node *node = nodes;
    *node = sorter->top;
    int result = *path ? 0 : fail(-ENOENT, "a path cannot be empty");
    for (char *rest = names, *name; result == 0 && (name = strsep(&rest, "/"));)
        if (*name && strcmp(name, ".") != 0 &&
            (result = step_down(sorter, node, name, node + 1)) == 0)
            node++;
    if (result < 0)
        return result;
    return node->parent ? want(sorter, node) : want_all(sorter);
}

/* The volume, any remarks in brackets, a tab and the path. A volume's name has no tab or slash. */
static int want_found(struct sorter *sorter, const char *line, const char *tab)
{
    AUTO_FREE char *name = xcheck(strndup(line, (size_t)(tab - line)));
    struct view_node volume;
    int result;
    while ((result = step_down(sorter, &sorter->top, name, &volume)) == -ENOENT) {
        char *remark = strrchr(name, '[');
        if (!remark || remark == name || remark[-1] != ' ')
            return result;
        remark[-1] = '\0';
    }
    if (result == 0 && !tab[1])
        return fail(-ENOENT, "no path follows the tab");
    AUTO_FREE char *path = xasprintf("%s/%s", name, tab + 1);
    return result < 0 ? result : want_path(sorter, path);
}

/* What follows `folder` in a path that goes through it; else NULL. */
static const char *path_after(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    while (length > 0 && folder[length - 1] == '/')
        length--;
    if (strncmp(path, folder, length) != 0 || (path[length] != '/' && path[length] != '\0'))
        return NULL;
    return path[length] ? path + length : "/";
}

static int want_line(struct sorter *sorter, const char *line)
{
    const char *end = line + strcspn(line, "/\t");
    int result = *end == '\t' ? want_found(sorter, line, end) : want_path(sorter, line);
    for (const char *folder = NULL; buf_next_string(sorter->mount_points, &folder);)
        if (result == -ENOENT && path_after(line, folder))
            result = want_path(sorter, path_after(line, folder));
    return result;
}

/* A tab in a notice would be shown as an escape. */
static void complain(struct sorter *sorter, const char *line)
{
    int length = (int)strcspn(line, "/\t");
    bool found = line[length] == '\t';
    notice("%.*s%s%s: %s", length, line, found ? "/" : "", line + length + found, error_text());
    sorter->wanted->failures++;
}

static int compare_volumes(const void *left, const void *right)
{
    const struct wanted_volume *a = left, *b = right;
    int order = order_u64(b->loaded, a->loaded);
    return order ? order : strcmp(a->cartridge.name, b->cartridge.name);
}

int shelf_paths_sort(const char *changer, const struct buf *paths, const struct buf *mount_points,
                     struct wanted_volumes *out)
{
    AUTO_STOCK struct stock *stock = NULL;
    AUTO_VIEW struct view *shelf = NULL;
    int result = stock_open(changer, &stock);
    if (result < 0 || (result = stock_shelf(stock, &shelf)) < 0)
        return result;
    struct sorter sorter = {stock, shelf, view_node_of(NULL, &VIEW_TOP), mount_points, out};
    for (const char *line = NULL; buf_next_string(paths, &line);) {
        result = want_line(&sorter, line);
        AUTO_FREE char *tidy = result == -ENOENT ? path_list_tidy(line) : NULL;
        /* Without its tab, a line that lacks a path would ask for a whole volume. */
        if (tidy && !strchr(line, '\t') == !strchr(tidy, '\t'))
            result = want_line(&sorter, tidy);
        if (result < 0)
            complain(&sorter, line);
    }
    ARRAY_SORT(out, 0, compare_volumes);
    return 0;
}

bool shelf_step_back(struct catalog_cartridge *cartridge)
{
    AUTO_FREE char *folder = catalog_folder();
    AUTO_CARTRIDGES struct catalog_cartridges all = catalog_glance(folder);
    const struct catalog_cartridge *found = catalog_before(&all, cartridge);
    if (!found)
        return false;
    struct catalog_cartridge before = *found;
    memcpy(before.name, cartridge->name, sizeof before.name);
    *cartridge = before;
    return true;
}

void wanted_volumes_free(struct wanted_volumes *wanted)
{
    for (size_t i = 0; i < wanted->count; i++)
        buf_free(&wanted->items[i].paths);
    free(wanted->items);
    *wanted = (struct wanted_volumes){0};
}
