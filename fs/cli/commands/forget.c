/* mamfs forget: takes cartridges out of the catalog. */

#include "fs/cli/cli.h"
#include "fs/cli/known_cartridges.h"

static int forget_run(const struct cli_args *args)
{
    AUTO_KNOWN struct known_cartridges known;
    if (known_open(&known, CATALOG_EDIT) < 0)
        return error_report("catalog");
    int status = EXIT_SUCCESS;
    for (size_t i = 0; i < args->operand_count; i++) {
        const struct catalog_cartridge *cartridge;
        if (known_pick(&known, args->operands[i], &cartridge) < 0 ||
            catalog_forget(known.catalog, cartridge->uuid) < 0)
            status = error_report(args->operands[i]);
    }
    return status;
}

COMMAND(forget) = {
    .name = "forget",
    .usage = "LABEL...",
    .summary = "Remove a cartridge from the catalog",
    .details = "LABEL may also be a barcode or the start of a UUID. The cartridge itself is not\n"
               "touched, and mounting it brings its entry back.",
    .example = "mamfs forget \"Photos 2019\"",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .run = forget_run,
};
