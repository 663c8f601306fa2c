#include "mam/listing.h"

#include <limits.h>
#include <lz4.h>
#include <lz4hc.h>
#include <string.h>
#include <sys/stat.h>

#include "mam/layout.h"
#include "mam/pack.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"

enum { CODING_PLAIN = 0, CODING_LZ4 = 1 };

/* An entry's first byte says which fields follow. The others are as before, or 0. */
enum {
    HAS_PARENT = 0x01,
    HAS_MODE = 0x02,
    HAS_MTIME = 0x04,
    HAS_LENGTH = 0x08,
    HAS_PREFIX = 0x10,
    HAS_SUFFIX = 0x20,
    HAS_SIZE = 0x40,
    HAS_POSITION = 0x80,
    IS_PARTIAL = HAS_POSITION, /* folders have no position */
};

enum { MODE_WIDTH = 2, PLAIN_MAX = 128 * 1024 };

/* What an entry is coded against: the one before it, and the last position that was not 0. */
struct history {
    struct mam_entry entry;
    uint64_t position;
};

void mam_listing_free(struct mam_listing *listing)
{
    for (size_t i = 0; i < listing->count; i++)
        free(listing->entries[i].name);
    free(listing->entries);
    *listing = (struct mam_listing){0};
}

static const char *name_of(const struct mam_entry *entry)
{
    return entry->name ? entry->name : "";
}

/* Since a parent comes before its entries, there can be no cycle. */
static bool entry_valid(const struct mam_entry *entries, size_t index)
{
    const struct mam_entry *entry = &entries[index];
    const char *name = name_of(entry);
    if (index == 0)
        return S_ISDIR(entry->mode);
    return entry->parent < index && S_ISDIR(entries[entry->parent].mode) &&
           strlen(name) <= NAME_MAX && path_is_name(name);
}

/* Returns the flags for the fields that it appends. */
static unsigned name_pack(struct buf *out, const char *name, const char *last)
{
    size_t length = strlen(name), last_length = strlen(last), prefix = 0, suffix = 0;
    size_t most = min_u64(length, last_length);
    while (prefix < most && name[prefix] == last[prefix])
        prefix++;
    while (prefix + suffix < most && name[length - suffix - 1] == last[last_length - suffix - 1])
        suffix++;
    if (length != last_length)
        buf_add_be(out, 1, length);
    if (prefix)
        buf_add_be(out, 1, prefix);
    if (suffix)
        buf_add_be(out, 1, suffix);
    buf_add(out, name + prefix, length - prefix - suffix);
    return (length != last_length ? HAS_LENGTH : 0) | (prefix ? HAS_PREFIX : 0) |
           (suffix ? HAS_SUFFIX : 0);
}

static void entry_pack(struct buf *out, const struct mam_entry *entry, struct history *history)
{
    const struct mam_entry *last = &history->entry;
    size_t flags_at = out->size;
    unsigned flags = 0;
    buf_add_zeros(out, 1);
    if (entry->parent != last->parent) {
        flags |= HAS_PARENT;
        pack_step(out, last->parent, entry->parent);
    }
    if (entry->mode != last->mode) {
        flags |= HAS_MODE;
        buf_add_be(out, MODE_WIDTH, entry->mode);
    }
    if (entry->mtime != last->mtime) {
        flags |= HAS_MTIME;
        pack_step(out, (uint64_t)last->mtime, (uint64_t)entry->mtime);
    }
    flags |= name_pack(out, name_of(entry), name_of(last));
    if (entry->size) {
        flags |= HAS_SIZE;
        pack_number(out, entry->size);
    }
    if (S_ISDIR(entry->mode)) {
        flags |= entry->partial ? IS_PARTIAL : 0;
        pack_number(out, entry->files);
    } else if (entry->position) {
        flags |= HAS_POSITION;
        pack_step(out, history->position, entry->position);
        history->position = entry->position;
    }
    be_put(out->data, out->size, flags_at, 1, flags);
    history->entry = *entry;
}

static void entries_pack(struct buf *out, const struct mam_listing *listing, size_t count)
{
    AUTO_FREE bool *cut = xcalloc(count, sizeof *cut);
    for (size_t i = count; i < listing->count; i++)
        if (listing->entries[i].parent < count)
            cut[listing->entries[i].parent] = true;
    struct history history = {0};
    for (size_t i = 0; i < count; i++) {
        struct mam_entry entry = listing->entries[i];
        entry.partial |= cut[i];
        if (i == 0) {
            entry.name = NULL;
            entry.parent = 0;
        }
        entry_pack(out, &entry, &history);
    }
}

