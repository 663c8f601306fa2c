#include "fs/volume/state.h"

#include <stdio.h>
#include <string.h>
#include <uuid/uuid.h>

#include "fs/format/tape_identify.h"
#include "fs/volume/bare/bare.h"
#include "fs/volume/drive_thread.h"
#include "fs/volume/index_copies.h"
#include "fs/volume/read/piece_fetch.h"
#include "fs/volume/row/join.h"
#include "fs/volume/row/row.h"
#include "fs/volume/write/appender.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/in_flight.h"
#include "fs/volume/write/space.h"
#include "tape/base/io.h"

static size_t memory_for(size_t asked, size_t usual)
{
    return asked ? max_u64(asked, VOLUME_LEAST_MEMORY) : usual;
}

static void will_mark(void *volume)
{
    index_copies_distrust(volume);
}

static void apply_options(struct volume *volume, const struct volume_options *options)
{
    struct volume_options *own = &volume->options;
    *own = *options;
    own->key = NULL;
    own->foreign.image = xstrdup(options->foreign.image ? options->foreign.image : "");
    own->index_copies = options->index_copies ? xstrdup(options->index_copies) : NULL;
    own->cache_folder = options->cache_folder ? xstrdup(options->cache_folder) : NULL;
    if (!own->commit_seconds)
        own->commit_seconds = VOLUME_DEFAULT_COMMIT_SECONDS;
    volume->read_only = own->read_only || own->generation;
    own->span &= own->exchange.offer && !volume->read_only;
    volume->space = space_new(own);
    volume->buffer = buffer_new(memory_for(own->buffer, VOLUME_DEFAULT_BUFFER), &volume->progress);
    volume->cache = cache_new(memory_for(own->cache, VOLUME_DEFAULT_CACHE), own->will_wait);
    volume->reads = reads_new();
}

int state_new(struct drive *drive, const struct volume_options *options, const uint8_t *key,
              struct volume **out)
{
    int rc = drive_claim(drive, key);
    if (rc)
        return state_refuse_drive(drive, rc);
    struct row *row = &(*out = state_around(drive, options))->row;
    row->has_key = key && options->exchange.offer;
    if (row->has_key)
        memcpy(row->key, key, sizeof row->key);
    return 0;
}

struct volume *state_around(struct drive *drive, const struct volume_options *options)
{
    struct volume *volume = xcalloc(1, sizeof *volume);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&volume->work, &monotonic);
    pthread_condattr_destroy(&monotonic);
    pthread_cond_init(&volume->progress, NULL);
    pthread_mutex_init(&volume->lock, NULL);
    TAILQ_INIT(&volume->changes.open);
    TAILQ_INIT(&volume->thread.jobs);
    ledger_init(&volume->ledger);
    apply_options(volume, options);
    volume->drive = drive;
    volume->appender = appender_new(
        (struct appender_setting){drive, &volume->label, &volume->newest, will_mark, volume});
    volume->drive_info = *drive_info(drive);
    volume->next_generation = 1;

    if (mam_load(drive, &volume->mam) == 0)
        mam_listing_free(&volume->mam.listing);
    else
        volume->mam.anchor = (struct mam_anchor){0};
    return volume;
}

int state_identify(struct volume *volume)
{
    int holding = identify_tape(volume->drive, &volume->label, &volume->first_block);
    volume->first_sum = identify_sum(holding, &volume->first_block);
    volume->drive_info.max_block = drive_info(volume->drive)->max_block;
    return holding;
}

void volume_close(struct volume *volume)
{
    if (!volume)
        return;
    /* Callers report why they gave up after this, so tidying up must not change the reason. */
    KEEP_ERROR_SCOPE();
    drive_thread_stop(volume);
    drive_close(volume->drive);

    if (!buffer_is_empty(volume->buffer)) {
        FOR_EACH_NODE(node, &volume->ledger.tree)
            if (node_draft(node))
                buffer_cut(volume->buffer, node_draft(node), 0);
    }
    ledger_free(&volume->ledger);
    buffer_free(volume->buffer);
    cache_free(volume->cache);
    reads_free(volume->reads);
    free(volume->space);
    ids_free(&volume->changes.changed);
    ids_free(&volume->changes.moved);
    ids_free(&volume->changes.removed);
    ids_free(&volume->changes.queue);
    buf_free(&volume->changes.links);
    buf_free(&volume->frame);
    buf_free(&volume->first_block);
    appender_free(volume->appender);
    flight_free(&volume->flight);
    ids_free(&volume->findings.files);
    ids_free(&volume->bad_blocks);
    bare_free(volume->bare);
    row_free(&volume->row);
    free((char *)volume->options.foreign.image);
    free((char *)volume->options.index_copies);
    free((char *)volume->options.cache_folder);
    pthread_cond_destroy(&volume->work);
    pthread_cond_destroy(&volume->progress);
    pthread_mutex_destroy(&volume->lock);
    free(volume);
}

bool state_has_anchor(const struct volume *volume)
{
    const struct mam_anchor *anchor = &volume->mam.anchor;
    return anchor->newest.generation && (uuid_is_null(volume->label.uuid) ||
                                         uuid_compare(anchor->uuid, volume->label.uuid) == 0);
}

void state_note_damage(struct volume *volume, uint64_t node)
{
    volume->findings.damaged = true;
    if (node)
        ids_sorted_add(&volume->findings.files, node);
}

void state_note_misread(struct volume *volume, const char *reason)
{
    index_copies_distrust(volume);
    LOCK_SCOPE(&volume->lock);
    if (!*volume->ledger.incomplete)
        ledger_set_incomplete(&volume->ledger, reason);
}

