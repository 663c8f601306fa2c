/* Restores a plan from a cartridge to a host folder, in tape order: the work of `get`. */
#include "fs/transfer/get/get.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "fs/transfer/compare.h"
#include "fs/transfer/get/attributes.h"
#include "fs/transfer/get/target.h"
#include "fs/transfer/spans_in_tape_order.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

/* A filesystem that lacks owners or xattrs lacks them for every file. */
enum { ATTRIBUTE_NOTICES = 10 };

#define WAY_OUT "running the same command again restores the rest"

struct restore {
    struct plan *plan;
    struct view *source;
    const char *to;
    struct target target;
    struct spans spans;
    size_t prepared; /* how many items */
    int stop;
    struct error_kept stop_reason;
    uint64_t imperfect; /* files restored without some attribute */

    /* The one file that is open. Others that are under way are opened again in their turn. */
    struct item *item;
    struct view_file from;
    int fd;
    uint64_t offset;
};

static int close_file(struct restore *restore)
{
    int result = restore->fd >= 0 && close(restore->fd) < 0 ? error_explain(-errno) : 0;
    view_file_close(&restore->from);
    restore->item = NULL;
    restore->fd = -1;
    return result;
}

static bool is_target_closed(int result)
{
    return result == -ENOSPC || result == -EDQUOT || result == -EROFS;
}

/* Whether every other file would fail too. ENOTCONN is a mount that has died. */
static bool is_fatal(int result)
{
    return is_target_closed(result) || result == -ECANCELED || result == VIEW_GONE ||
           result == -ENOTCONN || result == -ECONNABORTED;
}

static void stop(struct restore *restore, int result)
{
    if (!restore->stop) {
        restore->stop = result;
        restore->stop_reason = error_keep();
    }
}

static void discard(struct restore *restore, struct item *item)
{
    KEEP_ERROR_SCOPE();
    if (restore->item == item)
        (void)close_file(restore);
    target_discard(&restore->target, item);
}

/* Gives up on an item, or on all if nothing more can be restored. */
static void give_up(struct restore *restore, struct item *item, int result)
{
    discard(restore, item);
    if (is_fatal(result) || (result == VIEW_ABSENT && !restore->source->read))
        stop(restore, result);
    else
        plan_fail(restore->plan, item);
}

static int open_file(struct restore *restore, struct item *item)
{
    struct item *previous = restore->item;
    if (previous == item)
        return 0;
    int result = close_file(restore);
    if (result < 0 && previous)
        give_up(restore, previous, result);

    AUTO_BUF struct buf symlink = {0};
    restore->item = item;
    result = restore->source->open(restore->source, &item->at, &restore->from);
    if (result == 0 && !item_matches(item, &restore->from.st))
        result = view_fail_changed();
    if (result == 0 && S_ISLNK(item->mode))
        result = restore->source->readlink(restore->source, &restore->from, &symlink);
    if (result < 0)
        return result;
    restore->offset = 0;
    restore->fd =
        item->state == ITEM_STARTED
            ? target_resume(&restore->target, item)
            : target_start(&restore->target, item, restore->from.st.st_rdev, symlink.data);
    return restore->fd < 0 ? restore->fd : 0;
}

static void set_attributes(struct restore *restore, struct item *item, const struct view_file *from,
                           int fd)
{
    if (attributes_restore(restore->source, item, from, fd) == 0)
        return;
    enum item_state state = item->state;
    if (++restore->imperfect <= ATTRIBUTE_NOTICES)
        plan_fail(restore->plan, item);
    item->state = state;
}

/* Completes the open file. */
static int finish_file(struct restore *restore)
{
    struct item *item = restore->item;
    if (S_ISREG(item->mode) && restore->offset != item->size &&
        ftruncate(restore->fd, (off_t)item->size) < 0)
        return error_explain(-errno);
    int result = view_check_unchanged(&restore->from);
    if (result == 0)
        result = view_check_hashes(restore->source, &restore->from);
    if (result < 0)
        return result;
    set_attributes(restore, item, &restore->from, restore->fd);
    result = close_file(restore);
    return result < 0 ? result : target_commit(&restore->target, item);
}