/* Sets `packed` to the first `count` entries, in the shorter coding. False if they do not fit. */
static bool listing_try(const struct mam_listing *listing, size_t count, size_t room,
                        struct buf *packed)
{
    AUTO_BUF struct buf plain = {0};
    entries_pack(&plain, listing, count);
    if (plain.size > PLAIN_MAX)
        return false;
    AUTO_FREE char *squeezed = xmalloc(plain.size);
    int size = LZ4_compress_HC(plain.data, squeezed, (int)plain.size,
                               (int)min_u64(plain.size - 1, room), LZ4HC_CLEVEL_DEFAULT);
    buf_resize(packed, 0);
    buf_add_be(packed, LAYOUT_MAGIC_SIZE, LAYOUT_MAGIC);
    buf_add_be(packed, 1, size > 0 ? CODING_LZ4 : CODING_PLAIN);
    buf_add(packed, size > 0 ? squeezed : plain.data, size > 0 ? (size_t)size : plain.size);
    return packed->size <= room;
}

size_t listing_pack(const struct mam_listing *listing, size_t room, struct buf *packed)
{
    size_t valid = 0;
    while (valid < min_u64(listing->count, MAM_LISTING_MAX) && entry_valid(listing->entries, valid))
        valid++;
    if (valid > 0 && listing_try(listing, valid, room, packed))
        return valid;

    size_t fits = 0, too_many = valid;
    while (fits + 1 < too_many) {
        size_t count = fits + (too_many - fits) / 2;
        if (listing_try(listing, count, room, packed))
            fits = count;
        else
            too_many = count;
    }
    if (fits == 0 || !listing_try(listing, fits, room, packed))
        buf_resize(packed, 0);
    return fits;
}

static char *name_unpack(struct unpacker *in, unsigned flags, const char *last)
{
    size_t last_length = strlen(last);
    size_t length = flags & HAS_LENGTH ? unpack_be(in, 1) : last_length;
    size_t prefix = flags & HAS_PREFIX ? unpack_be(in, 1) : 0;
    size_t suffix = flags & HAS_SUFFIX ? unpack_be(in, 1) : 0;
    in->bad |= prefix + suffix > min_u64(length, last_length);
    size_t own = minus_u64(length, prefix + suffix);
    const char *middle = (const char *)unpack_bytes(in, own);
    if (!middle || memchr(middle, '\0', own)) {
        in->bad = true;
        return NULL;
    }
    return xasprintf("%.*s%.*s%s", (int)prefix, last, (int)own, middle,
                     last + last_length - suffix);
}

static struct mam_entry entry_unpack(struct unpacker *in, struct history *history)
{
    const struct mam_entry *last = &history->entry;
    struct mam_entry entry = {.parent = last->parent, .mode = last->mode, .mtime = last->mtime};
    unsigned flags = (unsigned)unpack_be(in, 1);
    if (flags & HAS_PARENT)
        entry.parent = min_u64(unpack_step(in, last->parent), MAM_LISTING_MAX);
    if (flags & HAS_MODE)
        entry.mode = (uint32_t)unpack_be(in, MODE_WIDTH);
    if (flags & HAS_MTIME)
        entry.mtime = (int64_t)unpack_step(in, (uint64_t)last->mtime);
    entry.name = name_unpack(in, flags, name_of(last));
    if (flags & HAS_SIZE)
        entry.size = unpack_number(in);
    if (S_ISDIR(entry.mode)) {
        entry.partial = flags & IS_PARTIAL;
        entry.files = unpack_number(in);
    } else if (flags & HAS_POSITION) {
        entry.position = history->position = unpack_step(in, history->position);
    }
    history->entry = entry;
    return entry;
}

static bool entries_unpack(struct unpacker *in, struct mam_listing *listing)
{
    struct history history = {0};
    size_t capacity = 0;
    while (in->size > 0 && listing->count < MAM_LISTING_MAX) {
        listing->entries =
            xgrow(listing->entries, listing->count, &capacity, sizeof *listing->entries);
        listing->entries[listing->count++] = entry_unpack(in, &history);
        if (in->bad || !entry_valid(listing->entries, listing->count - 1))
            return false;
    }
    return in->size == 0 && listing->count > 0 && listing->entries[0].parent == 0 &&
           !*name_of(&listing->entries[0]);
}

bool listing_unpack(const void *packed, size_t size, struct mam_listing *listing)
{
    *listing = (struct mam_listing){0};
    struct unpacker in = {packed, size, size > PLAIN_MAX};
    uint64_t magic = unpack_be(&in, LAYOUT_MAGIC_SIZE), coding = unpack_be(&in, 1);
    if (in.bad || magic != LAYOUT_MAGIC || coding > CODING_LZ4)
        return false;

    AUTO_FREE char *plain = NULL;
    if (coding == CODING_LZ4) {
        plain = xmalloc(PLAIN_MAX);
        int length = LZ4_decompress_safe((const char *)in.data, plain, (int)in.size, PLAIN_MAX);
        if (length < 0)
            return false;
        in = (struct unpacker){(const uint8_t *)plain, (size_t)length, false};
    }
    if (entries_unpack(&in, listing))
        return true;
    mam_listing_free(listing);
    return false;
}
