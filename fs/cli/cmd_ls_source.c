/* Listing one folder from MAM, from the catalog, from an open volume or through a mount. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/xattr.h>
#include <uuid.h>

#include "fs/catalog/slice.h"
#include "fs/cli/print.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"

static const struct ls_entry ROOT = {.file = {.name = "", .mode = S_IFDIR, .node = FORMAT_ROOT}};

/* One allocation, which the name starts, holds all that an entry points to. */
static void folder_add(struct ls_folder *folder, struct ls_entry entry)
{
    struct catalog_entry *file = &entry.file;
    size_t name_size = strlen(file->name) + 1;
    size_t target_size = file->target ? strlen(file->target) + 1 : 0;
    char *copy = xmalloc(name_size + target_size + FORMAT_HASH_SIZE);
    file->name = memcpy(copy, file->name, name_size);
    if (file->target)
        file->target = memcpy(copy + name_size, file->target, target_size);
    if (file->hash)
        file->hash = memcpy(copy + name_size + target_size, file->hash, FORMAT_HASH_SIZE);
    folder->entries =
        xgrow(folder->entries, folder->count, &folder->capacity, sizeof *folder->entries);
    folder->entries[folder->count++] = entry;
}

void ls_folder_free(struct ls_folder *folder)
{
    for (size_t i = 0; i < folder->count; i++)
        free((char *)folder->entries[i].file.name);
    free(folder->entries);
    *folder = (struct ls_folder){0};
}

static bool mam_is_cut(const struct mam_listing *listing, size_t folder)
{
    for (size_t i = folder; i < listing->count; i++) {
        size_t above = i;
        while (listing->entries[i].partial && above > folder)
            above = listing->entries[above].parent;
        if (listing->entries[i].partial && above == folder)
            return true;
    }
    return false;
}

static struct ls_entry mam_entry(const struct mam_listing *listing, size_t index)
{
    const struct mam_entry *entry = &listing->entries[index];
    return (struct ls_entry){
        .file = {.name = index ? entry->name : "",
                 .node = index,
                 .mode = entry->mode,
                 .size = entry->size,
                 .mtime.tv_sec = entry->mtime},
        .from_mam = true,
        .files = entry->files,
        .position = entry->position,
        .cut = S_ISDIR(entry->mode) && mam_is_cut(listing, index),
    };
}

static int list_mam(const struct ls_source *source, const char *path, uint64_t node,
                    struct ls_folder *out)
{
    (void)path;
    const struct mam_listing *listing = source->tree;
    for (size_t i = node + 1; i < listing->count; i++)
        if (listing->entries[i].parent == node)
            folder_add(out, mam_entry(listing, i));
    return 0;
}

struct ls_source ls_source_mam(const struct mam_volume *mam)
{
    const struct mam_anchor *anchor = &mam->anchor;
    struct ls_source source = {
        .kind = "mam",
        .list = list_mam,
        .tree = &mam->listing,
        .root = mam->listing.count ? mam_entry(&mam->listing, 0) : ROOT,
        .cartridge = ls_cartridge_unknown(),
        .in_use = anchor->in_use,
        /* A mount that is writing moves the drive's counter too. */
        .stale = mam->freshness == MAM_STALE && !anchor->in_use,
    };
    source.root.cut |= mam->listing.count == 0;
    struct catalog_cartridge *cartridge = &source.cartridge;
    uuid_unparse_lower(anchor->uuid, cartridge->uuid);
    CATALOG_SET_TEXT(cartridge->label, mam->label);
    CATALOG_SET_TEXT(cartridge->barcode, mam->barcode);
    CATALOG_SET_TEXT(cartridge->serial, mam->serial);
    cartridge->generation = anchor->newest.generation;
    cartridge->index_checksum = anchor->newest.checksum;
    cartridge->encrypted = anchor->encrypted;
    cartridge->files = anchor->files;
    cartridge->bytes = anchor->bytes;
    cartridge->written = anchor->written;
    if (anchor->incomplete)
        CATALOG_SET_TEXT(cartridge->incomplete, "its memory chip says so; add --full to learn why");
    return source;
}

