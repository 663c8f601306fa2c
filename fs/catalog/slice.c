#include "fs/catalog/slice.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/memory.h"

enum { SLICE_ENTRIES = 128 };

struct slice {
    uint64_t cookie;
    int count;
    bool ended;
    struct item {
        struct catalog_entry entry;
        char name[NAME_MAX + 1];
        uint8_t hash[FORMAT_HASH_SIZE];
        struct buf target;
    } items[SLICE_ENTRIES];
};

struct catalog_entry catalog_entry_from_stat(const struct stat *st)
{
    return (struct catalog_entry){
        .node = st->st_ino,
        .size = (uint64_t)st->st_size,
        .blocks = (uint64_t)st->st_blocks,
        .rdev = st->st_rdev,
        .mode = st->st_mode,
        .uid = st->st_uid,
        .gid = st->st_gid,
        .links = (uint32_t)st->st_nlink,
        .mtime = st->st_mtim,
    };
}

struct catalog_cartridge catalog_cartridge_from_info(const struct volume_info *info)
{
    struct catalog_cartridge cartridge = {
        .generation = info->generation,
        .index_checksum = info->index_checksum,
        .reach = info->reach,
        .settled = !info->changed,
        .encrypted = info->encrypted,
        .files = info->files,
        .folders = info->folders,
        .bytes = info->bytes,
        .capacity = info->capacity,
        .used = info->used,
        .free = info->free,
        .written = info->written,
    };
    CATALOG_SET_TEXT(cartridge.uuid, info->uuid);
    CATALOG_SET_TEXT(cartridge.label, info->label);
    CATALOG_SET_TEXT(cartridge.barcode, info->barcode);
    CATALOG_SET_TEXT(cartridge.model,
                     *info->drive.medium ? info->drive.medium : info->drive.product);
    CATALOG_SET_TEXT(cartridge.serial, info->serial);
    CATALOG_SET_TEXT(cartridge.incomplete, info->incomplete);
    return cartridge;
}

struct slice *slice_new(void)
{
    return xcalloc(1, sizeof(struct slice));
}

void slice_free(struct slice *slice)
{
    for (int i = 0; i < SLICE_ENTRIES; i++)
        buf_free(&slice->items[i].target);
    free(slice);
}

static bool collect_entry(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct slice *slice = context;
    if (slice->count == SLICE_ENTRIES)
        return false;
    struct item *item = &slice->items[slice->count++];
    size_t length = strnlen(name, NAME_MAX);
    item->entry = catalog_entry_from_stat(st);
    item->entry.name = memcpy(item->name, name, length);
    item->name[length] = '\0';
    slice->cookie = cookie;
    return true;
}

static void complete_item(struct item *item, struct volume *volume)
{
    struct catalog_entry *entry = &item->entry;
    if (S_ISREG(entry->mode) && volume_file_hash(volume, entry->node, item->hash) == 0)
        entry->hash = item->hash;
    if (S_ISREG(entry->mode) && volume_is_cut_short(volume, entry->node))
        entry->condition = CATALOG_CUT_SHORT;
    buf_resize(&item->target, 0);
    if (S_ISLNK(entry->mode) && volume_readlink(volume, entry->node, &item->target) >= 0)
        entry->target = buf_text(&item->target);
}

int slice_next(struct slice *slice, struct volume *volume, uint64_t folder)
{
    slice->count = 0;
    int result =
        slice->ended ? 0 : volume_list(volume, folder, slice->cookie, collect_entry, slice);
    if (result < 0 && result != -ENOENT && result != -ESTALE)
        return result;
    for (int i = 0; i < slice->count; i++)
        complete_item(&slice->items[i], volume);
    slice->ended = slice->count > 0 && slice->count < SLICE_ENTRIES;
    if (slice->count == 0)
        slice->cookie = 0;
    return slice->count;
}

const struct catalog_entry *slice_entry(const struct slice *slice, int index)
{
    return &slice->items[index].entry;
}
