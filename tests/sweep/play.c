#include "tests/sweep/play.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tests/support/files.h"

#define WRITE_SIZE (100 * KIB)

struct player {
    struct play *play;
    const struct site *site;
    struct saboteur *saboteur;
    struct session session;
};

static int mount(struct player *player)
{
    int rc = site_open(player->site, player->saboteur, &player->session);
    if (rc)
        return rc;
    struct volume_info info = volume_info(player->session.volume);
    return strcmp(info.volume_uuid, player->site->uuid) ? fail(-ESTALE, "another volume opened")
                                                        : 0;
}

static int unmount(struct player *player)
{
    int rc = site_finish(&player->session);
    if (rc == 0)
        site_close(&player->session);
    return rc;
}

static int create(struct player *player, const struct step *step)
{
    const struct plan_node *node = &step->after.nodes[step->node];
    AUTO_FREE char *target = xasprintf("%.*s", (int)node->now->size, node->now->bytes);
    const struct volume_new what = {
        .mode = node->mode, .target = S_ISLNK(node->mode) ? target : NULL, .open = node->open};
    uint64_t *numbers = player->play->numbers;
    struct stat st;
    int rc =
        volume_create(player->session.volume, numbers[step->to.folder], step->to.text, &what, &st);
    if (rc == 0)
        numbers[step->node] = st.st_ino;
    return rc;
}

int play_write(struct volume *volume, uint64_t number, const uint8_t *bytes, size_t offset,
               size_t size)
{
    int rc = 0;
    for (size_t at = offset, end = at + size; at < end && !rc; at += WRITE_SIZE)
        rc = volume_write(volume, number, bytes + at, min_u64(WRITE_SIZE, end - at), at);
    return rc;
}

static int close_file(struct player *player, const struct step *step, uint64_t number)
{
    size_t end = step->after.nodes[step->node].written_to;
    int rc = volume_flush(player->session.volume, number);
    volume_close_writer(player->session.volume, number);
    struct view_extent extent;
    player->play->closed_first[step->node] =
        end && end != PLAN_CUT &&
        volume_next_extent(player->session.volume, number, end - 1, &extent) == 0 &&
        extent.block == TAPE_UNKNOWN;
    return rc;
}

static int read_file(struct player *player, const struct version *version, uint64_t number)
{
    AUTO_FREE char *bytes = xmalloc(version->size + 1);
    ssize_t size = volume_pread(player->session.volume, number, bytes, version->size + 1, 0);
    if (size < 0)
        return (int)size;
    player->play->read_wrong |=
        (size_t)size != version->size || memcmp(bytes, version->bytes, version->size) != 0;
    return 0;
}

static int take_step(struct player *player, const struct step *step)
{
    struct volume *volume = player->session.volume;
    if (step->kind == STEP_MOUNT)
        return mount(player);
    if (step->kind == STEP_SYNC || step->kind == STEP_UNMOUNT)
        return step->kind == STEP_SYNC ? volume_sync(volume) : unmount(player);

    const uint64_t *numbers = player->play->numbers;
    const struct plan_node *node = &step->after.nodes[step->node];
    uint64_t number = numbers[step->node];
    uint64_t from = numbers[step->from.folder], to = numbers[step->to.folder];
    struct stat st = {.st_mode = node->mode, .st_size = (off_t)step->size};
    switch (step->kind) {
    case STEP_CREATE:
        return create(player, step);
    case STEP_OPEN:
        return volume_open_writer(volume, number);
    case STEP_WRITE:
        return play_write(volume, number, node->now->bytes, step->offset, step->size);
    case STEP_TRUNCATE:
        return volume_setattr(volume, number, VOLUME_SET_SIZE, &st);
    case STEP_CLOSE:
        return close_file(player, step, number);
    case STEP_READ:
        return read_file(player, node->now, number);
    case STEP_CHMOD:
        return volume_setattr(volume, number, VOLUME_SET_MODE, &st);
    case STEP_TAG:
        return volume_setxattr(volume, number, PLAY_TAG, &node->tag, sizeof node->tag, 0);
    case STEP_LINK:
        return volume_link(volume, number, to, step->to.text, &st);
    case STEP_REMOVE:
        return (S_ISDIR(node->mode) ? volume_rmdir : volume_unlink)(volume, from, step->from.text);
    case STEP_RENAME:
    case STEP_EXCHANGE:
        return volume_rename(volume, from, step->from.text, to, step->to.text,
                             step->kind == STEP_EXCHANGE ? RENAME_EXCHANGE : 0);
    default:
        return volume_fsync(volume, number);
    }
}

static void note_lost(void *lost, const char *path)
{
    buf_printf(lost, "\n%s\n", path + (*path == '/'));
}

/* Unmounts as a user would after a failure. */
static void give_up(struct player *player, const struct step *failed)
{
    struct play *play = player->play;
    snprintf(play->reason, sizeof play->reason, "%s", error_text());
    if (!player->session.volume)
        return;
    struct volume_info info = volume_info(player->session.volume);
    int rc = failed->kind == STEP_UNMOUNT ? -EIO : site_finish(&player->session);
    play->finished_well =
        rc == 0 && !info.read_only && failed->kind != STEP_READ && failed->kind != STEP_MOUNT;
    volume_each_path(player->session.volume, VOLUME_LOST, note_lost, &play->lost);
}

void play_plan(struct play *play, const struct plan *plan, const struct site *site,
               struct saboteur *saboteur)
{
    *play = (struct play){.plan = plan, .numbers = {FORMAT_ROOT}};
    struct player player = {play, site, saboteur, {0}};
    while (play->done + 1 < plan->count) {
        const struct step *step = &plan->steps[++play->tried];
        saboteur->dormant = play->tried <= plan->prelude;
        if (take_step(&player, step) != 0) {
            give_up(&player, step);
            site_close(&player.session);
            return;
        }
        play->done++;
        if (step->kind >= STEP_FSYNC)
            play->acknowledged = play->done;
    }
}
