/*
 * A pair of hands for the drive of a plain image. Once this process has ejected the cartridge, to
 * move its file away is to take it out, and to put a file at the same path is to insert that.
 */
#include <errno.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/emu/target.h"

struct hands {
    struct emu_feeder feeder;
    char *path;    /* absolute, with its links unresolved */
    bool was_in;   /* the cartridge, before this command */
    bool watching; /* it has been ejected since the open, and nothing has gone in again */
    struct stat name;
    int watch;  /* the file's own times change with every command, and cannot show a rename */
    int reason; /* why the file at the path could not be inserted, as last told */
};

static struct hands *hands_of(const struct emu *emu)
{
    return (struct hands *)emu->feeder;
}

static void watch_start(struct hands *hands)
{
    hands->watching = true;
    if (lstat(hands->path, &hands->name) < 0)
        hands->name = (struct stat){0};
    /* Without it, only a file that goes and returns between two commands is missed. */
    hands->watch = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (hands->watch >= 0)
        inotify_add_watch(hands->watch, hands->path,
                          IN_MOVE_SELF | IN_DELETE_SELF | IN_DONT_FOLLOW);
}

static void watch_stop(struct hands *hands)
{
    scope_close(&hands->watch);
    hands->watch = -1;
    hands->watching = false;
    hands->reason = 0;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool is_taken_out(const struct emu *emu)
{
    const struct hands *hands = hands_of(emu);
    struct inotify_event event;
    struct stat held, file, name;
    if (hands->watch >= 0 && read(hands->watch, &event, sizeof event) > 0)
        return true;
    if (fstat(emu->image.fd, &held) < 0 || stat(hands->path, &file) < 0 ||
        lstat(hands->path, &name) < 0)
        return errno == ENOENT || errno == ENOTDIR;
    return !same_file(&held, &file) || !same_file(&name, &hands->name) ||
           (S_ISLNK(name.st_mode) && !time_equal(name.st_ctim, hands->name.st_ctim));
}

static void take_out_if_gone(struct emu *emu)
{
    if (hands_of(emu)->watching && emu->drive->place == EMU_EJECTED && !emu_is_bare(emu) &&
        is_taken_out(emu))
        emu_release_image(emu);
}

/* A file that is no image, or is in use, leaves the drive empty until it changes. */
static int insert_if_there(struct emu *emu)
{
    struct hands *hands = hands_of(emu);
    struct stat file;
    if (stat(hands->path, &file) < 0 || file.st_size == 0)
        return 0;
    int result = emu_take_image(emu, hands->path, false);
    if (result >= 0) {
        watch_stop(hands);
        return emu_strike(&emu->transport, EMU_RELOAD);
    }
    if (result != hands->reason)
        notice("%s", error_text());
    hands->reason = result;
    return 0;
}

static int hands_before(struct emu *emu, const struct scsi_command *command)
{
    (void)command;
    take_out_if_gone(emu);
    int result = emu_is_bare(emu) && !emu->powerless ? insert_if_there(emu) : 0;
    hands_of(emu)->was_in = emu->drive->place != EMU_EJECTED;
    return result;
}

static void hands_after(struct emu *emu)
{
    struct hands *hands = hands_of(emu);
    bool is_in = emu->drive->place != EMU_EJECTED;
    if (hands->watching && (is_in || hands->was_in))
        watch_stop(hands);
    if (hands->was_in && !is_in)
        watch_start(hands);
}

static const char *hands_image(struct emu *emu)
{
    return emu->image.path;
}

static void hands_close(struct emu *emu)
{
    struct hands *hands = hands_of(emu);
    take_out_if_gone(emu);
    watch_stop(hands);
    free(hands->path);
    free(hands);
}

void emu_hands_attach(struct emu *emu, const char *path)
{
    AUTO_FREE char *here = path[0] == '/' ? NULL : getcwd(NULL, 0);
    struct buf whole = {0};
    buf_add_text(&whole, here ? here : "");
    path_join(&whole, path);
    struct hands *hands = xmalloc(sizeof *hands);
    *hands = (struct hands){.feeder = {hands_before, hands_after, hands_image, hands_close},
                            .path = whole.data,
                            .watch = -1};
    emu->feeder = &hands->feeder;
}
