#include "fs/catalog/keeper.h"

#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "fs/catalog/slice.h"
#include "fs/catalog/store.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"

/* Not the lowest: the thread holds locks that others wait for. */
enum { BACKGROUND_NICENESS = 10 };

struct keeper {
    char *folder;
    char image[CATALOG_TEXT_SIZE], replaced_image[CATALOG_TEXT_SIZE];
    struct volume *volume;
    pthread_t thread;
    bool running, complained, checked;
    _Atomic int64_t verified;
    sem_t wanted;
    atomic_bool cancel;
    pthread_mutex_t using_volume; /* held to check `cancel` and then call the volume */
};

struct subfolder {
    char *name;
    uint64_t node;
    size_t parent_length; /* of its parent's path */
};

struct walk {
    struct keeper *keeper;
    struct store *store;
    struct buf path;
    struct subfolder *pending; /* a stack */
    size_t pending_count, pending_capacity;
    struct slice *slice;
    bool left_out; /* a file that is not on the medium yet */
};

static int read_slice(struct walk *walk, uint64_t folder)
{
    struct keeper *keeper = walk->keeper;
    LOCK_SCOPE(&keeper->using_volume);
    return keeper->cancel ? -ECANCELED : slice_next(walk->slice, keeper->volume, folder);
}

/*
 * People delete an original once the catalog shows a copy, so it shows none that a failure could
 * still take. A folder has no data to lose, and may hold files that are safe.
 */
static bool may_list(struct keeper *keeper, const struct catalog_entry *entry)
{
    LOCK_SCOPE(&keeper->using_volume);
    return S_ISDIR(entry->mode) ||
           (!keeper->cancel && volume_is_on_medium(keeper->volume, entry->node));
}

static int compare_subfolders_backwards(const void *a, const void *b)
{
    return strcmp(((const struct subfolder *)b)->name, ((const struct subfolder *)a)->name);
}

static int store_folder(struct walk *walk, uint64_t folder)
{
    size_t first = walk->pending_count;
    for (int count; (count = read_slice(walk, folder)) != 0;) {
        if (count < 0)
            return count;
        for (int i = 0; i < count; i++) {
            const struct catalog_entry *entry = slice_entry(walk->slice, i);
            if (!may_list(walk->keeper, entry)) {
                walk->left_out = true;
                continue;
            }
            int result = store_add(walk->store, buf_text(&walk->path), entry);
            if (result < 0)
                return result;
            if (!S_ISDIR(entry->mode))
                continue;
            walk->pending = xgrow(walk->pending, walk->pending_count, &walk->pending_capacity,
                                  sizeof *walk->pending);
            walk->pending[walk->pending_count++] =
                (struct subfolder){xstrdup(entry->name), entry->node, walk->path.size};
        }
    }
    if (walk->pending_count > first)
        qsort(walk->pending + first, walk->pending_count - first, sizeof *walk->pending,
              compare_subfolders_backwards);
    return 0;
}

static int read_info(struct keeper *keeper, struct volume_info *info)
{
    LOCK_SCOPE(&keeper->using_volume);
    if (keeper->cancel)
        return -ECANCELED;
    volume_info(keeper->volume, info);
    return 0;
}

static int store_tree(struct store *store, struct catalog_cartridge *cartridge, void *context)
{
    struct walk *walk = &(struct walk){.keeper = context, .store = store, .slice = slice_new()};
    int result = store_folder(walk, VOLUME_ROOT);
    while (walk->pending_count) {
        struct subfolder next = walk->pending[--walk->pending_count];
        buf_resize(&walk->path, next.parent_length);
        path_join(&walk->path, next.name);
        free(next.name);
        if (result == 0)
            result = store_folder(walk, next.node);
    }
    free(walk->pending);
    buf_free(&walk->path);
    slice_free(walk->slice);

    struct volume_info after;
    if (result == 0 && (result = read_info(walk->keeper, &after)) == 0 &&
        (walk->left_out || after.changed || after.generation != cartridge->generation))
        cartridge->settled = false;
    return result;
}

