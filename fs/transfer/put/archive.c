/* Archives a plan on a volume: the work of `put` and of `copy --compact`. */
#include "fs/transfer/put/put.h"

#include <errno.h>
#include <string.h>

#include "fs/transfer/put/store.h"
#include "fs/transfer/spans_in_tape_order.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

/* About what volume_cost() counts for the index entry of a file. */
#define INDEX_SHARE UINT64_C(300)

struct archive {
    struct plan *plan;
    struct store store;
    uint64_t most; /* what an empty cartridge like this one has room for */
};

static uint64_t item_cost(const struct item *item)
{
    return volume_cost(item->first == item ? item->bytes : 0, item->path_length);
}

static bool is_oversize(const struct archive *archive, const struct item *item)
{
    return !item->found && volume_cost(item->bytes, item->path_length) > archive->most;
}

static void leave_out_image(struct archive *archive)
{
    struct plan *plan = archive->plan;
    for (size_t i = 0; i < plan->count; i++)
        if (store_refuse_image(&archive->store, plan->items[i]) < 0)
            plan_fail(plan, plan->items[i]);
}

/* Adds up what is not on the volume yet, and says so if it will not fit. */
static void estimate(struct archive *archive, const char *to)
{
    struct store *store = &archive->store;
    struct stat top;
    bool exists = volume_resolve(store->volume, to, &top) == 0;
    uint64_t cost = 0;
    for (size_t i = 0; i < archive->plan->count; i++) {
        struct item *item = archive->plan->items[i];
        if (!item->parent)
            item->node = exists ? top.st_ino : 0;
        item->found = item->state == ITEM_WAITING && store_has(store, item);
        if (item->parent && item->state == ITEM_WAITING && !item->found) {
            cost += item_cost(item);
            store->bytes += item->first == item ? item->bytes : 0;
        }
    }

    struct volume_info info = volume_info(store->volume);
    store->compress = info.compress;
    store->replaced = (struct replaced){.volume = store->volume, .generation = info.generation};
    store->spans = info.spans;
    info.free = info.spans ? TAPE_UNKNOWN : info.free;
    archive->most = info.free + (info.free == TAPE_UNKNOWN || info.files == 0 ? 0 : info.used);
    /* The index takes less than its share of the cost, by as much as it compresses. */
    bool surely = cost - min_u64(cost, archive->plan->count * INDEX_SHARE) > info.free;
    if (cost > info.free)
        notice("the files %s not fit%s: they need up to %s, and the cartridge has %s free; "
               "storing as many as it takes",
               surely ? "will" : "may", info.compress ? " unless they compress" : "",
               text_size(cost).text, text_size(info.free).text);
}

static void archive_item(struct archive *archive, struct item *item)
{
    struct store *store = &archive->store;
    if (item->state != ITEM_WAITING || item_inherit_failure(item))
        return;
    int result = store_step(store) < 0 ? 0 : store_item(store, item);
    if (result == VIEW_GONE || result == -ECANCELED)
        store->stop = result;
    if (result < 0 && store->stop == 0)
        plan_fail(archive->plan, item);
}

/* These come last, so that one of them cannot hold up the rest on every cartridge. */
static void archive_oversize(struct archive *archive, struct item *item)
{
    if (archive->store.compress || links_find(&archive->store.links, item)) {
        archive_item(archive, item);
    } else if (!item_inherit_failure(item)) {
        error_set("at %s it is too large for this kind of cartridge; split it, or use a larger "
                  "one, or --span",
                  text_size(item->bytes).text);
        plan_fail(archive->plan, item);
    }
}

/* Where each item's data starts on the source's tape. Those with none go first, as they are. */
static void order_by_tape(const struct plan *plan, struct item **order)
{
    AUTO_SPANS struct spans starts = {0};
    size_t count = 0;
    for (size_t i = 0; i < plan->count; i++)
        if (!spans_add_as_one(&starts, plan->source, plan->items[i]))
            order[count++] = plan->items[i];
    spans_sort(&starts, plan->source);
    for (size_t i = 0; i < starts.count; i++)
        order[count++] = starts.items[i].item;
}

static void archive_items(struct archive *archive, struct item **order)
{
    const struct plan *plan = archive->plan;
    struct store *store = &archive->store;
    for (size_t i = 0; i < plan->count && !store->stop; i++)
        if (!is_oversize(archive, order[i]))
            archive_item(archive, order[i]);
    for (size_t i = 0; i < plan->count && !store->stop; i++)
        if (order[i]->state == ITEM_WAITING)
            archive_oversize(archive, order[i]);
}

