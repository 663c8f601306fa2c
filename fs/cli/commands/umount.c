/* mamfs umount: unmounts, and waits until the cartridge is safe. */
#include <stdlib.h>

#include "fs/cli/cli.h"
#include "fs/daemon/control_client.h"

static int umount_run(const struct cli_args *args)
{
    const char *path = args->operands[0];
    unsigned flags = (cli_flag(args, "eject") ? CONTROL_EJECT : 0) |
                     (cli_flag(args, "force") ? CONTROL_FORCE : 0);
    return control_unmount(path, flags) < 0 ? error_report(path) : EXIT_SUCCESS;
}

COMMAND(umount) = {
    .name = "umount",
    .usage = "DIR [--eject] [--force]",
    .summary = "Unmount, and wait until the cartridge is safe",
    .details = "It fails, naming the files, if any did not reach the tape, and saves them to a\n"
               "folder on the host. If it cannot, the mount stays. The mounted device may stand\n"
               "for DIR.",
    .example = "mamfs umount /mnt/tape --eject",
    .options =
        (const struct cli_option[]){
            {"eject", 0, NULL, "then eject, unless files were lost"},
            {"force", 0, NULL, "unmount even if that loses files which are only in memory"},
            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = umount_run,
};
