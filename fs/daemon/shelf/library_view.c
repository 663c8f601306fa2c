#include "fs/daemon/shelf/library_view.h"

#include <stdatomic.h>

#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

struct library_view {
    struct view view;
    struct view *shelf;
    struct pool *pool;
    _Atomic uint64_t noticed_second;
};

/* All that a read needs of the catalog, which it may not ask once it has waited. */
struct shown_file {
    struct pool_want volume;
    struct pool_want own; /* an earlier cartridge that has its end; else the UUID is empty */
    uint64_t node;        /* on the volume */
    bool has_hash, cut_short;
    uint8_t hash[FORMAT_HASH_SIZE];
    char path[];
};

struct relay {
    view_entry_fn *each;
    void *context;
};

static struct library_view *library_of(struct view *self)
{
    return (struct library_view *)self;
}

static uint64_t node_number(const struct view_entry *entry)
{
    if (!S_ISREG(entry->st.st_mode))
        return entry->node;
    const uint64_t facts[] = {entry->node, (uint64_t)entry->st.st_size,
                              (uint64_t)entry->st.st_mtim.tv_sec,
                              (uint64_t)entry->st.st_mtim.tv_nsec,
                              entry->hash ? XXH3_64bits(entry->hash, FORMAT_HASH_SIZE) : 0};
    return XXH3_64bits(facts, sizeof facts);
}

static int lookup(struct view *self, const struct view_node *folder, const char *name,
                  enum view_follow follow, struct view_entry *found)
{
    struct view *shelf = library_of(self)->shelf;
    int result = shelf->lookup(shelf, folder, name, follow, found);
    if (result == 0)
        found->node = node_number(found);
    return result;
}

static bool relay_entry(void *context, const struct view_entry *entry)
{
    const struct relay *relay = context;
    struct view_entry shown = *entry;
    shown.node = node_number(entry);
    return relay->each(relay->context, &shown);
}

static int list(struct view *self, const struct view_node *folder, uint64_t cookie,
                enum view_detail detail, view_entry_fn *each, void *context)
{
    struct view *shelf = library_of(self)->shelf;
    return shelf->list(shelf, folder, cookie, detail, relay_entry, &(struct relay){each, context});
}

static int open_node(struct view *self, const struct view_node *node, struct view_file *file)
{
    struct view *shelf = library_of(self)->shelf;
    struct view_entry entry;
    int result = shelf->lookup(shelf, node->parent, node->name, VIEW_NO_FOLLOW, &entry);
    if (result == -ENOENT || (result == 0 && node_number(&entry) != node->number))
        return view_fail_changed();
    if (result < 0)
        return result;
    file->st = entry.st;
    if (!S_ISREG(entry.st.st_mode))
        return 0;

    AUTO_BUF struct buf path = {0};
    const struct catalog_cartridge *cartridge = shelf_locate(shelf, node, &path);
    if (!cartridge)
        return view_fail_changed();
    struct shown_file *shown = file->details = xmalloc(sizeof *shown + path.size + 1);
    *shown = (struct shown_file){.volume = pool_want_of(cartridge),
                                 .node = entry.node,
                                 .has_hash = entry.hash,
                                 .cut_short = entry.condition == VIEW_CUT_SHORT};
    uint64_t last = 0;
    while (view_next_place(entry.places, &last))
        continue;
    const struct catalog_cartridge *own = last ? shelf_at_place(shelf, cartridge, last) : NULL;
    if (own && own != cartridge)
        shown->own = pool_want_of(own);
    if (entry.hash)
        memcpy(shown->hash, entry.hash, sizeof shown->hash);
    memcpy(shown->path, path.data, path.size + 1);
    return 0;
}

/* To list none would be to say that it has none. */
static int list_xattrs(struct view *self, const struct view_file *file, struct buf *names)
{
    (void)self, (void)file, (void)names;
    return error_explain(-EOPNOTSUPP);
}

static int get_xattr(struct view *self, const struct view_file *file, const char *name,
                     struct buf *value)
{
    (void)self, (void)value;
    const struct shown_file *shown = file->details;
    if (strcmp(name, VIEW_XATTR_CUT_SHORT) != 0)
        return error_explain(-EOPNOTSUPP);
    return shown && shown->cut_short ? 0 : error_explain(-ENODATA);
}

