/* The shelf: every cartridge's folders, read from the catalog and kept for a while. */
#include <inttypes.h>

#include "fs/catalog/catalog.h"
#include "tape/base/checksum.h"
#include "tape/base/io.h"

enum {
    KEPT_FOLDERS = 32, /* a walk comes back to each of the folders above it */
    NODE_BITS = 40,    /* of an inode number; the rest is the cartridge's */
    FOLDER_MODE = S_IFDIR | S_IRUSR | S_IXUSR | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH,
    NOTICES_A_SECOND = 10, /* for one cartridge: grep -r must not flood the log */
};

struct kept {
    struct view_folder folder;
    char *path; /* NULL in a free place */
    int64_t cartridge;
    uint64_t digest, faults;
};

struct shelf {
    struct view view;
    char *location;
    shelf_shows_fn *shows; /* or NULL */
    void *shows_context;
    struct catalog *catalog; /* NULL until it is needed, and while it cannot be read */
    struct catalog_cartridges cartridges;
    uint64_t faults; /* changes when a volume loses a cartridge, or has it back */
    uint64_t refreshed;
    bool failing;
    struct view_folder top;
    struct kept kept[KEPT_FOLDERS]; /* the most recently used first */
    int64_t noticed_cartridge;
    uint64_t noticed_second, notices;
};

/* A link count of 1 tells find and du that it says nothing of subfolders. */
static struct stat made_up_folder(uint64_t inode, int64_t written)
{
    struct timespec when = {.tv_sec = written};
    return (struct stat){.st_ino = inode,
                         .st_mode = FOLDER_MODE,
                         .st_nlink = 1,
                         .st_uid = geteuid(),
                         .st_gid = getegid(),
                         .st_atim = when,
                         .st_mtim = when,
                         .st_ctim = when};
}

/* Hard links share one, so that du counts them once. */
static uint64_t inode_number(int64_t cartridge, uint64_t node)
{
    return ((uint64_t)cartridge << NODE_BITS) + node;
}

/* A cartridge's name can change, and its id can go to another, so its folder goes by its UUID. */
static uint64_t node_number(const struct catalog_cartridge *cartridge)
{
    return XXH3_64bits(cartridge->uuid, strlen(cartridge->uuid));
}

static void disconnect(struct shelf *shelf)
{
    catalog_close(shelf->catalog);
    free(shelf->cartridges.items);
    view_folder_free(&shelf->top);
    shelf->catalog = NULL;
    shelf->cartridges = (struct catalog_cartridges){0};
}

static bool has_folder(const struct catalog_cartridge *cartridge)
{
    return !catalog_is_gone(cartridge) && !*cartridge->newest;
}

static bool is_shown(const struct shelf *shelf, const struct catalog_cartridge *cartridge)
{
    return !shelf->shows || shelf->shows(shelf->shows_context, &shelf->cartridges, cartridge);
}

/* Opening it anew also follows a catalog that has been created or replaced. */
static int connect_anew(struct shelf *shelf)
{
    disconnect(shelf);
    int result = catalog_open(shelf->location, CATALOG_READ, &shelf->catalog);
    if (result == 0)
        result = catalog_cartridges(shelf->catalog, &shelf->cartridges);
    if (result < 0)
        disconnect(shelf);
    shelf->faults = 0;
    for (size_t i = 0; i < shelf->cartridges.count; i++) {
        const struct catalog_cartridge *cartridge = &shelf->cartridges.items[i];
        struct view_entry entry = {.name = cartridge->name, .node = node_number(cartridge)};
        entry.st = made_up_folder(inode_number(cartridge->id, FORMAT_ROOT), cartridge->written);
        if (has_folder(cartridge) && is_shown(shelf, cartridge))
            view_folder_add(&shelf->top, &entry);
        if (cartridge->place && catalog_is_gone(cartridge))
            shelf->faults += node_number(cartridge);
    }
    return result;
}

static struct shelf *refresh(struct view *self)
{
    struct shelf *shelf = (struct shelf *)self;
    if (shelf->refreshed && io_now() - shelf->refreshed < VIEW_FRESH_SECONDS * NS_PER_SECOND)
        return shelf;
    bool failing = connect_anew(shelf) < 0;
    if (failing && !shelf->failing)
        notice("catalog: %s", error_text());
    shelf->failing = failing;
    shelf->refreshed = io_now();
    return shelf;
}

