/* Saves to the host what a volume still holds of the files that a failed write kept from tape. */
#include <fcntl.h>

#include "fs/transfer/choose_paths.h"
#include "fs/transfer/get/get.h"
#include "tape/base/memory.h"

/* The unsaved paths, each with its NUL, by what it takes to save them. */
struct triage {
    struct volume *volume;
    struct buf held;  /* wholly in memory */
    struct buf begun; /* partly on tape, where the drive may or may not find it */
    struct buf parts; /* only what memory holds of them is to be saved */
    struct buf *gone; /* see struct salvage */
};

static void triage_free(struct triage *triage)
{
    buf_free(&triage->held);
    buf_free(&triage->begun);
    buf_free(&triage->parts);
}
#define AUTO_TRIAGE __attribute__((cleanup(triage_free)))

static bool has_extent(struct volume *volume, const struct stat *st, bool held)
{
    struct view_extent extent = {0};
    while (volume_next_extent(volume, st->st_ino, extent.offset + extent.length, &extent) == 0)
        if (extent.held == held)
            return true;
    return false;
}

static bool note_entry(void *found, const struct view_entry *entry)
{
    (void)entry;
    *(bool *)found = true;
    return false;
}

/* A folder with entries comes with those of them that are saved, and must not bring the others. */
static void sort_whole(void *context, const char *path)
{
    struct triage *triage = context;
    struct stat st;
    bool has_entries = false;
    if (volume_resolve(triage->volume, path, &st) < 0 ||
        (volume_list(triage->volume, st.st_ino, 0, VIEW_NAMES, note_entry, &has_entries) == 0 &&
         has_entries))
        return;
    buf_add_string(has_extent(triage->volume, &st, false) ? &triage->begun : &triage->held, path);
}

static void sort_half(void *context, const char *path)
{
    struct triage *triage = context;
    struct stat st;
    if (volume_resolve(triage->volume, path, &st) == 0 && has_extent(triage->volume, &st, true))
        buf_add_string(&triage->parts, path);
}

static struct triage triage_of(struct volume *volume)
{
    struct triage triage = {.volume = volume};
    volume_each_path(volume, VOLUME_UNSAVED, sort_whole, &triage);
    volume_each_path(volume, VOLUME_UNSAVED_HALVES, sort_half, &triage);
    return triage;
}

bool salvage_is_needed(struct volume *volume)
{
    AUTO_TRIAGE struct triage triage = triage_of(volume);
    return triage.held.size || triage.begun.size || triage.parts.size;
}

/* Restores the paths, and adds to *saved. Those that fail go to `fallback`, if there is one. */
static int save(struct view *source, const struct buf *paths, const char *to,
                struct triage *fallback, uint64_t *saved)
{
    AUTO_PLAN struct plan plan = {.source = source};
    int result = 0;
    for (const char *path = NULL; result == 0 && buf_next_string(paths, &path);)
        result = choose_stored(&plan, path, NULL, NULL);
    if (result == 0)
        result = restore_plan(&plan, &(struct restore_options){.to = to});
    if (fallback && result == VIEW_GONE)
        result = 0;

    for (size_t i = 0; i < plan.count; i++) {
        const struct item *item = plan.items[i];
        if (!item->whole)
            continue;
        AUTO_FREE char *path = view_path(&item->at);
        if (item_arrived(item)) {
            ++*saved;
        } else if (result == 0 && fallback) {
            buf_add_string(fallback->gone, path);
            sort_half(fallback, path);
        } else if (result == 0) {
            result = fail(-EIO, "%s cannot be written in %s", path, to);
        }
    }
    return result;
}

static int sync_folder(const char *folder)
{
    AUTO_CLOSE int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd < 0 || syncfs(fd) < 0 ? fail_errno("cannot write %s to its disk", folder) : 0;
}

/* Keeps the first failure, with its reason, while the other steps go on. */
struct outcome {
    int result;
    struct error_kept reason;
};

static void note(struct outcome *outcome, int result)
{
    if (result < 0 && outcome->result == 0)
        *outcome = (struct outcome){result, error_keep()};
}

int salvage_files(struct volume *volume, const char *folder, struct salvage *saved)
{
    AUTO_TRIAGE struct triage triage = triage_of(volume);
    AUTO_VIEW struct view *all = view_of_volume(volume);
    AUTO_VIEW struct view *held = view_of_held(volume);
    AUTO_FREE char *whole = xasprintf("%s/" SALVAGE_WHOLE, folder);
    AUTO_FREE char *parts = xasprintf("%s/" SALVAGE_PARTS, folder);
    struct outcome outcome = {0};
    triage.gone = &saved->gone;
    note(&outcome, save(all, &triage.held, whole, NULL, &saved->whole));
    note(&outcome, save(all, &triage.begun, whole, &triage, &saved->whole));
    note(&outcome, save(held, &triage.parts, parts, NULL, &saved->parts));
    note(&outcome, sync_folder(folder));
    error_restore(&outcome.reason);
    return outcome.result;
}
