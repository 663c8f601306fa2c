/* mamfs forget: takes cartridges out of the catalog. */
#include <inttypes.h>

#include "fs/cli/cli.h"
#include "fs/cli/known_cartridges.h"

static int forget_volume(struct catalog *catalog, const struct catalog_cartridge *newest)
{
    size_t count;
    int result = catalog_forget_volume(catalog, newest->uuid, &count);
    if (result == 0)
        notice("%s: forgot %zu cartridge%s of the volume%s", newest->name, count,
               count == 1 ? "" : "s",
               count < newest->place ? "; the others stay, since a copy or a fork follows them"
                                     : "");
    return result;
}

/* The others of its volume may have been forgotten just now, so it looks again. */
static int tell_outcome(struct catalog *catalog, const struct catalog_cartridge *forgotten)
{
    AUTO_CARTRIDGES struct catalog_cartridges all = {0};
    const struct catalog_cartridge *kept;
    int result = catalog_cartridges(catalog, &all);
    if (result < 0)
        return result;
    if (catalog_pick(&all, forgotten->uuid, &kept) == 0)
        notice("%s: it stays listed as forgotten, and the files of '%s' that need it count as lost",
               forgotten->name, catalog_newest(&all, kept)->name);
    else if ((kept = catalog_before(&all, forgotten)))
        notice("%s: forgot cartridge %" PRIu64 " and the files that need it; the earlier "
               "cartridges stay, as '%s'",
               forgotten->name, forgotten->place, catalog_newest(&all, kept)->name);
    return 0;
}

static int forget(const struct known_cartridges *known, const char *word)
{
    const struct catalog_cartridge *cartridge;
    int result = known_pick(known, word, &cartridge);
    if (result < 0)
        return result;
    if (cartridge->place && !cartridge->is_part && *cartridge->label &&
        (strcmp(word, cartridge->label) == 0 || strcmp(word, cartridge->name) == 0))
        return forget_volume(known->catalog, cartridge);
    result = catalog_forget(known->catalog, cartridge->uuid);
    return result == 0 && cartridge->place ? tell_outcome(known->catalog, cartridge) : result;
}

static int forget_run(const struct cli_args *args)
{
    AUTO_KNOWN struct known_cartridges known;
    if (known_open(&known, CATALOG_EDIT) < 0)
        return error_report("catalog");
    int status = EXIT_SUCCESS;
    for (size_t i = 0; i < args->operand_count; i++)
        if (forget(&known, args->operands[i]) < 0)
            status = error_report(args->operands[i]);
    return status;
}

COMMAND(forget) = {
    .name = "forget",
    .usage = "LABEL...",
    .summary = "Remove a cartridge from the catalog",
    .details = "LABEL may also be a barcode or the start of a UUID. The cartridge itself is not\n"
               "touched, and mounting it brings its entry back.\n"
               "The label of a volume that spans cartridges removes all of them. A barcode or a\n"
               "UUID removes one, and the files that need it no longer count as copies.",
    .example = "mamfs forget \"Photos 2019\"",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .run = forget_run,
};
