#include "fs/transfer/put/replaced_notices.h"

#include <inttypes.h>

#include "fs/transfer/compare.h"

enum { MOST_NAMED = 20 };

void replaced_fingerprint(const struct replaced *replaced, uint64_t node, struct buf *out)
{
    struct stat st;
    uint8_t hash[FORMAT_HASH_SIZE] = {0};
    if (volume_stat(replaced->volume, node, &st) < 0 ||
        (S_ISREG(st.st_mode) && volume_file_hash(replaced->volume, node, hash) < 0) ||
        (S_ISLNK(st.st_mode) && volume_readlink(replaced->volume, node, out) < 0))
        return;
    buf_add(out, hash, sizeof hash);
    buf_add_be(out, sizeof st.st_rdev, st.st_rdev);
    buf_add_be(out, sizeof st.st_mode, st.st_mode & S_IFMT);
}

static bool is_later(struct timespec a, struct timespec b)
{
    return a.tv_sec != b.tv_sec ? a.tv_sec > b.tv_sec : a.tv_nsec > b.tv_nsec;
}

void replaced_note(struct replaced *replaced, const struct item *item, const struct stat *old,
                   const struct buf *old_fingerprint)
{
    AUTO_BUF struct buf fingerprint = {0};
    replaced_fingerprint(replaced, item->node, &fingerprint);
    bool known = fingerprint.size > 0 && old_fingerprint->size > 0;
    if (known && same_bytes(&fingerprint, old_fingerprint))
        return;
    uint64_t *count = is_later(item->mtime, old->st_mtim) ? &replaced->updates : &replaced->others;
    if (++*count > MOST_NAMED)
        return;

    AUTO_BUF struct buf path = item_source_path(item);
    notice("%s: replaced a %s; the old one stays in generation %" PRIu64, path.data,
           known || !item_matches(item, old) ? "different file of that name"
                                             : "file of that name, which may have been the same",
           replaced->generation);
}

void replaced_sum_up(const struct replaced *replaced)
{
    uint64_t unnamed =
        minus_u64(replaced->updates, MOST_NAMED) + minus_u64(replaced->others, MOST_NAMED);
    if (unnamed > 0)
        notice("replaced %" PRIu64 " more, %" PRIu64
               " files in all; the old ones stay in generation %" PRIu64,
               unnamed, replaced->updates + replaced->others, replaced->generation);
}
