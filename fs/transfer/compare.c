#include "fs/transfer/compare.h"

#include "tape/base/checksum.h"
#include "tape/base/memory.h"

static int differs(const char *what)
{
    return fail(COMPARE_DIFFERENT, "the copy on the cartridge differs in %s", what);
}

static int compare_targets(const struct comparison *pair)
{
    AUTO_BUF struct buf target = {0};
    AUTO_BUF struct buf stored = {0};
    int result = pair->source->readlink(pair->source, pair->file, &target);
    if (result == 0)
        result = pair->stored->readlink(pair->stored, &pair->copy, &stored);
    return result < 0 || same_bytes(&target, &stored) ? result : differs("its target");
}

int compare_outline(const struct comparison *pair)
{
    const struct stat *st = &pair->file->st, *copy = &pair->copy.st;
    if ((st->st_mode & S_IFMT) != (copy->st_mode & S_IFMT))
        return differs("its type");
    if (!S_ISDIR(st->st_mode) && st->st_size != copy->st_size)
        return differs("its size");
    if (st->st_rdev != copy->st_rdev)
        return differs("its device number");
    if (!time_equal(st->st_mtim, copy->st_mtim))
        return differs("its modification time");
    return S_ISLNK(st->st_mode) ? compare_targets(pair) : 0;
}

static int compare_xattr(const struct comparison *pair, const char *name)
{
    AUTO_BUF struct buf value = {0};
    AUTO_BUF struct buf stored = {0};
    int result = pair->source->getxattr(pair->source, pair->file, name, &value);
    if (result < 0)
        return result;
    result = pair->stored->getxattr(pair->stored, &pair->copy, name, &stored);
    return result == 0 && same_bytes(&value, &stored) ? 0 : differs("its xattrs");
}

int compare_attributes(const struct comparison *pair)
{
    const struct stat *st = &pair->file->st, *copy = &pair->copy.st;
    if (st->st_mode != copy->st_mode)
        return differs("its mode");
    if (st->st_uid != copy->st_uid || st->st_gid != copy->st_gid)
        return differs("its owner");

    AUTO_BUF struct buf names = {0};
    AUTO_BUF struct buf stored = {0};
    int result = pair->source->listxattr(pair->source, pair->file, &names);
    if (result == 0)
        result = pair->stored->listxattr(pair->stored, &pair->copy, &stored);
    for (const char *name = NULL; result == 0 && buf_next_string(&names, &name);)
        result = compare_xattr(pair, name);
    /* The copy has all of the file's, so a longer list holds others too. */
    return result == 0 && names.size != stored.size ? differs("its xattrs") : result;
}

static int hash_part(void *hasher, const void *data, size_t size)
{
    XXH3_128bits_update(hasher, data, size);
    return 0;
}

static int hash_file(const struct comparison *pair, const struct volume_progress *progress,
                     XXH128_canonical_t *hash)
{
    XXH3_state_t *hasher = xcheck(XXH3_createState());
    XXH3_128bits_reset(hasher);
    uint64_t size = (uint64_t)pair->file->st.st_size;
    int result = 0;
    for (uint64_t done = 0; done < size && result == 0; done += VIEW_CHUNK) {
        result = volume_progress_step(progress, 0, 0);
        if (result == 0)
            result = view_read_exactly(pair->source, pair->file, done,
                                       min_u64(size - done, VIEW_CHUNK), hash_part, hasher);
    }
    XXH128_canonicalFromHash(hash, XXH3_128bits_digest(hasher));
    XXH3_freeState(hasher);
    return result < 0 ? result : view_check_unchanged(pair->file);
}

int compare_checksum(const struct comparison *pair, const struct volume_progress *progress)
{
    uint8_t stored[FORMAT_HASH_SIZE];
    XXH128_canonical_t hash;
    if (pair->stored->hash(pair->stored, &pair->copy, stored) < 0)
        return fail(COMPARE_DIFFERENT, "the copy on the cartridge has no checksum");
    int result = hash_file(pair, progress, &hash);
    if (result < 0)
        return result;
    return memcmp(hash.digest, stored, sizeof stored) == 0 ? 0 : differs("its content");
}

/* Compares the file's data with the bytes at *expected, and steps past them. */
static int expect_part(void *expected, const void *data, size_t size)
{
    const char **at = expected;
    *at += size;
    return memcmp(*at - size, data, size) == 0 ? 0 : differs("its content");
}

int compare_data(void *cursor, const void *data, size_t size)
{
    struct compare_cursor *at = cursor;
    const char *expected = data;
    at->offset += size;
    return view_read_exactly(at->pair->source, at->pair->file, at->offset - size, size, expect_part,
                             &expected);
}