static int explain_stop(const struct store *store)
{
    struct volume_info info = volume_info(store->volume);
    if (store->stop == -ECANCELED)
        return fail(store->stop, "interrupted");
    if (store->stop == VIEW_GONE)
        return fail(store->stop, "the source's drive or cartridge is gone");
    if (store->stop == -ENOSPC)
        return fail(store->stop, "the cartridge is full");
    return fail(store->stop, "%s", *info.trouble ? info.trouble : strerror(-store->stop));
}

int archive_plan(struct plan *plan, struct volume *volume, const struct archive_options *options)
{
    AUTO_VIEW struct view *stored = view_of_volume(volume);
    struct archive archive = {.plan = plan,
                              .store = {.source = plan->source,
                                        .volume = volume,
                                        .stored = stored,
                                        .self = options->self,
                                        .overwrite = options->overwrite,
                                        .damaged = options->damaged,
                                        .progress = options->progress}};
    struct store *store = &archive.store;
    const char *to = options->to ? options->to : "/";
    if (plan->count == 0)
        return 0;
    leave_out_image(&archive);
    estimate(&archive, to);
    links_survey(plan, volume);

    uint64_t top;
    int result = store_make_path(store, to, &top);
    if (result < 0)
        return store->stop ? explain_stop(store) : result;
    for (size_t i = 0; i < plan->count; i++)
        if (!plan->items[i]->parent)
            plan->items[i]->node = top;

    AUTO_FREE struct item **order = NULL;
    if (options->tape_order) {
        order = xcalloc(plan->count, sizeof(struct item *));
        order_by_tape(plan, order);
    }
    archive_items(&archive, order ? order : plan->items);
    links_free(&store->links);
    replaced_sum_up(&store->replaced);

    int stop = store->stop;
    for (size_t i = 0; i < plan->count; i++) {
        struct item *item = plan->items[i];
        if (S_ISDIR(item->mode) && item_arrived(item) && store_folder_times(store, item) < 0 &&
            !store->stop)
            plan_fail(plan, item);
    }
    store->stop = stop ? stop : store->stop;
    return store->stop ? explain_stop(store) : 0;
}

bool archive_holds(const struct item *item)
{
    return item_arrived(item) || (item->state == ITEM_WAITING && item->found && !item->relinked);
}

void archive_disown(struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++)
        if (plan->items[i]->state == ITEM_DONE)
            plan->items[i]->state = ITEM_FAILED;
}

/* Appends a base's path from the root, with no "." in it, and then the marker "/./". */
static int add_base(struct buf *paths, const char *base, const char *directory)
{
    if (*base != '/' && !directory)
        return fail(-ENOENT, "the working directory is gone");
    AUTO_FREE char *names = xasprintf("%s/%s", *base == '/' ? "" : directory, base);
    for (char *rest = names, *name; (name = strsep(&rest, "/"));)
        if (*name && strcmp(name, ".") != 0)
            buf_printf(paths, "/%s", name);
    buf_add_text(paths, "/./");
    return 0;
}

int archive_remainder(const struct plan *plan, struct buf *paths, struct archive_remainder *left)
{
    AUTO_FREE char *directory = getcwd(NULL, 0);
    AUTO_FREE bool *has_items = xcalloc(plan->last_serial + 1, sizeof *has_items);
    for (size_t i = 0; i < plan->count; i++)
        if (plan->items[i]->parent)
            has_items[plan->items[i]->parent->serial] = true;

    *left = (struct archive_remainder){0};
    for (size_t i = 0; i < plan->count; i++) {
        const struct item *item = plan->items[i];
        if (!item->whole || has_items[item->serial] || item->state == ITEM_UNWANTED ||
            archive_holds(item))
            continue;
        int result = add_base(paths, item_base(item)->name, directory);
        if (result < 0)
            return result;
        AUTO_FREE char *path = view_path(&item->at);
        buf_add_text(paths, path);
        buf_add_string(paths, item->at.follow ? "/" : "");
        left->files++;
        left->bytes += item->bytes;
    }
    for (const char *name = NULL; buf_next_string(&plan->unreached, &name); left->files++) {
        int result = add_base(paths, name, directory);
        if (result < 0)
            return result;
        name += strlen(name) + 1;
        buf_add_string(paths, name);
    }
    return 0;
}