static int update_entry(struct keeper *keeper)
{
    struct volume_info info;
    int result = read_info(keeper, &info);
    /* After a failure to write, the tree has changes that the tape will never get. */
    if (result < 0 || !info.newest || (info.changed && !info.read_only && *info.trouble))
        return result;

    struct store_request request = {
        .cartridge = catalog_cartridge_from_info(&info),
        .replaced_uuid = info.replaced_uuid,
        .replaced_image = keeper->replaced_image,
        .check = !keeper->checked,
        .fill = store_tree,
        .context = keeper,
        .cancel = &keeper->cancel,
    };
    request.cartridge.verified = keeper->verified;
    CATALOG_SET_TEXT(request.cartridge.image, keeper->image);
    result = store_cartridge(keeper->folder, &request);
    keeper->checked |= result == 0;
    return result;
}

static void update_or_complain(struct keeper *keeper)
{
    if (update_entry(keeper) == 0 || keeper->cancel || keeper->complained)
        return;
    keeper->complained = true;
    notice("the catalog was not updated, which does not harm the cartridge: %s", error_text());
}

static void *keeper_run(void *context)
{
    struct keeper *keeper = context;
    pthread_setname_np(pthread_self(), "mamfs-catalog");
    /* On Linux this applies to the one thread. */
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + BACKGROUND_NICENESS);
    while (!keeper->cancel) {
        while (sem_trywait(&keeper->wanted) == 0)
            continue;
        update_or_complain(keeper);
        if (!keeper->cancel)
            sem_wait(&keeper->wanted);
    }
    return NULL;
}

/* Paths and inode numbers are used again for other files; with the time of birth they are not. */
static void identify_image(const char *path, char identity[CATALOG_TEXT_SIZE])
{
    struct statx st;
    if (path && statx(AT_FDCWD, path, 0, STATX_TYPE | STATX_INO | STATX_BTIME, &st) == 0 &&
        S_ISREG(st.stx_mode) && (st.stx_mask & STATX_BTIME) && st.stx_btime.tv_sec > 0)
        snprintf(identity, CATALOG_TEXT_SIZE, "%u:%u:%llu:%lld.%09u", st.stx_dev_major,
                 st.stx_dev_minor, (unsigned long long)st.stx_ino, (long long)st.stx_btime.tv_sec,
                 st.stx_btime.tv_nsec);
}

struct keeper *keeper_new(const char *folder, const char *device, const char *replaced_image)
{
    struct keeper *keeper = xcalloc(1, sizeof *keeper);
    keeper->folder = folder ? xstrdup(folder) : NULL;
    sem_init(&keeper->wanted, 0, 0);
    pthread_mutex_init(&keeper->using_volume, NULL);
    identify_image(device, keeper->image);
    identify_image(replaced_image, keeper->replaced_image);
    return keeper;
}

void keeper_start(struct keeper *keeper, struct volume *volume)
{
    sigset_t all, before;
    sigfillset(&all);
    keeper->volume = volume;
    pthread_sigmask(SIG_SETMASK, &all, &before);
    keeper->running = pthread_create(&keeper->thread, NULL, keeper_run, keeper) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void keeper_wake(void *keeper)
{
    sem_post(&((struct keeper *)keeper)->wanted);
}

void keeper_verified(struct keeper *keeper)
{
    keeper->verified = time(NULL);
}

void keeper_stop(struct keeper *keeper)
{
    keeper->cancel = true;
    keeper_wake(keeper);
    LOCK_SCOPE(&keeper->using_volume);
}

static void keeper_join(struct keeper *keeper)
{
    keeper_stop(keeper);
    if (keeper->running)
        pthread_join(keeper->thread, NULL);
    keeper->running = false;
}

void keeper_finish(struct keeper *keeper)
{
    keeper_join(keeper);
    keeper->cancel = false;
    update_or_complain(keeper);
}

void keeper_free(struct keeper *keeper)
{
    keeper_join(keeper);
    sem_destroy(&keeper->wanted);
    pthread_mutex_destroy(&keeper->using_volume);
    free(keeper->folder);
    free(keeper);
}