static bool is_restored(struct restore *restore, const struct item *item, int fd,
                        const struct stat *st)
{
    if (!item_matches(item, st) || !S_ISLNK(item->mode))
        return item_matches(item, st);
    AUTO_VIEW_FILE struct view_file from = VIEW_FILE_CLOSED;
    AUTO_BUF struct buf wanted = {0};
    AUTO_BUF struct buf found = {0};
    return restore->source->open(restore->source, &item->at, &from) == 0 &&
           restore->source->readlink(restore->source, &from, &wanted) == 0 &&
           host_readlink(fd, &found) == 0 && strcmp(buf_text(&wanted), buf_text(&found)) == 0;
}

/* Looks at what has the item's name now, so that no tape is read for nothing. */
static int check_existing(struct restore *restore, struct item *item)
{
    if (item->parent->state == ITEM_DONE)
        return 0;
    struct stat st;
    AUTO_CLOSE int fd = target_open_existing(&restore->target, item);
    if (fd < 0)
        return fd == -ENOENT ? 0 : fd;
    if (fstat(fd, &st) < 0)
        return error_explain(-errno);
    if (S_ISDIR(st.st_mode))
        return fail(-EISDIR, "a folder has that name; move it away, or restore to another place");
    if (restore->target.overwrite)
        return 0;
    if (!is_restored(restore, item, fd, &st))
        return target_fail_exists();
    item->state = ITEM_PRESENT;
    return 0;
}

/* Size and time are enough to leave a file alone, but not to give its bytes another name. */
static bool may_link_to(struct restore *restore, const struct item *present)
{
    AUTO_VIEW struct view *host = NULL;
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    AUTO_VIEW_FILE struct view_file copy = VIEW_FILE_CLOSED;
    if (!S_ISREG(present->mode))
        return true;
    if (view_of_mount(restore->to, NULL, &host) < 0 || host->open(host, &present->at, &file) < 0 ||
        restore->source->open(restore->source, &present->at, &copy) < 0)
        return false;
    const struct comparison pair = {host, restore->source, &file, copy};
    return compare_checksum(&pair, restore->spans.progress) == 0;
}

/* Restores what needs no tape, and adds the rest to the spans. */
static int prepare(struct restore *restore, struct item *item)
{
    if (S_ISDIR(item->mode))
        return target_make_folder(&restore->target, item);
    int result = check_existing(restore, item);
    struct item *holder = item->first->holder;
    if (result == 0 && holder && holder->state == ITEM_PRESENT && item->state == ITEM_WAITING &&
        !holder->proven && !(holder->proven = may_link_to(restore, holder)))
        holder = NULL;
    if (result < 0 || holder)
        return result;
    item->first->holder = item;
    if (item->state == ITEM_PRESENT)
        return 0;
    if (S_ISREG(item->mode) && item->size > 0)
        result = spans_add(&restore->spans, restore->source, item);
    if (result < 0 || item->spans_left > 0)
        return result;
    result = open_file(restore, item);
    return result < 0 ? result : finish_file(restore);
}

static int write_part(void *context, const void *data, size_t size)
{
    struct restore *restore = context;
    restore->offset += size;
    return error_explain(io_write(restore->fd, data, size, (off_t)(restore->offset - size)));
}

static int restore_span(struct restore *restore, const struct span *span)
{
    int result = open_file(restore, span->item);
    if (result < 0)
        return result;
    restore->offset = span->offset;
    result =
        spans_read(&restore->spans, span, restore->source, &restore->from, write_part, restore);
    return result < 0 || --span->item->spans_left > 0 ? result : finish_file(restore);
}

