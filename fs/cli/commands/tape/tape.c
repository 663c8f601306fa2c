/* mamfs tape: moving, marking and ejecting a tape by hand, as mt does. */
#include "fs/cli/commands/tape/tape.h"

#include <errno.h>
#include <string.h>

#include "fs/catalog/volume_witness.h"
#include "fs/daemon/control_client.h"
#include "mam/mam.h"
#include "tape/base/bytes.h"
#include "tape/base/text.h"
#include "tape/drive/manual_control.h"
#include "tape/scsi/scsi.h"

struct request {
    const char *device;
    struct drive *drive;
    uint64_t number;
    unsigned flags;
};

static int forward_files(const struct request *request)
{
    return manual_space_filemarks(request->drive, (int32_t)request->number);
}

static int back_files(const struct request *request)
{
    return manual_space_filemarks(request->drive, -(int32_t)request->number);
}

static int forward_blocks(const struct request *request)
{
    return manual_space_blocks(request->drive, (int32_t)request->number);
}

static int back_blocks(const struct request *request)
{
    return manual_space_blocks(request->drive, -(int32_t)request->number);
}

static int to_file(const struct request *request)
{
    int result = manual_rewind(request->drive);
    return result < 0 ? result : forward_files(request);
}

static int to_block(const struct request *request)
{
    return manual_locate(request->drive, request->number);
}

static int write_marks_or_erase(const struct request *request, unsigned flags, bool erase)
{
    return erase ? manual_erase(request->drive, flags)
                 : manual_write_filemarks(request->drive, (uint32_t)request->number, flags);
}

/* Tries without force first, to learn whether anything is lost. */
static int destroy(const struct request *request, bool erase)
{
    int result = write_marks_or_erase(request, request->flags & ~MANUAL_FORCE, erase);
    if (result != -EEXIST || !(request->flags & MANUAL_FORCE))
        return result;
    struct mam_volume mam;
    if (mam_load(request->drive, &mam) == 0)
        mam_listing_free(&mam.listing);
    struct drive_status before;
    bool leaves_some = manual_status(request->drive, &before) == 0 && before.block != 0;
    result = write_marks_or_erase(request, request->flags, erase);
    if (result < 0)
        return result;
    if (witness_note_erased(request->device, &mam) < 0)
        notice("the catalog still lists the old files: %s", error_text());
    /*
     * Not every drive can show that the tape has changed since, and `ls` would list what is gone.
     * The anchor stays with what is left of a volume, as the proof that there was more.
     */
    if ((leaves_some ? mam_forget_listing(request->drive) : mam_forget(request->drive)) < 0)
        notice("the cartridge's memory still lists the old files: %s", error_text());
    return 0;
}

static int write_marks(const struct request *request)
{
    return destroy(request, false);
}

static int erase(const struct request *request)
{
    return destroy(request, true);
}

static int append_only(const struct cli_args *args)
{
    const char *device = args->operands[0], *value = args->operands[TAPE_FIRST_ARGUMENT];
    bool on = strcmp(value, "on") == 0;
    if (!on && strcmp(value, "off") != 0)
        return cli_usage_error(args, "append-only takes on or off, not '%s'", value);
    struct drive *drive;
    if (control_open_drive(device, &drive) < 0)
        return error_report(device);
    int result = manual_append_only(drive, on);
    drive_close(drive);
    return result < 0 ? error_report(device) : EXIT_SUCCESS;
}

/* In a library the cartridge goes back to its slot, and is not loaded for that. */
static int eject(const struct cli_args *args)
{
    const char *device = args->operands[0];
    struct library_word word;
    struct library *library = NULL;
    struct drive *drive = NULL;
    int result = library_word_parse(device, &word)
                     ? control_open_library(word.changer, NULL, &library)
                     : control_open_drive(device, &drive);
    if (result == 0)
        result = library ? library_eject(library, &(struct library_request){.name = word.name})
                         : manual_eject(drive);
    drive_close(drive);
    library_close(library);
    return result < 0 ? error_report(device) : EXIT_SUCCESS;
}

/* Each has one of `command`, `plain` and `counted`. */
static const struct operation {
    const char *name;
    const char *argument; /* its name, in brackets if it may be left out */
    const char *options[3];
    int (*command)(const struct cli_args *args);
    int (*plain)(struct drive *drive);
    int (*counted)(const struct request *request);
    uint64_t most;
} operations[] = {
    {"status", .options = {"json"}, .command = tape_status},
    {"tell", .options = {"json"}, .command = tape_tell},
    {"dump", "DIR", {"key-file"}, .command = tape_dump},
    {"raw", "HEXCDB...", {"in", "out", "binary"}, .command = tape_raw},
    {"append-only", "on or off", .command = append_only},
    {"rewind", .plain = manual_rewind},
    {"eod", .plain = manual_to_end},
    {"load", .plain = manual_load},
    {"eject", .command = eject},
    {"unlock", .plain = manual_unlock},
    {"retension", .plain = manual_retension},
    {"fsf", "[COUNT]", .counted = forward_files, .most = SCSI_COUNT_MOST},
    {"bsf", "[COUNT]", .counted = back_files, .most = SCSI_COUNT_MOST},
    {"fsr", "[COUNT]", .counted = forward_blocks, .most = SCSI_COUNT_MOST},
    {"bsr", "[COUNT]", .counted = back_blocks, .most = SCSI_COUNT_MOST},
    {"asf", "RECORD", .counted = to_file, .most = SCSI_COUNT_MOST},
    {"seek", "BLOCK", .counted = to_block, .most = INT64_MAX},
    {"weof", "[COUNT]", {"force"}, .counted = write_marks, .most = SCSI_COUNT_MOST},
    {"erase", .options = {"force", "long"}, .counted = erase},
};

