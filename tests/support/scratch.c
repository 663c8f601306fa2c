#include "tests/support/scratch.h"

#include <err.h>
#include <ftw.h>
#include <stdatomic.h>
#include <stdio.h>

#include "tape/base/memory.h"
#include "tape/emu/emu.h"

enum { OPEN_FOLDERS_MAX = 32 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char *folder;
static pid_t owner; /* a forked child shares the folder, and must not remove it */
static char **paths;
static size_t path_count, path_capacity;

static int entry_remove(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    if (remove(path) < 0)
        warn("cannot remove %s", path);
    return 0;
}

static void scratch_remove(void)
{
    if (getpid() == owner)
        nftw(folder, entry_remove, OPEN_FOLDERS_MAX, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

const char *scratch_dir(void)
{
    LOCK_SCOPE(&lock);
    if (folder)
        return folder;
    const char *parent = getenv("TMPDIR");
    if (!parent || !*parent)
        parent = access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp";
    folder = xasprintf("%s/mamfs-test.XXXXXX", parent);
    owner = getpid();
    if (!mkdtemp(folder) || atexit(scratch_remove) != 0)
        err(EXIT_FAILURE, "cannot make a folder in %s", parent);
    return folder;
}

const char *scratch_path(const char *name)
{
    char *path = xasprintf("%s/%s", scratch_dir(), name);
    LOCK_SCOPE(&lock);
    paths = xgrow(paths, path_count, &path_capacity, sizeof *paths);
    paths[path_count++] = path;
    return path;
}

const char *scratch_image(const char *model, uint64_t capacity)
{
    static atomic_uint serial;
    AUTO_FREE char *name = xasprintf("%s-%d-%u.img", model, getpid(), ++serial);
    const char *path = scratch_path(name);
    if (emu_create(path, model, capacity) < 0)
        errx(EXIT_FAILURE, "%s: %s", path, error_text());
    return path;
}
