/* mamfs emu: the emulator's switches and faults, and its report. */
#include "fs/cli/commands/emu/emu.h"

#include <string.h>

#include "tape/emu/emu.h"

/* In the order in which they take effect. */
static const struct cli_option options[] = {
    {"json", 0, NULL, "report as JSON, after any changes"},
    {"clear", 0, NULL, "clear all faults and TapeAlert flags"},
    {"write-protect", 0, "on|off", "slide the cartridge's write-protect tab"},
    {"worm", 0, "on|off", "make it a write-once cartridge"},
    {"fill", 0, "SIZE", "append a record of zeros, which takes no room in the image"},
    {"cut-seed", 0, "N", "a power cut keeps a part of the buffer, picked by N"},
    {"cut-loses-eod", 0, NULL, "a power cut leaves no end-of-data mark"},
    {"cut-tears-mam", 0, NULL, "a power cut tears MAM"},
    {"power-cut", 0, "WHEN", "cut the power, losing the write buffer"},
    {"bus-reset", 0, "WHEN", "reset the drive, or a library's changer"},
    {"foreign-rewind", 0, "WHEN", "rewind, as another program might"},
    {"change-cartridge", 0, "WHEN", "reload; under a command, load IMAGE.next if it exists"},
    {"lose-eod", 0, NULL, "remove the end-of-data mark, so that appending fails"},
    {"write-error-block", 0, "N", "fail the Nth block written from now on"},
    {"write-error-byte", 0, "SIZE", "fail the block that brings the bytes written to SIZE"},
    {"write-error-lag", 0, "N", "defer that error by N commands, or to the next flush"},
    {"write-error-stays", 0, NULL, "fail every block after that one too"},
    {"warn-early", 0, "SIZE", "warn, and end the tape, this much sooner than the drive says"},
    {"unreadable", 0, "BLOCK", "fail reads of this block; may be repeated"},
    {"flip", 0, "BLOCK[:BIT]", "flip a bit in reads of this block; may be repeated"},
    {"mam", 0, "STATE", "works, absent, dead, full, failing, dropping, blank, torn or garbled"},
    {"alert", 0, "FLAG", "raise TapeAlert flag 1 to 64; may be repeated"},
    {"not-ready", 0, "N", "answer the next N tape commands with \"becoming ready\""},
    {"cleaning", 0, "N", "answer the next N with \"cleaning cartridge installed\""},
    {"quirk", 0, "NAME", "behave as some other drives or libraries do; may be repeated"},
    {"reservation", 0, "STATE", "leave a reservation in the drive, as another program might"},
    {"descriptor-sense", 0, NULL, "send sense data in descriptor format"},
    {"wrong-resid", 0, NULL, "always report that the whole buffer was transferred"},
    {"max-transfer", 0, "SIZE", "limit each transfer, as an adapter does"},
    {"refuse-above", 0, "SIZE", "the same, while the adapter goes on stating a higher limit"},
    {"seek-delay", 0, "MS", "sleep this long in each seek"},
    {"write-delay", 0, "MS", "sleep this long in each WRITE"},
    {"idle", 0, "PERCENT", "pass this much of the real time between commands on the clock"},
    {"real-time", 0, NULL, "make each command take its simulated time, up to a minute"},
    {"strike-after", 0, NULL, "library: a cut or a reset comes after its command has acted"},
    {"fail-move", 0, "N", "library: fail the Nth move from now"},
    {"stuck", 0, "NAME", "library: this image cannot leave a drive; may be repeated"},
    {"barcode", 0, "NAME=[CODE]",
     "library: give an image another barcode, or none; may be repeated"},
    {"shuffle", 0, "N", "library: whoever opens the door rearranges the slots, by N"},
    {"door", 0, "STATE", "library: open, closed, or N to open it briefly at the Nth command"},
    {"reset-counters", 0, NULL, "zero the counters and the clock"},
    {0},
};

/* `setting` names the drive or the library, if any. Returns how many settings there were. */
static int settings_apply(const struct cli_args *args, setting_fn *apply, struct setting setting)
{
    int count = 0;
    for (const struct cli_option *option = options; option->name; option++) {
        if (strcmp(option->name, "json") == 0 || !cli_flag(args, option->name))
            continue;
        setting.name = option->name;
        size_t n = 0;
        do {
            setting.value = option->value ? cli_nth_value(args, option->name, n++) : "";
            int result = apply(&setting);
            if (result < 0)
                return fail(result, "--%s: %s", option->name, error_text());
            count++;
        } while (option->value && cli_nth_value(args, option->name, n));
    }
    return count;
}

static int image_change(const struct cli_args *args, const char *path)
{
    struct transport *drive;
    int result = emu_open(path, &drive);
    if (result < 0)
        return result;
    result = settings_apply(args, image_setting_apply, (struct setting){.drive = drive});
    if (result >= 0)
        result = emu_save(drive);
    drive->close(drive);
    return result;
}

static int library_change(const struct cli_args *args, const char *folder)
{
    struct emu_library *library;
    int result = emu_library_begin(folder, &library);
    if (result < 0)
        return result;
    result = settings_apply(args, library_setting_apply, (struct setting){.library = library});
    if (result >= 0)
        return emu_library_commit(library);
    emu_library_end(library);
    return result;
}

static int emu_run(const struct cli_args *args)
{
    const char *path = args->operands[0];
    bool json = cli_flag(args, "json"), is_library = emu_is_library(path);
    int changes = settings_apply(args, is_library ? library_setting_apply : image_setting_apply,
                                 (struct setting){0});
    if (changes < 0)
        return cli_usage_error(args, "%s", error_text());
    if (changes > 0 && (is_library ? library_change : image_change)(args, path) < 0)
        return error_report(path);
    if (changes > 0 && !json)
        return EXIT_SUCCESS;
    return (is_library ? library_report : image_report)(path, json) < 0 ? error_report(path)
                                                                        : EXIT_SUCCESS;
}

COMMAND(emu) = {
    .name = "emu",
    .usage = "IMAGE|LIBRARY [--json]\nIMAGE|LIBRARY OPTION...",
    .summary = "Show or set the emulator's switches, faults, counters and clock",
    .details = "With no option it reports, also on an image that is mounted. The image keeps\n"
               "each fault until it strikes or is cleared. WHEN is \"now\", or N for just before\n"
               "the Nth SCSI command from now; 0 cancels it. BLOCK counts from 0, filemarks\n"
               "included; 1/BLOCK is one in partition 1.\n"
               "The quirks are fence, hides-buffer, position-error, counts-to-end,\n"
               "lost-directory, crosses-end, old-cartridge, rare-sense, hides-encryption,\n"
               "no-vendor-mam and bad-wraps. A reservation is none, left-here,\n"
               "other-registered, other-persistent or other-reserved.\n"
               "A LIBRARY is a folder from `mamfs library DIR create`. Besides its own options\n"
               "it takes --clear, --power-cut, --bus-reset and --reset-counters, and the quirks\n"
               "no-tag-with-id, no-id, no-reader, short-allocation, limits-count, odd-lengths,\n"
               "bare-id, no-mail-slot, no-mail-to-drive, unloads-itself, needs-inventory and\n"
               "unknown-source. A barcode that starts with CLN makes a cleaning cartridge.",
    .example = "mamfs emu tape.img\n"
               "mamfs emu tape.img --write-protect on\n"
               "mamfs emu tape.img --power-cut 40 --cut-seed 7\n"
               "mamfs emu library --fail-move 2 --barcode EMU003L8=",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = emu_run,
};
