/* mamfs sync: a checkpoint of a mounted cartridge. */
#include <fcntl.h>

#include "fs/cli/cli.h"
#include "fs/cli/control.h"
#include "fs/cli/control_server.h"
#include "tape/base/memory.h"

/* What programs have stored through mappings is still in the kernel. */
static int mappings_flush(const char *directory)
{
    AUTO_CLOSE int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd >= 0 && syncfs(fd) != 0 ? fail_errno("a mapped file could not be written") : 0;
}

static int sync_run(const struct cli_args *args)
{
    const char *path = args->operands[0];
    struct control_mount mount;
    if (control_find(path, &mount) < 0)
        return cli_fail(path);
    int status = mappings_flush(mount.directory) < 0 ? cli_fail(path) : EXIT_SUCCESS;
    return control_call(path, REQUEST_SYNC, NULL) < 0 ? cli_fail(path) : status;
}

COMMAND(sync) = {
    .name = "sync",
    .usage = "DIR",
    .summary = "Put everything written to a mount on the tape, and wait",
    .details = "It fails, naming the files, if any did not reach the tape. sync(1) without a file\n"
               "does not reach a FUSE mount.",
    .example = "mamfs sync /mnt/tape",
    .min_operands = 1,
    .max_operands = 1,
    .run = sync_run,
};