static void restore_data(struct restore *restore)
{
    for (const struct span *span;
         !restore->stop && (span = spans_next(&restore->spans, restore->source));) {
        if (span->item->state == ITEM_FAILED) {
            restore->spans.bytes_done += span->length;
            continue;
        }
        int result = restore_span(restore, span);
        if (result < 0)
            give_up(restore, span->item, result);
    }
    (void)close_file(restore);
}

static int restore_link(struct restore *restore, struct item *item)
{
    const struct item *holder = item->first->holder;
    if (holder->state == ITEM_FAILED)
        return fail(-ENOLINK, "it is another name of %s, which was not restored", holder->name);
    if (!item_arrived(holder))
        return 0;
    int result = target_start_link(&restore->target, item, holder);
    return result < 0 ? result : target_commit(&restore->target, item);
}

/* A folder that was there keeps its attributes, unless it was asked for. */
static int finish_folder(struct restore *restore, struct item *folder)
{
    bool made = folder->state == ITEM_DONE;
    bool ours = folder->parent ? made || folder->whole : made && folder->whole;
    if (!ours && !folder->old_mode)
        return 0;
    AUTO_VIEW_FILE struct view_file from = VIEW_FILE_CLOSED;
    AUTO_CLOSE int fd = target_open_folder(&restore->target, folder);
    if (fd < 0)
        return fd;
    if (!ours)
        return error_explain(host_chmod(fd, folder->old_mode & ALLPERMS));
    int result = restore->source->open(restore->source, &folder->at, &from);
    if (result == 0)
        set_attributes(restore, folder, &from, fd);
    return result;
}

/* Runs after a stop too, so that what was restored is complete and nothing else is left. */
static void finish(struct restore *restore)
{
    struct plan *plan = restore->plan;
    for (size_t i = 0; i < plan->count; i++)
        target_discard(&restore->target, plan->items[i]);
    for (size_t i = 0; i < restore->prepared; i++) {
        struct item *item = plan->items[i];
        bool is_link = item->first->holder && item->first->holder != item;
        int result = is_link && item->state == ITEM_WAITING ? restore_link(restore, item) : 0;
        if (result < 0)
            give_up(restore, item, result);
    }
    for (size_t i = plan->count; i-- > 0;) {
        struct item *item = plan->items[i];
        int result = S_ISDIR(item->mode) && item_arrived(item) ? finish_folder(restore, item) : 0;
        if (result < 0)
            give_up(restore, item, result);
    }
    if (restore->imperfect > ATTRIBUTE_NOTICES)
        notice("%" PRIu64 " more were restored without some of their attributes",
               restore->imperfect - ATTRIBUTE_NOTICES);
}

int restore_plan(struct plan *plan, const struct restore_options *options)
{
    struct restore restore = {.plan = plan,
                              .source = plan->source,
                              .to = options->to,
                              .spans = {.progress = options->progress},
                              .from = VIEW_FILE_CLOSED,
                              .fd = -1};
    if (plan->count == 0)
        return 0;
    int result = target_open(&restore.target, options->to);
    if (result < 0)
        return result;
    restore.target.overwrite = options->overwrite;

    while (restore.prepared < plan->count && !restore.stop) {
        if ((result = volume_progress_step(options->progress, 0, 0)) < 0) {
            stop(&restore, result);
            break;
        }
        struct item *item = plan->items[restore.prepared++];
        if (!item_inherit_failure(item) && (result = prepare(&restore, item)) < 0)
            give_up(&restore, item, result);
    }
    restore_data(&restore);
    finish(&restore);
    spans_free(&restore.spans);
    target_close(&restore.target);

    const char *reason = restore.stop_reason.text;
    if (is_target_closed(restore.stop))
        return fail(restore.stop, "cannot restore to %s: %s; " WAY_OUT, options->to, reason);
    return restore.stop ? fail(restore.stop, "%s; " WAY_OUT, reason) : 0;
}
