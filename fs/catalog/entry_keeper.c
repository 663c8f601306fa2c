#include "fs/catalog/entry_keeper.h"

#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <uuid.h>

#include "fs/catalog/update.h"
#include "fs/catalog/volume_witness.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"

/* Not the lowest: the thread holds locks that others wait for. */
enum { BACKGROUND_NICENESS = 10 };
/* A folder is read this many entries at a time, so that the volume's lock is held briefly. */
enum { SLICE_ENTRIES = 128 };

/* A cartridge that the volume has gone on to since it was opened. */
struct sequel {
    char uuid[VOLUME_UUID_TEXT];
    struct witness_image image;
};

struct keeper {
    char *folder;
    struct witness_image image, replaced_image;
    char opened_uuid[VOLUME_UUID_TEXT]; /* of the cartridge that `image` holds */
    ARRAY(struct sequel) sequels;
    pthread_mutex_t using_sequels;     /* the volume takes it, so it is never held to call that */
    char barcode[MAM_BARCODE_MAX + 1]; /* of the cartridge that was opened; or empty */
    struct volume *volume;
    pthread_t thread;
    bool running, complained, checked;
    bool shrunk; /* the next update must keep what the volume has lost */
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
    struct update *update;
    struct buf path;
    ARRAY(struct subfolder) pending; /* a stack */
    bool left_out;                   /* a file that is not on the medium yet */
};

/* With NULL, of the cartridge that the volume took last. */
static struct witness_image image_of(struct keeper *keeper, const char *uuid)
{
    LOCK_SCOPE(&keeper->using_sequels);
    for (size_t i = keeper->sequels.count; i--;)
        if (!uuid || strcmp(keeper->sequels.items[i].uuid, uuid) == 0)
            return keeper->sequels.items[i].image;
    bool opened = !uuid || !*keeper->opened_uuid || strcmp(keeper->opened_uuid, uuid) == 0;
    return opened ? keeper->image : (struct witness_image){0};
}

static void set_image(struct keeper *keeper, struct catalog_cartridge *cartridge)
{
    const struct witness_image image = image_of(keeper, cartridge->uuid);
    CATALOG_SET_TEXT(cartridge->image, image.identity);
    CATALOG_SET_TEXT(cartridge->path, image.path);
}

/* A file with holes ends it early, since its checksum may have taken a pass over them. */
static bool add_to_slice(void *slice, const struct view_entry *entry)
{
    bool sparse = S_ISREG(entry->st.st_mode) && entry->st.st_blocks < entry->st.st_size / S_BLKSIZE;
    return view_folder_add(slice, entry) && ((struct view_folder *)slice)->count < SLICE_ENTRIES &&
           !sparse;
}

/* Replaces the slice with the next. A folder that has vanished meanwhile is no failure. */
static int read_slice(struct keeper *keeper, uint64_t folder, struct view_folder *slice)
{
    uint64_t cookie = slice->count ? slice->items[slice->count - 1].cookie : 0;
    view_folder_free(slice);
    LOCK_SCOPE(&keeper->using_volume);
    if (keeper->cancel)
        return -ECANCELED;
    int result = volume_list(keeper->volume, folder, cookie, VIEW_EVERYTHING, add_to_slice, slice);
    return result == -ENOENT ? 0 : result;
}

/*
 * People delete an original once the catalog shows a copy, so it shows none that a failure could
 * still take. A folder has no data to lose, and may hold files that are safe.
 */
static bool may_list(struct keeper *keeper, const struct view_entry *entry)
{
    LOCK_SCOPE(&keeper->using_volume);
    return S_ISDIR(entry->st.st_mode) ||
           (!keeper->cancel && volume_is_on_medium(keeper->volume, entry->node));
}

static int compare_subfolders_backwards(const void *a, const void *b)
{
    return strcmp(((const struct subfolder *)b)->name, ((const struct subfolder *)a)->name);
}

static int store_entry(struct walk *walk, const struct view_entry *entry)
{
    if (!may_list(walk->keeper, entry)) {
        walk->left_out = true;
        return 0;
    }
    if (S_ISDIR(entry->st.st_mode))
        ARRAY_ADD(&walk->pending,
                  (struct subfolder){xstrdup(entry->name), entry->node, walk->path.size});
    return update_add(walk->update, buf_text(&walk->path), entry);
}

static int store_folder(struct walk *walk, uint64_t folder)
{
    AUTO_VIEW_FOLDER struct view_folder slice = {0};
    size_t first = walk->pending.count;
    int result;
    do {
        result = read_slice(walk->keeper, folder, &slice);
        for (size_t i = 0; i < slice.count && result == 0; i++)
            result = store_entry(walk, &slice.items[i]);
    } while (result == 0 && slice.count > 0);
    ARRAY_SORT(&walk->pending, first, compare_subfolders_backwards);
    return result;
}

