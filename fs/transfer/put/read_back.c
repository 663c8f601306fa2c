/* Proves that an archived plan is on the tape: the work of `put --verify`. */
#include "fs/transfer/compare.h"
#include "fs/transfer/put/hard_links.h"
#include "fs/transfer/put/put.h"
#include "fs/transfer/spans_in_tape_order.h"

struct read_back {
    struct plan *plan;
    struct volume *volume;
    struct view *stored; /* the volume */
    uint64_t top;        /* the node that the bases stand for, or 0 */
    struct links links;
    struct spans spans;
};

static void reject(struct read_back *job, struct item *item, int result)
{
    bool mendable = !S_ISDIR(item->mode) && (result == COMPARE_DIFFERENT || result == -EIO);
    error_set("not verified: %s%s", error_text(), mendable ? "; --overwrite stores it again" : "");
    plan_fail(job->plan, item);
}

/* Goes by its name, as a restore would, and not by the node that archiving gave it. */
static uint64_t find_node(const struct read_back *job, const struct item *item)
{
    struct stat st;
    if (!item->parent)
        return job->top;
    uint64_t folder = item->parent->node;
    return folder && volume_lookup(job->volume, folder, item->name, &st) == 0 ? st.st_ino : 0;
}

/* A folder that is only on the way may change as it likes. */
static bool has_changed(const struct item *item, const struct stat *st)
{
    if (S_ISDIR(item->mode))
        return item->whole && !time_equal(item->mtime, st->st_mtim);
    return !item_is_unchanged(item, st);
}

/* Opens the item's source as `file`, and pairs it with its copy. */
static int open_pair(const struct read_back *job, const struct item *item, struct view_file *file,
                     struct comparison *pair)
{
    struct view *source = job->plan->source;
    *pair = (struct comparison){source, job->stored, file, VIEW_FILE_CLOSED};
    if (!item->node || volume_stat(job->volume, item->node, &pair->copy.st) < 0)
        return fail(-ENOENT, "the cartridge does not have it");
    int result = source->open(source, &item->at, file);
    if (result == 0 && has_changed(item, &file->st))
        return plan_fail_changed_since();
    return result;
}

static int check_folder(const struct item *folder, const struct comparison *pair)
{
    if (!S_ISDIR(pair->copy.st.st_mode))
        return fail(-ENOTDIR, "the cartridge has a file of that name");
    if (!item_decides_attributes(folder))
        return 0;
    int result = folder->whole ? compare_outline(pair) : 0;
    return result < 0 ? result : compare_attributes(pair);
}

/* Where the copy has a hole and the source has not, the source must hold zeros. */
static int add_hole(struct read_back *job, struct item *item, const struct comparison *pair,
                    uint64_t start, uint64_t end)
{
    struct view_extent data;
    for (; start < end; start = data.offset + data.length) {
        int result = pair->source->next_extent(pair->source, pair->file, start, &data);
        if (result < 0 || data.offset >= end)
            return result == -ENXIO ? 0 : result;
        spans_add_extent(&job->spans, item,
                         &(struct view_extent){.offset = data.offset,
                                               .length = min_u64(data.length, end - data.offset)});
    }
    return 0;
}

/* Adds every stretch in which either side has data. */
static int add_spans(struct read_back *job, struct item *item, const struct comparison *pair)
{
    struct view_extent extent;
    uint64_t end = 0;
    int result;
    while ((result = job->stored->next_extent(job->stored, &pair->copy, end, &extent)) == 0) {
        if ((result = add_hole(job, item, pair, end, extent.offset)) < 0)
            return result;
        spans_add_extent(&job->spans, item, &extent);
        end = extent.offset + extent.length;
    }
    return result == -ENXIO ? add_hole(job, item, pair, end, item->size) : result;
}