void state_note_early_end(struct volume *volume)
{
    if (!row_is_home(volume))
        return; /* its files are found damaged, and the tree is not in doubt */
    state_note_misread(volume, volume->bare ? "the tape ends before its files do"
                                            : "the tape ends before its newest index");
}

void state_tell_overwritten(const struct volume *volume, const uint8_t uuid[MAM_UUID_SIZE])
{
    char text[VOLUME_UUID_TEXT] = "";
    if (!uuid_is_null(uuid))
        uuid_unparse_lower(uuid, text);
    if (volume->options.overwritten)
        volume->options.overwritten(volume->options.context, text, volume->mam.serial,
                                    volume->first_sum);
}

int state_node(struct volume *volume, uint64_t id, struct node **node)
{
    *node = tree_node(&volume->ledger.tree, id);
    return *node ? 0 : fail(-ENOENT, "no such file or folder");
}

int state_folder(struct volume *volume, uint64_t id, struct node **folder)
{
    int rc = state_node(volume, id, folder);
    return rc || S_ISDIR((*folder)->mode) ? rc : fail(-ENOTDIR, "not a folder");
}

int state_file(struct volume *volume, uint64_t id, struct node **file)
{
    int rc = state_node(volume, id, file);
    if (rc || S_ISREG((*file)->mode))
        return rc;
    return fail(S_ISDIR((*file)->mode) ? -EISDIR : -EINVAL, "not a regular file");
}

int state_check_name(const char *name)
{
    if (strlen(name) > FORMAT_NAME_MAX)
        return fail(-ENAMETOOLONG, "a name is longer than %d bytes", FORMAT_NAME_MAX);
    return 0;
}

void state_release(struct volume *volume, struct node *node)
{
    struct draft *draft = node_draft(node);
    if (node_is_named(node) || node->holds || (draft && draft->writers))
        return;
    if (draft)
        buffer_cut(volume->buffer, draft, 0);
    tree_delete(&volume->ledger.tree, node);
}

uint64_t state_each_path(struct volume *volume, struct ids *nodes,
                         void (*each)(void *context, const char *path), void *context)
{
    uint64_t count = 0;
    ids_sort(nodes);
    for (size_t i = 0; i < nodes->count; i++) {
        if (i && nodes->items[i] == nodes->items[i - 1])
            continue;
        AUTO_BUF struct buf paths = {0};
        pthread_mutex_lock(&volume->lock);
        const struct node *node = tree_node(&volume->ledger.tree, nodes->items[i]);
        for (const struct link *link = node ? node->links : NULL; link; link = link->next) {
            link_add_path(link, &paths);
            buf_add_char(&paths, '\0');
            count++;
        }
        pthread_mutex_unlock(&volume->lock);
        for (const char *path = NULL; each && buf_next_string(&paths, &path);)
            each(context, path);
    }
    return count;
}

void state_forget_written(struct volume *volume)
{
    cache_forget_written(volume->cache);
    LOCK_SCOPE(&volume->lock);
    buffer_drop_landed(volume->buffer);
}

void state_will_wait(const struct volume *volume)
{
    if (volume->options.will_wait)
        volume->options.will_wait();
}

void state_wait(struct volume *volume)
{
    state_will_wait(volume);
    pthread_cond_wait(&volume->progress, &volume->lock);
}

int state_wait_or_give_up(struct volume *volume)
{
    const struct volume_options *options = &volume->options;
    const struct timespec until = io_time(io_now() + ASK_EVERY_NS);
    state_will_wait(volume);
    pthread_cond_clockwait(&volume->progress, &volume->lock, CLOCK_MONOTONIC, &until);
    pthread_mutex_unlock(&volume->lock);
    bool gave_up = options->gave_up && options->gave_up();
    pthread_mutex_lock(&volume->lock);
    return gave_up ? fail(-ECANCELED, "interrupted") : 0;
}

/* Neither the host nor the chip may go on vouching for files that the tape has lost. */
static void disown_tape(struct volume *volume)
{
    state_tell_overwritten(volume, volume->label.uuid);
    if (mam_forget_listing(volume->drive) < 0)
        notice("the cartridge's memory still lists the files: %s", error_text());
}

int state_fail(struct volume *volume)
{
    if (volume->row.closing)
        return -EIO;
    if (!volume->failed) {
        struct error_kept reason = error_keep();
        uint64_t safe_blocks = row_is_home(volume) ? appender_safe_blocks(volume->appender) : 0;
        if (volume->thread.running)
            notice("writing has stopped: %s", reason.text);
        drive_watch_health(volume->drive, &volume->health);

        pthread_mutex_lock(&volume->lock);
        volume->failed = true;
        flight_crash(volume, safe_blocks);
        snprintf(volume->trouble, sizeof volume->trouble, "%s", reason.text);
        pthread_cond_broadcast(&volume->progress);
        pthread_mutex_unlock(&volume->lock);
        if (drive_has_overwritten(volume->drive))
            disown_tape(volume);
        else
            join_note_failure(volume);
    }
    return fail(-EIO, "%s", volume->trouble);
}

int state_check(struct volume *volume)
{
    return volume->failed ? fail(-EIO, "%s", volume->trouble) : 0;
}

int state_check_writable(struct volume *volume)
{
    if (volume->read_only)
        return fail(-EROFS, "%s", *volume->trouble ? volume->trouble : "the volume is read-only");
    return state_check(volume);
}

int volume_progress_step(const struct volume_progress *progress, uint64_t done, uint64_t total)
{
    if (progress && progress->step && !progress->step(progress->context, done, total))
        return fail(-ECANCELED, "interrupted");
    return 0;
}