static int read_info(struct keeper *keeper, struct volume_info *info)
{
    LOCK_SCOPE(&keeper->using_volume);
    if (keeper->cancel)
        return -ECANCELED;
    *info = volume_info(keeper->volume);
    return 0;
}

static int store_tree(struct update *update, struct catalog_cartridge *cartridge, void *context)
{
    struct walk *walk = &(struct walk){.keeper = context, .update = update};
    int result = store_folder(walk, FORMAT_ROOT);
    while (walk->pending.count) {
        struct subfolder next = walk->pending.items[--walk->pending.count];
        buf_resize(&walk->path, next.parent_length);
        path_join(&walk->path, next.name);
        free(next.name);
        if (result == 0)
            result = store_folder(walk, next.node);
    }
    free(walk->pending.items);
    buf_free(&walk->path);

    struct volume_info after;
    if (result < 0 || (result = read_info(walk->keeper, &after)) < 0)
        return result;
    if (walk->left_out || after.changed || after.generation != cartridge->generation)
        cartridge->settled = false;
    /* The volume has moved on, so some of these files may lie on the next cartridge. */
    return after.newest && strcmp(after.uuid, cartridge->uuid) == 0 ? 0 : -EAGAIN;
}

static int read_earlier(struct keeper *keeper, struct update_request *request)
{
    struct catalog_cartridge *own = &request->cartridge;
    AUTO_FREE struct volume_cartridge *all = NULL;
    LOCK_SCOPE(&keeper->using_volume);
    if (keeper->cancel)
        return -ECANCELED;
    size_t count = volume_cartridges(keeper->volume, &all);
    for (size_t i = 0; i < count && all[i].place < own->place; i++) {
        /* Without an index, a cartridge names only the one just before it. */
        uuid_t uuid;
        if (uuid_parse(all[i].uuid, uuid) != 0 || uuid_is_null(uuid))
            continue;
        struct catalog_cartridge earlier = {.place = all[i].place,
                                            .generation = all[i].generation,
                                            .index_checksum = all[i].index_checksum};
        CATALOG_SET_TEXT(earlier.uuid, all[i].uuid);
        CATALOG_SET_TEXT(earlier.barcode, all[i].barcode);
        CATALOG_SET_TEXT(earlier.follows, own->follows);
        CATALOG_SET_TEXT(own->follows, all[i].uuid);
        set_image(keeper, &earlier);
        ARRAY_ADD(&request->earlier, earlier);
    }
    return 0;
}

/* One allocation holds the files and then their hashes. */
static void read_damage(struct keeper *keeper, struct update_damage *damage)
{
    LOCK_SCOPE(&keeper->using_volume);
    AUTO_IDS struct ids nodes =
        keeper->cancel ? (struct ids){0} : volume_damaged_nodes(keeper->volume);
    size_t count = nodes.count;
    damage->files = xcalloc(count + 1, sizeof *damage->files + FORMAT_HASH_SIZE);
    uint8_t *hash = (uint8_t *)(damage->files + count);
    for (size_t i = 0; i < count; i++, hash += FORMAT_HASH_SIZE) {
        struct stat st;
        if (volume_stat(keeper->volume, nodes.items[i], &st) < 0)
            continue;
        struct view_entry *file = &damage->files[damage->count++];
        *file = (struct view_entry){.node = st.st_ino, .st = st};
        file->hash = volume_file_hash(keeper->volume, nodes.items[i], hash) == 0 ? hash : NULL;
    }
    /* A list that was cut off must not replace a whole one. */
    damage->is_all &= !keeper->cancel;
}

static int update_entry(struct keeper *keeper)
{
    struct volume_info info;
    int result = read_info(keeper, &info);
    if (result < 0)
        return result;
    /* After a failure to write, the tree has changes that the tape will never get. */
    bool is_the_tapes = info.newest && !(info.changed && !info.read_only && *info.trouble);
    if (!is_the_tapes && !info.damaged)
        return 0;

    /* A sound last cartridge says nothing for earlier ones that were not read. */
    const int64_t verified = info.place > 1 && !info.checked ? 0 : keeper->verified;
    struct update_request request = {
        .cartridge = catalog_cartridge_from_info(&info),
        .replaced_uuid = info.replaced_uuid,
        .replaced_image = keeper->replaced_image.identity,
        .fill = is_the_tapes ? store_tree : NULL,
        .context = keeper,
        .shrunk = keeper->shrunk,
        .keeps_generation = *info.incomplete && info.changed && info.read_only,
        .damage = {.found = info.damaged, .is_all = (info.checked || verified) && is_the_tapes},
        .check = !keeper->checked && is_the_tapes,
        .cancel = &keeper->cancel,
    };
    read_damage(keeper, &request.damage);
    request.cartridge.verified = *info.incomplete ? 0 : verified;
    set_image(keeper, &request.cartridge);
    if (!*info.barcode && strcmp(info.uuid, keeper->opened_uuid) == 0)
        CATALOG_SET_TEXT(request.cartridge.barcode, keeper->barcode);
    result = is_the_tapes ? read_earlier(keeper, &request) : 0;
    if (result == 0)
        result = update_cartridge(keeper->folder, &request);
    free(request.earlier.items);
    free(request.damage.files);
    keeper->checked |= result == 0;
    keeper->shrunk &= result != 0;
    return result;
}