static struct catalog_cartridge totals_of(const struct shelf *shelf)
{
    struct catalog_cartridge totals = {0};
    for (size_t i = 0; i < shelf->cartridges.count; i++) {
        const struct catalog_cartridge *cartridge = &shelf->cartridges.items[i];
        bool known = cartridge->capacity != TAPE_UNKNOWN && cartridge->free != TAPE_UNKNOWN;
        if (cartridge->retired)
            continue;
        if (known || cartridge->used != TAPE_UNKNOWN)
            totals.capacity += known ? cartridge->capacity : cartridge->used;
        totals.free += known ? cartridge->free : 0;
        if (cartridge->files != TAPE_UNKNOWN)
            totals.files += cartridge->files + cartridge->folders;
        totals.written = cartridge->written > totals.written ? cartridge->written : totals.written;
    }
    return totals;
}

/* The cartridge of a node below the top, or NULL once that has left the catalog. Sets its path. */
static const struct catalog_cartridge *locate(const struct shelf *shelf,
                                              const struct view_node *node, struct buf *path)
{
    AUTO_FREE char *whole = view_path(node);
    const char *slash = strchr(whole, '/');
    buf_add_text(path, slash ? slash + 1 : "");
    while (node->parent->parent)
        node = node->parent;
    for (size_t i = 0; i < shelf->cartridges.count; i++)
        if (node_number(&shelf->cartridges.items[i]) == node->number)
            return has_folder(&shelf->cartridges.items[i]) ? &shelf->cartridges.items[i] : NULL;
    return NULL;
}

static void keep_entry(void *context, const char *path, const struct view_entry *entry)
{
    (void)path;
    struct kept *kept = context;
    struct view_entry shown = *entry;
    shown.st.st_ino = inode_number(kept->cartridge, entry->node);
    shown.st.st_size = (off_t)min_u64((uint64_t)entry->st.st_size, INT64_MAX);
    shown.st.st_blocks = (blkcnt_t)min_u64((uint64_t)entry->st.st_blocks, INT64_MAX);
    shown.st.st_atim = shown.st.st_ctim = entry->st.st_mtim;
    if (entry->condition < VIEW_LOST)
        view_folder_add(&kept->folder, &shown);
}

static void kept_free(struct kept *kept)
{
    view_folder_free(&kept->folder);
    free(kept->path);
    kept->path = NULL;
}

static int read_folder(struct shelf *shelf, const struct catalog_cartridge *cartridge,
                       const char *path, struct kept *kept)
{
    kept_free(kept);
    *kept = (struct kept){
        .cartridge = cartridge->id, .digest = cartridge->digest, .faults = shelf->faults};
    /* Every way in leads through the root, so damage never passes for an empty folder. */
    if ((!*path && catalog_check(shelf->catalog, cartridge->uuid) == -EBADMSG) ||
        catalog_list(shelf->catalog, cartridge, path, keep_entry, kept) < 0) {
        notice("%s: %s", cartridge->name, error_text());
        return -EIO;
    }
    view_folder_sort(&kept->folder);
    kept->path = xstrdup(path);
    return 0;
}

static bool kept_is(const struct shelf *shelf, const struct kept *kept,
                    const struct catalog_cartridge *cartridge, const char *path)
{
    return kept->path && kept->cartridge == cartridge->id && kept->digest == cartridge->digest &&
           kept->faults == shelf->faults && strcmp(kept->path, path) == 0;
}

/* Lends the folder's entries until the next call. */
static int find_folder(struct shelf *shelf, const struct view_node *node,
                       const struct view_folder **out)
{
    *out = node->parent ? &shelf->kept[0].folder : &shelf->top;
    if (shelf->failing || !node->parent)
        return shelf->failing ? -EIO : 0;
    AUTO_BUF struct buf path = {0};
    const struct catalog_cartridge *cartridge = locate(shelf, node, &path);
    if (!cartridge)
        return -ENOENT;

    size_t at = 0;
    while (at < KEPT_FOLDERS - 1 && !kept_is(shelf, &shelf->kept[at], cartridge, path.data))
        at++;
    struct kept found = shelf->kept[at];
    int result = kept_is(shelf, &found, cartridge, path.data)
                     ? 0
                     : read_folder(shelf, cartridge, path.data, &found);
    memmove(shelf->kept + 1, shelf->kept, at * sizeof found);
    shelf->kept[0] = found;
    return result;
}