static void add_from_catalog(void *context, const char *folder, const struct catalog_entry *entry)
{
    (void)folder;
    folder_add(context, (struct ls_entry){.file = *entry});
}

static int list_catalog(const struct ls_source *source, const char *path, uint64_t node,
                        struct ls_folder *out)
{
    (void)node;
    return catalog_list(source->catalog, &source->cartridge, path, add_from_catalog, out);
}

struct ls_source ls_source_catalog(struct catalog *catalog,
                                   const struct catalog_cartridge *cartridge)
{
    return (struct ls_source){
        .kind = "catalog",
        .list = list_catalog,
        .catalog = catalog,
        .root = ROOT,
        .cartridge = *cartridge,
        .in_use = !cartridge->settled,
    };
}

static int list_volume(const struct ls_source *source, const char *path, uint64_t node,
                       struct ls_folder *out)
{
    struct volume *volume = (struct volume *)source->tree;
    struct slice *slice = slice_new();
    int result;
    while ((result = slice_next(slice, volume, node)) > 0)
        for (int i = 0; i < result; i++)
            add_from_catalog(out, path, slice_entry(slice, i));
    slice_free(slice);
    return result;
}

struct ls_source ls_source_volume(struct volume *volume)
{
    struct volume_info info;
    volume_info(volume, &info);
    return (struct ls_source){
        .kind = "tape",
        .list = list_volume,
        .tree = volume,
        .root = ROOT,
        .cartridge = catalog_cartridge_from_info(&info),
    };
}

/* A step at a time, because a path may be longer than PATH_MAX. */
static DIR *open_below(const char *directory, const char *path)
{
    AUTO_FREE char *names = xstrdup(path);
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (char *rest = *path ? names : NULL; fd >= 0 && rest;) {
        AUTO_CLOSE int parent = fd;
        fd = openat(parent, strsep(&rest, "/"), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    }
    return fd < 0 ? NULL : xcheck(fdopendir(fd));
}

static int add_from_mount(struct ls_folder *out, int folder, const char *name)
{
    struct stat st;
    if (path_is_dots(name))
        return 0;
    if (fstatat(folder, name, &st, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT ? 0 : fail_errno("cannot look at %s", name);
    char target[PATH_MAX];
    ssize_t length = S_ISLNK(st.st_mode) ? readlinkat(folder, name, target, sizeof target - 1) : -1;
    struct ls_entry entry = {.file = catalog_entry_from_stat(&st)};
    entry.file.name = name;
    AUTO_FREE char *path = xasprintf("/proc/self/fd/%d/%s", folder, name);
    if (S_ISREG(st.st_mode) && lgetxattr(path, VOLUME_XATTR_CUT_SHORT, NULL, 0) >= 0)
        entry.file.condition = CATALOG_CUT_SHORT;
    if (length >= 0) {
        target[length] = '\0';
        entry.file.target = target;
    }
    folder_add(out, entry);
    return 0;
}

static int list_mount(const struct ls_source *source, const char *path, uint64_t node,
                      struct ls_folder *out)
{
    (void)node;
    DIR *folder = open_below(source->tree, path);
    if (!folder)
        return fail_errno("cannot open /%s", path);
    int result = 0;
    for (const struct dirent *entry; result == 0 && (errno = 0, entry = readdir(folder));)
        result = add_from_mount(out, dirfd(folder), entry->d_name);
    if (result == 0 && errno)
        result = fail_errno("cannot list /%s", path);
    closedir(folder);
    return result;
}

struct ls_source ls_source_mount(const char *directory, const char *uuid)
{
    struct ls_source source = {
        .kind = "mount",
        .list = list_mount,
        .tree = directory,
        .root = ROOT,
        .cartridge = ls_cartridge_unknown(),
        .in_use = true,
    };
    CATALOG_SET_TEXT(source.cartridge.uuid, uuid);
    return source;
}