static void complain(struct keeper *keeper)
{
    if (!keeper->complained)
        notice("the catalog was not updated, which does not harm the cartridge: %s", error_text());
    keeper->complained = true;
}

static void update_or_complain(struct keeper *keeper)
{
    /* A volume that has moved on will have news again. */
    int result = update_entry(keeper);
    if (result < 0 && result != -EAGAIN && !keeper->cancel)
        complain(keeper);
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

struct keeper *keeper_new(const char *folder, const char *device, const char *replaced_image)
{
    struct keeper *keeper = xcalloc(1, sizeof *keeper);
    keeper->folder = folder ? xstrdup(folder) : NULL;
    sem_init(&keeper->wanted, 0, 0);
    pthread_mutex_init(&keeper->using_volume, NULL);
    pthread_mutex_init(&keeper->using_sequels, NULL);
    keeper->image = witness_image_of(device);
    keeper->replaced_image = witness_image_of(replaced_image);
    return keeper;
}

void keeper_know_barcode(struct keeper *keeper, const char *barcode)
{
    CATALOG_SET_TEXT(keeper->barcode, barcode);
}

static struct volume_witness recall(void *context, const char *uuid)
{
    struct keeper *keeper = context;
    const struct witness_image image = image_of(keeper, uuid);
    return witness_recall(keeper->folder, uuid, &image);
}

static void note_overwritten(void *context, const char *uuid, const char *serial,
                             uint64_t first_block)
{
    struct keeper *keeper = context;
    const struct witness_image image = image_of(keeper, NULL);
    KEEP_ERROR_SCOPE();
    if (catalog_note_overwritten(keeper->folder, uuid, serial, image.identity, first_block) < 0)
        complain(keeper);
}

static void note_sequel(void *context, const char *uuid, const char *image)
{
    struct keeper *keeper = context;
    struct sequel sequel = {.image = witness_image_of(image)};
    CATALOG_SET_TEXT(sequel.uuid, uuid);
    LOCK_SCOPE(&keeper->using_sequels);
    ARRAY_ADD(&keeper->sequels, sequel);
}

static void keeper_wake(void *keeper)
{
    sem_post(&((struct keeper *)keeper)->wanted);
}

void keeper_connect(struct keeper *keeper, struct volume_options *options)
{
    options->recall = recall;
    options->overwritten = note_overwritten;
    options->goes_on = note_sequel;
    options->has_news = keeper_wake;
    options->context = keeper;
    options->foreign.image = keeper->image.identity;
}

void keeper_start(struct keeper *keeper, struct volume *volume)
{
    keeper->volume = volume;
    const struct volume_info info = volume_info(volume);
    pthread_mutex_lock(&keeper->using_sequels);
    CATALOG_SET_TEXT(keeper->opened_uuid, info.uuid);
    pthread_mutex_unlock(&keeper->using_sequels);
    keeper->shrunk = info.shrunk;
    /* Before anyone can change the tree, or a file that they delete would pass for a lost one. */
    if (keeper->shrunk)
        update_or_complain(keeper);

    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    keeper->running = pthread_create(&keeper->thread, NULL, keeper_run, keeper) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

struct ids keeper_damaged_nodes(struct keeper *keeper)
{
    struct volume_info info = volume_info(keeper->volume);
    struct ids nodes = volume_damaged_nodes(keeper->volume);
    witness_add_damaged(keeper->folder, info.uuid, &nodes);
    ids_sort(&nodes);
    return nodes;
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

bool keeper_has_failed(const struct keeper *keeper)
{
    return keeper->complained;
}

void keeper_free(struct keeper *keeper)
{
    keeper_join(keeper);
    sem_destroy(&keeper->wanted);
    pthread_mutex_destroy(&keeper->using_volume);
    pthread_mutex_destroy(&keeper->using_sequels);
    free(keeper->sequels.items);
    free(keeper->folder);
    free(keeper);
}