static const struct cli_option options[] = {
    {"json", 0, NULL, "status, tell: report as JSON"},
    {"force", 0, NULL, "weof, erase: go ahead although data follows"},
    {"long", 0, NULL, "erase: overwrite the rest of the tape, which takes hours"},
    {"key-file", 0, "FILE", "dump: the key of an encrypted cartridge"},
    {"in", 0, "LENGTH", "raw: read this many bytes from the drive"},
    {"out", 0, "FILE", "raw: send this file's bytes to the drive"},
    {"binary", 0, NULL, "raw: print the data as it is, not in hex"},
    {0},
};

static const struct operation *operation_find(const char *name)
{
    static const char *const aliases[][2] = {{"offline", "eject"}, {"rewoffl", "eject"},
                                             {"unload", "eject"},  {"eof", "weof"},
                                             {"eom", "eod"},       {"seod", "eod"}};
    for (size_t i = 0; i < COUNT_OF(aliases); i++)
        if (strcmp(name, aliases[i][0]) == 0)
            name = aliases[i][1];
    for (size_t i = 0; i < COUNT_OF(operations); i++)
        if (strcmp(name, operations[i].name) == 0)
            return &operations[i];
    return NULL;
}

static int complain_of_name(const struct cli_args *args)
{
    const char *names[COUNT_OF(operations)];
    if (operation_find(args->operands[0]))
        return cli_usage_error(args, "the device comes before the operation");
    for (size_t i = 0; i < COUNT_OF(operations); i++)
        names[i] = operations[i].name;
    return cli_unknown_operation(args, names, COUNT_OF(names));
}

static int check_usage(const struct cli_args *args, const struct operation *operation)
{
    const char *typed = args->operands[1], *argument = operation->argument;
    size_t given = args->operand_count - TAPE_FIRST_ARGUMENT;
    const char *stray = cli_other_option(args, operation->options, COUNT_OF(operation->options));
    if (stray)
        return cli_usage_error(args, "%s does not take --%s", typed, stray);
    if (given == 0 && argument && argument[0] != '[')
        return cli_usage_error(args, "%s needs %s", typed, argument);
    if (given > (argument ? 1 : 0) && !(argument && strstr(argument, "...")))
        return cli_usage_error(args, "too many arguments for %s", typed);
    return EXIT_SUCCESS;
}

static int tape_run(const struct cli_args *args)
{
    const char *device = args->operands[0];
    const struct operation *operation = operation_find(args->operands[1]);
    if (!operation)
        return complain_of_name(args);
    int status = check_usage(args, operation);
    if (status != EXIT_SUCCESS)
        return status;
    if (operation->command)
        return operation->command(args);

    struct request request = {
        .device = device,
        .number = 1,
        .flags = (cli_flag(args, "force") ? MANUAL_FORCE : 0) |
                 (cli_flag(args, "long") ? MANUAL_LONG : 0),
    };
    if (args->operand_count > TAPE_FIRST_ARGUMENT &&
        text_parse_number(args->operands[TAPE_FIRST_ARGUMENT], operation->most, &request.number) <
            0)
        return cli_usage_error(args, "%s: %s", operation->name, error_text());
    if (control_open_drive(device, &request.drive) < 0)
        return error_report(device);
    int result = operation->plain ? operation->plain(request.drive) : operation->counted(&request);
    drive_close(request.drive);
    return result < 0 ? error_report(device) : EXIT_SUCCESS;
}

COMMAND(tape) = {
    .name = "tape",
    .usage = "DEVICE OPERATION [COUNT]\n"
             "DEVICE dump DIR [--key-file FILE]\n"
             "DEVICE raw HEXCDB [--in LENGTH | --out FILE]",
    .summary = "Move, eject or dump a tape by hand, as mt does",
    .details = "Operations:\n"
               "  status, tell        the drive's state; the block number alone\n"
               "  rewind, eod         go to the start; to the end of data\n"
               "  fsf, bsf [COUNT]    pass filemarks, forward or back\n"
               "  fsr, bsr [COUNT]    pass blocks, forward or back\n"
               "  asf RECORD          go to the start of a record, counted from 0\n"
               "  seek BLOCK          go to a block, counted from 0 with the filemarks\n"
               "  load, eject         thread the tape; unload it (also: offline)\n"
               "  retension           wind to the end and back\n"
               "  unlock              undo the locks, key and block size of a killed program\n"
               "  append-only on|off  have the drive itself refuse to overwrite (LTO-5 and up)\n"
               "  weof [COUNT]        write filemarks, which discards all that follows\n"
               "  erase               discard all that follows the position\n"
               "  dump DIR            copy each record to DIR/00000000.tar and up\n"
               "  raw HEXCDB          send one SCSI command, unchecked; exit 1 unless GOOD",
    .example = "mamfs tape /dev/nst0 status\n"
               "mamfs tape /dev/nst0 dump records\n"
               "mamfs tape /dev/sg2 raw 120000002400 --in 36",
    .options = options,
    .min_operands = TAPE_FIRST_ARGUMENT,
    .max_operands = TAPE_FIRST_ARGUMENT + SCSI_CDB_MAX,
    .run = tape_run,
};
