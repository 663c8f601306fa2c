/* mamfs sync: a checkpoint of a mounted cartridge. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "fs/cli/cli.h"
#include "fs/daemon/control_client.h"
#include "fs/daemon/control_server.h"
#include "tape/base/memory.h"

/*
 * What programs have stored through mappings is still in the kernel. syncfs() may only queue
 * those writes; a request that is answered after them shows that the daemon has them.
 */
static int mappings_flush(const char *directory)
{
    struct statvfs st;
    AUTO_CLOSE int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0 && (syncfs(fd) != 0 || fstatvfs(fd, &st) != 0))
        return fail_errno("a mapped file could not be written");
    return 0;
}

/* The top of the filesystem that `path` is in, or NULL. The caller frees it. */
static char *mount_point_above(const char *path)
{
    char *top = realpath(path, NULL);
    struct stat inner, outer;
    if (!top || stat(top, &inner) != 0)
        return top;
    for (char *slash; (slash = strrchr(top, '/')) != top;) {
        *slash = '\0';
        if (stat(top, &outer) != 0 || outer.st_dev != inner.st_dev) {
            *slash = '/';
            break;
        }
    }
    return top;
}

static int sync_run(const struct cli_args *args)
{
    const char *path = args->operands[0];
    struct control_mount mount = {0};
    int result = control_find(path, &mount);
    AUTO_FREE char *top = result == -ESRCH ? mount_point_above(path) : NULL;
    if (top)
        result = control_find(top, &mount);
    if (result < 0 && !*mount.changer)
        return error_report(path);
    (void)!control_call(top ? top : path, REQUEST_AWAITED, NULL); /* only a courtesy */
    int status = mappings_flush(mount.directory) < 0 ? error_report(path) : EXIT_SUCCESS;
    return control_call(top ? top : path, REQUEST_SYNC, NULL) < 0 ? error_report(path) : status;
}

COMMAND(sync) = {
    .name = "sync",
    .usage = "DIR",
    .summary = "Put everything written to a mount on the tape, and wait",
    .details = "DIR is the mount point, or any path below it. It fails, naming the files, if any\n"
               "did not reach the tape. sync(1) without a file does not reach a FUSE mount.\n"
               "The mount of a changer has nothing to write, and frees its drives instead.",
    .example = "mamfs sync /mnt/tape",
    .min_operands = 1,
    .max_operands = 1,
    .run = sync_run,
};
