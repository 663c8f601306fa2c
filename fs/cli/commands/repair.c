/* mamfs repair: rebuilds a lost index or memory chip from what the tape holds. */
#include <inttypes.h>

#include "fs/cli/cartridge_open.h"
#include "fs/cli/cli.h"
#include "fs/cli/progress.h"
#include "tape/base/text.h"

static int repair_run(const struct cli_args *args)
{
    const char *device = args->operands[0];
    const struct session_options options = {.key_file = cli_value(args, "key-file"),
                                            .buffer_mam = cli_flag(args, "buffer-mam"),
                                            .volume = {.repair = true}};
    struct session session;
    if (cartridge_open(&session, device, options) < 0)
        return error_report(device);
    struct volume_info info = volume_info(session.volume);
    progress_stage("Waiting for the drive");
    int result = session_close(&session);
    progress_end();
    if (result < 0 && result != SESSION_INCOMPLETE)
        return EXIT_FAILURE;

    if (result < 0 || (info.recovered && info.read_only)) {
        notice("%s: the repair could not be written: %s; the files can still be read, and "
               "'mamfs copy --compact' saves them to another cartridge",
               device, info.trouble);
        return EXIT_FAILURE;
    }
    notice("%s: %s; the cartridge holds %" PRIu64 " %s (%s)", device,
           info.recovered ? "repaired" : "nothing needed repair", info.files,
           info.files == 1 ? "file" : "files", text_size(info.bytes).text);
    return EXIT_SUCCESS;
}

COMMAND(repair) = {
    .name = "repair",
    .usage = "DEVICE",
    .summary = "Rebuild a lost index by scanning the tape",
    .details = "It trusts neither the memory chip nor the catalog, and only ever appends.\n"
               "If files may be missing, it gives them up, and the volume counts as whole again.\n"
               "'mamfs verify' checks the files themselves.",
    .example = "mamfs repair /dev/nst0",
    .options = (const struct cli_option[]){KEY_FILE_OPTION, BUFFER_MAM_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = repair_run,
};
