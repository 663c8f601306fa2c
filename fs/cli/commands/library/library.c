/* mamfs library: a changer's slots and drives, and moves between them, as with mtx. */
#include "fs/cli/commands/library/library.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/progress.h"
#include "fs/daemon/control_client.h"
#include "tape/base/text.h"
#include "tape/emu/emu.h"

enum { FIRST_ARGUMENT = 2 };

static const char *argument(const struct cli_args *args, size_t n)
{
    return FIRST_ARGUMENT + n < args->operand_count ? args->operands[FIRST_ARGUMENT + n] : NULL;
}

static int conclude(const struct cli_args *args, int result)
{
    return result < 0 ? error_report(args->operands[0]) : EXIT_SUCCESS;
}

static int load(const struct cli_args *args, struct library *library)
{
    const struct library_request request = {.name = argument(args, 0)};
    int result = library_load_into(library, &request, argument(args, 1));
    if (result == 0)
        puts(library_drive_path(library));
    return conclude(args, result);
}

static int unload(const struct cli_args *args, struct library *library)
{
    return conclude(args, library_unload(library, argument(args, 0)));
}

static int move(const struct cli_args *args, struct library *library)
{
    return conclude(args, library_move(library, argument(args, 0), argument(args, 1)));
}

static int export(const struct cli_args *args, struct library *library)
{
    const struct library_request request = {.name = argument(args, 0)};
    struct element_name where;
    int result = library_export(library, &request, &where);
    if (result == 0)
        puts(where.text);
    return conclude(args, result);
}

static int parse_count(const struct cli_args *args, const char *option, uint64_t most,
                       uint64_t *count)
{
    const char *value = cli_value(args, option);
    if (value && (text_parse_number(value, most, count) < 0 || *count == 0))
        return fail(-EINVAL, "--%s takes a number from 1 to %u, not '%s'", option, (unsigned)most,
                    value);
    return 0;
}

static int create(const struct cli_args *args)
{
    const char *model = cli_value(args, "emulate"), *size = cli_value(args, "capacity");
    uint64_t slots = 0, drives = 1, capacity = 0;
    if (!model || !cli_value(args, "slots"))
        return cli_usage_error(args, "create needs --emulate MODEL and --slots N");
    if (parse_count(args, "slots", EMU_SLOTS_MAX, &slots) < 0 ||
        parse_count(args, "drives", EMU_DRIVES_MAX, &drives) < 0)
        return cli_usage_error(args, "%s", error_text());
    if (size && text_parse_size(size, &capacity) < 0)
        return cli_usage_error(args, "--capacity: %s", error_text());
    if (size && capacity == 0)
        return cli_usage_error(args, "--capacity cannot be 0");
    return conclude(args, emu_library_create(args->operands[0], model, capacity, (unsigned)slots,
                                             (unsigned)drives));
}

static const struct operation {
    const char *name;
    const char *needs; /* the arguments that cannot be left out */
    size_t least, most;
    const char *options[4];
    int (*run)(const struct cli_args *args, struct library *library); /* NULL for create */
} operations[] = {
    {"status", .options = {"json"}, .run = library_status},
    {"load", "NAME", 1, 2, .run = load},
    {"unload", .most = 1, .run = unload},
    {"move", "FROM and TO", 2, 2, .run = move},
    {"export", "NAME", 1, 1, .run = export},
    {"scan", .options = {"key-file"}, .run = library_scan},
    {"create", .options = {"emulate", "slots", "drives", "capacity"}},
};

static const struct cli_option options[] = {
    {"json", 0, NULL, "status: report as JSON"},
    {"key-file", 0, "FILE", "scan: the key of the cartridges that are encrypted"},
    {"emulate", 0, "MODEL", "create: the model of the drives"},
    {"slots", 0, "N", "create: how many slots, each with a blank cartridge"},
    {"drives", 0, "N", "create: how many drives; 1 by default"},
    {"capacity", 0, "SIZE", "create: that of each cartridge, such as 500M or 2.5TB"},
    {0},
};

static const struct operation *operation_find(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(operations); i++)
        if (strcmp(name, operations[i].name) == 0)
            return &operations[i];
    return NULL;
}

static int complain_of_name(const struct cli_args *args)
{
    const char *names[COUNT_OF(operations)];
    for (size_t i = 0; i < COUNT_OF(operations); i++)
        names[i] = operations[i].name;
    return cli_unknown_operation(args, names, COUNT_OF(names));
}

static int check_usage(const struct cli_args *args, const struct operation *operation)
{
    size_t given = minus_u64(args->operand_count, FIRST_ARGUMENT);
    const char *stray = cli_other_option(args, operation->options, COUNT_OF(operation->options));
    if (stray)
        return cli_usage_error(args, "%s does not take --%s", operation->name, stray);
    if (given < operation->least)
        return cli_usage_error(args, "%s needs %s", operation->name, operation->needs);
    if (given > operation->most)
        return cli_usage_error(args, "too many arguments for %s", operation->name);
    return EXIT_SUCCESS;
}

static int library_run(const struct cli_args *args)
{
    const struct operation *operation =
        args->operand_count > 1 ? operation_find(args->operands[1]) : operations;
    if (!operation)
        return complain_of_name(args);
    int status = check_usage(args, operation);
    if (status != EXIT_SUCCESS)
        return status;
    if (!operation->run)
        return create(args);

    struct library *library;
    if (control_open_library(args->operands[0], progress_is_interrupted, &library) < 0)
        return error_report(args->operands[0]);
    status = operation->run(args, library);
    library_close(library);
    return status;
}

COMMAND(library) = {
    .name = "library",
    .usage = "CHANGER [status] [--json]\n"
             "CHANGER OPERATION [ARGUMENT...]\n"
             "DIR create --emulate MODEL --slots N [--drives N] [--capacity SIZE]",
    .summary = "List a tape library's cartridges, move them, or catalog them all",
    .details = "Operations:\n"
               "  status              the drives and slots, and what the catalog knows of each\n"
               "  load NAME [DRIVE]   bring a cartridge to a drive, and print the drive's path\n"
               "  unload [DRIVE]      put the cartridge of that drive, or of each, in its slot\n"
               "  move FROM TO        each is a slot's number, or drive0 and up\n"
               "  export NAME         take a cartridge to a mail slot, and print which\n"
               "  scan                load each cartridge once, and enter it in the catalog\n"
               "  create              make an emulated library of blank images in the folder DIR\n"
               "NAME is a barcode, a label, a UUID or a slot's number. Slots count from 1 and\n"
               "drives from 0, as in mtx. Every other command takes CHANGER:NAME as a DEVICE,\n"
               "and loads the cartridge itself.",
    .example = "mamfs library shelves create --emulate lto8 --slots 8 --capacity 1G\n"
               "mamfs library /dev/sch0\n"
               "mamfs library /dev/sch0 scan",
    .options = options,
    .min_operands = 1,
    .max_operands = FIRST_ARGUMENT + 2,
    .run = library_run,
};
