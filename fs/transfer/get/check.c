/* Checks a plan by reading it, in tape order: the work of `verify` on a mount. */
#include "fs/transfer/get/get.h"

#include <errno.h>
#include <fcntl.h>

#include "fs/transfer/spans_in_tape_order.h"

static int count_bytes(void *damage, const void *data, size_t size)
{
    (void)data;
    ((struct volume_damage *)damage)->bytes_read += size;
    return 0;
}

static int check_span(struct spans *spans, const struct span *span, struct view *source,
                      struct volume_damage *damage)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    int result = source->open(source, &span->item->at, &file);
    if (result < 0)
        return result;
    /* What the kernel has cached would prove nothing about the tape. */
    if (file.fd >= 0)
        (void)posix_fadvise(file.fd, 0, 0, POSIX_FADV_DONTNEED);
    result = spans_read(spans, span, source, &file, count_bytes, damage);
    if (result < 0 || --span->item->spans_left > 0)
        return result;
    result = view_check_hashes(source, &file);
    damage->hashed += result > 0;
    return result;
}

static void name_damaged(const struct plan *plan, struct volume_damage *damage)
{
    for (size_t i = 0; i < plan->count; i++) {
        if (plan->items[i]->first->state != ITEM_DAMAGED)
            continue;
        AUTO_FREE char *path = view_path(&plan->items[i]->at);
        damage->files++;
        damage->file(damage->context, path);
    }
}

int check_plan(struct plan *plan, const struct volume_progress *progress,
               struct volume_damage *damage)
{
    AUTO_SPANS struct spans spans = {.progress = progress};
    for (size_t i = 0; i < plan->count; i++) {
        struct item *item = plan->items[i];
        if (!S_ISREG(item->mode) || item->first != item)
            continue;
        if (spans_add(&spans, plan->source, item) < 0)
            plan_fail(plan, item);
        else if (item->spans_left == 0 && plan->source->check_hashes)
            spans_add_extent(&spans, item, &(struct view_extent){.block = TAPE_UNKNOWN});
    }

    for (const struct span *span; (span = spans_next(&spans, plan->source));) {
        struct item *item = span->item;
        if (item->state != ITEM_WAITING)
            continue;
        int result = check_span(&spans, span, plan->source, damage);
        if (result == -ECANCELED || result == -ENOTCONN)
            return result;
        if (result == -EIO)
            item->state = ITEM_DAMAGED;
        else if (result < 0)
            plan_fail(plan, item);
        damage->unchecked += result == VIEW_ABSENT;
    }
    name_damaged(plan, damage);
    return 0;
}

static bool is_cut_short(struct view *source, const struct item *item)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    AUTO_BUF struct buf value = {0};
    return S_ISREG(item->mode) && source->open(source, &item->at, &file) == 0 &&
           source->getxattr(source, &file, VIEW_XATTR_CUT_SHORT, &value) == 0;
}

uint64_t check_cut_short(const struct plan *plan, void (*each)(void *context, const char *path),
                         void *context)
{
    uint64_t count = 0;
    for (size_t i = 0; i < plan->count; i++) {
        if (!is_cut_short(plan->source, plan->items[i]))
            continue;
        AUTO_FREE char *path = view_path(&plan->items[i]->at);
        each(context, path);
        count++;
    }
    return count;
}