static int lookup(struct view *self, const struct view_node *folder, const char *name,
                  enum view_follow follow, struct view_entry *found)
{
    (void)follow;
    struct shelf *shelf = refresh(self);
    if (!folder) {
        *found = VIEW_TOP;
        found->st = made_up_folder(FORMAT_ROOT, totals_of(shelf).written);
        return 0;
    }
    const struct view_folder *entries;
    int result = find_folder(shelf, folder, &entries);
    const struct view_entry *entry = result < 0 ? NULL : view_folder_find(entries, name);
    if (entry)
        *found = *entry;
    return error_explain(entry || result < 0 ? result : -ENOENT);
}

static int list(struct view *self, const struct view_node *folder, uint64_t cookie,
                enum view_detail detail, view_entry_fn *each, void *context)
{
    (void)cookie, (void)detail;
    const struct view_folder *entries;
    int result = find_folder(refresh(self), folder, &entries);
    for (size_t i = 0; result == 0 && i < entries->count && each(context, &entries->items[i]);)
        i++;
    return error_explain(result);
}

static void add_identity(struct buf *words, const struct catalog_cartridge *cartridge)
{
    if (*cartridge->barcode)
        buf_printf(words, " (barcode %s, UUID %s)", cartridge->barcode, cartridge->uuid);
    else
        buf_printf(words, " (UUID %s)", cartridge->uuid);
}

static void tell_needs(struct shelf *shelf, const struct view_node *node,
                       const struct catalog_cartridge *newest, const char *path)
{
    const struct view_folder *siblings;
    const struct view_entry *entry =
        newest->place && find_folder(shelf, node->parent, &siblings) == 0
            ? view_folder_find(siblings, node->name)
            : NULL;
    AUTO_BUF struct buf words = {0};
    buf_add_text(&words, newest->name);
    add_identity(&words, newest);
    for (uint64_t place = 0, count = 0; entry && view_next_place(entry->places, &place);) {
        const struct catalog_cartridge *needed =
            catalog_at_place(&shelf->cartridges, newest, place);
        if (!needed)
            break;
        buf_printf(&words, "%s cartridge %" PRIu64, count++ ? "," : "; its data is on", place);
        add_identity(&words, needed);
    }
    notice("to read %s, load and mount the cartridge %s", path, words.data);
}

static int ask_for_cartridge(struct view *self, const struct view_node *node,
                             struct view_file *file)
{
    struct shelf *shelf = refresh(self);
    AUTO_BUF struct buf path = {0};
    const struct catalog_cartridge *cartridge = node->parent ? locate(shelf, node, &path) : NULL;
    if (!cartridge)
        return view_open_nothing(self, node, file);
    uint64_t second = io_now() / NS_PER_SECOND;
    if (second != shelf->noticed_second || cartridge->id != shelf->noticed_cartridge)
        shelf->notices = 0;
    shelf->noticed_second = second;
    shelf->noticed_cartridge = cartridge->id;
    if (shelf->notices++ < NOTICES_A_SECOND)
        tell_needs(shelf, node, cartridge, path.data);
    return view_open_nothing(self, node, file);
}

static void count_space(struct view *self, struct statvfs *st)
{
    struct catalog_cartridge totals = totals_of(refresh(self));
    st->f_blocks = totals.capacity / st->f_frsize;
    st->f_bfree = st->f_bavail = totals.free / st->f_frsize;
    st->f_files = totals.files;
}

static void close_view(struct view *self)
{
    struct shelf *shelf = (struct shelf *)self;
    for (size_t i = 0; i < KEPT_FOLDERS; i++)
        kept_free(&shelf->kept[i]);
    disconnect(shelf);
    free(shelf->location);
}

void shelf_narrow(struct view *shelf, shelf_shows_fn *shows, void *context)
{
    ((struct shelf *)shelf)->shows = shows;
    ((struct shelf *)shelf)->shows_context = context;
}

const struct catalog_cartridge *shelf_locate(struct view *shelf, const struct view_node *node,
                                             struct buf *path)
{
    return locate((struct shelf *)shelf, node, path);
}

const struct catalog_cartridge *
shelf_at_place(struct view *shelf, const struct catalog_cartridge *cartridge, uint64_t place)
{
    return catalog_at_place(&((struct shelf *)shelf)->cartridges, cartridge, place);
}

int view_of_shelf(struct view **out)
{
    struct shelf *shelf = xcalloc(1, sizeof *shelf);
    shelf->view = (struct view){.lookup = lookup,
                                .list = list,
                                .open = ask_for_cartridge,
                                .statfs = count_space,
                                .close = close_view};
    shelf->location = catalog_folder();
    int result = connect_anew(shelf);
    disconnect(shelf);
    *out = &shelf->view;
    if (result < 0)
        view_free(out);
    return result;
}