/* Compares what needs no tape, and adds the rest to the spans. */
static int check_item(struct read_back *job, struct item *item)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    struct comparison pair;
    int result = open_pair(job, item, &file, &pair);
    if (result < 0)
        return result;
    if (S_ISDIR(item->mode))
        return check_folder(item, &pair);
    if ((result = compare_outline(&pair)) < 0 || (result = compare_attributes(&pair)) < 0)
        return result;

    struct item *twin = links_find(&job->links, item);
    if (twin && twin->node == item->node) {
        item->first = twin;
        return 0;
    }
    if (file.st.st_nlink > 1)
        links_add(&job->links, item);
    return S_ISREG(item->mode) ? add_spans(job, item, &pair) : 0;
}

static int check_items(struct read_back *job)
{
    for (size_t i = 0; i < job->plan->count; i++) {
        struct item *item = job->plan->items[i];
        int result = volume_progress_step(job->spans.progress, 0, 0);
        if (result < 0)
            return result;
        item->node = find_node(job, item);
        item->first = item;
        if (!archive_holds(item))
            continue;
        if ((result = check_item(job, item)) < 0)
            reject(job, item, result);
        else if (item->first == item && item->spans_left == 0)
            item->state = ITEM_VERIFIED;
    }
    return 0;
}

static int check_span(struct read_back *job, const struct span *span)
{
    AUTO_VIEW_FILE struct view_file file = VIEW_FILE_CLOSED;
    struct comparison pair;
    struct compare_cursor cursor = {&pair, span->offset};
    int result = open_pair(job, span->item, &file, &pair);
    if (result < 0)
        return result;
    result = spans_read(&job->spans, span, job->stored, &pair.copy, compare_data, &cursor);
    /* A source that is being written to explains a difference better than the tape does. */
    bool compared = result == 0 || result == COMPARE_DIFFERENT;
    return compared && view_check_unchanged(&file) < 0 ? -ESTALE : result;
}

static int check_spans(struct read_back *job)
{
    for (const struct span *span; (span = spans_next(&job->spans, job->stored));) {
        if (span->item->state == ITEM_FAILED) {
            job->spans.bytes_done += span->length;
            continue;
        }
        int result = check_span(job, span);
        if (result == -ECANCELED || result == VIEW_GONE)
            return result;
        if (result < 0)
            reject(job, span->item, result);
        else if (--span->item->spans_left == 0)
            span->item->state = ITEM_VERIFIED;
    }
    return 0;
}

/* The other names of a file fare as its data did. */
static void settle_links(struct read_back *job)
{
    for (size_t i = 0; i < job->plan->count; i++) {
        struct item *item = job->plan->items[i];
        if (item->first == item)
            continue;
        if (item->first->state == ITEM_VERIFIED) {
            item->state = ITEM_VERIFIED;
        } else if (item->first->state == ITEM_FAILED) {
            AUTO_BUF struct buf path = item_source_path(item->first);
            reject(job, item, fail(-ENOLINK, "it is another name of %s", path.data));
        }
    }
}

int read_back_plan(struct plan *plan, struct volume *volume, const char *to,
                   const struct volume_progress *progress)
{
    AUTO_VIEW struct view *stored = view_of_volume(volume);
    struct read_back job = {
        .plan = plan, .volume = volume, .stored = stored, .spans = {.progress = progress}};
    struct stat top;
    if (volume_resolve(volume, to ? to : "/", &top) == 0)
        job.top = top.st_ino;

    int result = check_items(&job);
    if (result == 0) {
        result = check_spans(&job);
        KEEP_ERROR_SCOPE();
        settle_links(&job);
    }
    links_free(&job.links);
    spans_free(&job.spans);
    return result;
}

uint64_t read_back_disown_rest(struct plan *plan)
{
    uint64_t files = 0;
    for (size_t i = 0; i < plan->count; i++) {
        struct item *item = plan->items[i];
        if (archive_holds(item) && item->state != ITEM_VERIFIED) {
            item->state = ITEM_FAILED;
            files += !S_ISDIR(item->mode);
        }
    }
    return files;
}