static int next_extent(struct view *self, const struct view_file *file, uint64_t offset,
                       struct view_extent *extent)
{
    (void)self;
    uint64_t size = (uint64_t)file->st.st_size;
    if (offset >= size)
        return -ENXIO;
    *extent = (struct view_extent){
        .offset = offset, .length = size - offset, .block = TAPE_UNKNOWN, .byte = TAPE_UNKNOWN};
    return 0;
}

static int get_hash(struct view *self, const struct view_file *file, uint8_t hash[FORMAT_HASH_SIZE])
{
    (void)self;
    const struct shown_file *shown = file->details;
    if (!shown || !shown->has_hash)
        return error_explain(-ENODATA);
    memcpy(hash, shown->hash, FORMAT_HASH_SIZE);
    return 0;
}

/* An earlier cartridge may know the file by another name and time, so it goes by the content. */
static bool volume_has(struct volume *volume, const struct view_file *file, bool is_earlier)
{
    const struct shown_file *shown = file->details;
    struct stat st;
    uint8_t hash[FORMAT_HASH_SIZE];
    int result = is_earlier ? volume_stat(volume, shown->node, &st)
                            : volume_resolve(volume, shown->path, &st);
    if (result < 0 || !S_ISREG(st.st_mode) || st.st_ino != shown->node ||
        st.st_size != file->st.st_size ||
        (!(is_earlier && shown->has_hash) && !time_equal(st.st_mtim, file->st.st_mtim)))
        return false;
    return !shown->has_hash || (volume_file_hash(volume, shown->node, hash) == 0 &&
                                memcmp(hash, shown->hash, sizeof hash) == 0);
}

static bool drive_is_gone(struct volume *volume)
{
    AUTO_VIEW struct view *view = view_of_volume(volume);
    return view->blame(view) == VIEW_GONE;
}

/* Once a second at most: grep -r must not flood the log. */
static void tell_stale(struct library_view *library, const struct shown_file *shown)
{
    uint64_t second = io_now() / NS_PER_SECOND;
    if (atomic_exchange(&library->noticed_second, second) != second)
        notice("cannot read %s from %s: %s", shown->path, shown->volume.name, error_text());
}

static int read_data(struct view *self, const struct view_file *file, uint64_t offset, size_t size,
                     view_sink_fn *sink, void *context)
{
    struct library_view *library = library_of(self);
    const struct shown_file *shown = file->details;
    struct volume *volume;
    int result = shown ? pool_enter(library->pool, &shown->volume, &volume) : -EINVAL;
    const bool is_earlier = result == VIEW_ABSENT && *shown->own.uuid;
    if (is_earlier)
        result = pool_enter(library->pool, &shown->own, &volume);
    if (result < 0)
        return result;
    if (volume_has(volume, file, is_earlier))
        result = volume_read(volume, shown->node, offset, size, sink, context);
    else if (is_earlier)
        result = fail(VIEW_ABSENT, "only the volume's newest cartridge has all of it");
    else
        result = fail(-ESTALE, "it has changed since the catalog listed it; open it again");
    if (result == -ESTALE)
        tell_stale(library, shown);
    pool_leave(library->pool, volume,
               result == VIEW_GONE || (result == -EIO && drive_is_gone(volume)));
    return result;
}

static int blame(struct view *self)
{
    (void)self;
    return fail(-EIO, "%s", error_text());
}

static void count_space(struct view *self, struct statvfs *st)
{
    struct view *shelf = library_of(self)->shelf;
    shelf->statfs(shelf, st);
}

static void close_view(struct view *self)
{
    view_free(&library_of(self)->shelf);
}

struct view *view_of_library(struct view *shelf, struct pool *pool)
{
    struct library_view *library = xmalloc(sizeof *library);
    *library = (struct library_view){.view = {.lookup = lookup,
                                              .list = list,
                                              .open = open_node,
                                              .listxattr = list_xattrs,
                                              .getxattr = get_xattr,
                                              .next_extent = next_extent,
                                              .hash = get_hash,
                                              .read = read_data,
                                              .blame = blame,
                                              .statfs = count_space,
                                              .close = close_view},
                                     .shelf = shelf,
                                     .pool = pool};
    return &library->view;
}
