/* mamfs ls: finds the quickest place to list a cartridge from. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <uuid.h>

#include "fs/cli/known_cartridges.h"
#include "fs/cli/print.h"
#include "fs/cli/progress.h"
#include "fs/daemon/control_client.h"
#include "fs/daemon/session.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

/* Says where the cartridge stands in a volume that spans several, and what is listed of that. */
static void tell_place(const char *subject, const struct catalog_cartridge *cartridge,
                       const char *listed)
{
    if (cartridge->place)
        notice("%s: this is cartridge %" PRIu64 " of the volume %s%s%s(UUID %s), which %s; %s",
               subject, cartridge->place, *cartridge->label ? "'" : "", cartridge->label,
               *cartridge->label ? "' " : "", cartridge->volume,
               cartridge->goes_on ? "continues on another" : "ends here", listed);
}

/* `why`, if any, explains a wait that the user did not ask for. */
static int list_tape(const struct cli_args *args, const char *why)
{
    const char *device = args->operands[0];
    AUTO_FREE char *excuse =
        why ? xasprintf("%s: %s, so the listing is read from the tape", device, why) : NULL;
    /* Someone who is waiting is told at once. A log gets one message if the tape fails too. */
    bool watched = isatty(STDERR_FILENO);
    if (excuse && watched)
        notice("%s", excuse);

    struct session session;
    struct session_options options = {.key_file = cli_value(args, "key-file"),
                                      .any_tape = true,
                                      .volume = {.read_only = true, .scan = progress_of_scan()}};
    int result = session_open(&session, device, &options);
    progress_end();
    if (result < 0)
        return error_report(device);
    struct volume_info info = volume_info(session.volume);
    if (excuse && !watched && !*info.foreign_format)
        notice("%s", excuse);
    /* The drive is let go first: the output may sit in a pager for hours. */
    result = session_finish(&session);
    struct listing listing = {.view = view_of_volume(session.volume),
                              .source = "tape",
                              .cartridge = catalog_cartridge_from_info(&info)};
    if (info.goes_on)
        tell_place(
            device, &listing.cartridge,
            "it lists the volume as it was when it filled, and a file that continues is cut short");
    int status = print_tree(args, &listing);
    view_free(&listing.view);
    return session_close(&session) < 0 || result < 0 ? EXIT_FAILURE : status;
}

/* Prints the tree, and then what is known against the cartridge. */
static int list_with_verdict(const struct cli_args *args, const struct listing *listing)
{
    int status = print_tree(args, listing);
    return known_vouch_for(&listing->cartridge) ? status : EXIT_FAILURE;
}

static int list_entry(const struct cli_args *args, const struct known_cartridges *known,
                      const struct catalog_cartridge *cartridge)
{
    AUTO_VIEW struct view *view = view_of_catalog(known->catalog, cartridge);
    const struct catalog_cartridge *newest = catalog_newest(&known->cartridges, cartridge);
    struct listing listing = {view, "catalog", *cartridge, .in_use = !newest->settled,
                              .only_its_own = newest != cartridge};
    known_warn_if_unsettled(newest);
    if (listing.only_its_own)
        notice("%s: only the files with data on it are listed; the whole volume is '%s'",
               cartridge->name, newest->name);
    else
        known_warn_of_others(known, cartridge);
    return list_with_verdict(args, &listing);
}

static struct catalog_cartridge unknown_cartridge(void)
{
    return (struct catalog_cartridge){
        .generation = TAPE_UNKNOWN,
        .encrypted = TAPE_UNKNOWN,
        .files = TAPE_UNKNOWN,
        .folders = TAPE_UNKNOWN,
        .bytes = TAPE_UNKNOWN,
        .capacity = TAPE_UNKNOWN,
        .used = TAPE_UNKNOWN,
        .free = TAPE_UNKNOWN,
        .lost = TAPE_UNKNOWN,
    };
}

static struct catalog_cartridge cartridge_of_mam(const struct mam_volume *mam)
{
    const struct mam_anchor *anchor = &mam->anchor;
    struct catalog_cartridge cartridge = unknown_cartridge();
    uuid_unparse_lower(anchor->uuid, cartridge.uuid);
    CATALOG_SET_TEXT(cartridge.label, mam->label);
    CATALOG_SET_TEXT(cartridge.barcode, mam->barcode);
    CATALOG_SET_TEXT(cartridge.serial, mam->serial);
    cartridge.generation = anchor->newest.generation;
    cartridge.index_checksum = anchor->newest.checksum;
    cartridge.encrypted = anchor->encrypted;
    cartridge.files = anchor->files;
    cartridge.bytes = anchor->bytes;
    cartridge.written = anchor->written;
    cartridge.place = mam_place(anchor);
    cartridge.goes_on = anchor->goes_on;
    if (cartridge.place)
        uuid_unparse_lower(anchor->volume, cartridge.volume);
    if (anchor->incomplete)
        CATALOG_SET_TEXT(cartridge.incomplete, "its memory chip says so; add --full to learn why");
    return cartridge;
}

/*
 * The chip knows nothing of what has happened to the tape since it was written. Returns whether the
 * catalog has seen other software's files in the volume's place.
 */
static bool add_known_faults(struct catalog_cartridge *cartridge)
{
    AUTO_KNOWN struct known_cartridges known;
    const struct catalog_cartridge *entry;
    if (known_open(&known, CATALOG_READ) < 0 ||
        catalog_pick(&known.cartridges, cartridge->uuid, &entry) < 0)
        return false;
    cartridge->damaged = entry->damaged;
    cartridge->overwritten = entry->overwritten;
    cartridge->shortened = entry->shortened;
    if (*entry->newest) {
        /* A write error can leave a cartridge with no sign that its volume went on. */
        CATALOG_SET_TEXT(cartridge->volume, entry->volume);
        CATALOG_SET_TEXT(cartridge->newest, entry->newest);
        cartridge->place = entry->place;
        cartridge->goes_on = true;
    }
    if (*entry->incomplete)
        CATALOG_SET_TEXT(cartridge->incomplete, entry->incomplete);
    for (size_t i = 0; entry->overwritten && i < known.cartridges.count; i++) {
        const struct catalog_cartridge *other = &known.cartridges.items[i];
        if (*other->foreign_format && strcmp(other->serial, cartridge->serial) == 0)
            return true;
    }
    return false;
}

static int list_in_full(const struct cli_args *args, const struct listing *mam)
{
    AUTO_KNOWN struct known_cartridges known;
    const struct catalog_cartridge *cartridge;
    if (known_open(&known, CATALOG_SNAPSHOT) == 0 && !mam->in_use && !mam->stale &&
        catalog_pick(&known.cartridges, mam->cartridge.uuid, &cartridge) == 0 &&
        cartridge->settled && !cartridge->lost && !catalog_is_gone(cartridge) &&
        !*cartridge->newest && !cartridge->inherited &&
        cartridge->generation == mam->cartridge.generation &&
        cartridge->index_checksum == mam->cartridge.index_checksum &&
        catalog_check(known.catalog, cartridge->uuid) == 0) {
        return list_entry(args, &known, cartridge);
    }
    known_close(&known);
    return list_tape(args, NULL);
}

static int list_mam(const struct cli_args *args, const struct mam_volume *mam)
{
    const char *device = args->operands[0];
    const struct mam_anchor *anchor = &mam->anchor;
    AUTO_VIEW struct view *view = view_of_mam(&mam->listing);
    /* A mount that is writing moves the drive's counter too. */
    struct listing listing = {view, "mam", cartridge_of_mam(mam), anchor->in_use,
                              .stale = mam->freshness == MAM_STALE && !anchor->in_use};
    /* Not from the catalog, or a wrong key would seem to be the right one. */
    if (cli_value(args, "key-file") && (anchor->encrypted || cli_flag(args, "full")))
        return list_tape(args, NULL);
    if (cli_flag(args, "full"))
        return list_in_full(args, &listing);
    if (mam->listing.count == 0 && !anchor->encrypted)
        return list_tape(args, "the memory chip holds no usable listing");

    CATALOG_SET_TEXT(listing.cartridge.name, device);
    if (add_known_faults(&listing.cartridge))
        return list_tape(args, NULL);

    listing.only_its_own = listing.cartridge.place > 0;
    tell_place(
        device, &listing.cartridge,
        "its memory chip lists only files with data on it; --full lists the volume up to here");
    if (listing.in_use)
        notice("%s: the cartridge is in use, or was not unmounted; this listing dates from %s, "
               "and --full adds what was written since",
               device, text_time(anchor->written).text);
    if (listing.stale)
        notice("%s: other software has written the tape since this listing was stored, so it may "
               "be out of date; add --full to read the tape",
               device);
    if (anchor->encrypted)
        notice("%s: the cartridge is encrypted, so its memory chip names none of %s %" PRIu64
               " files (%s); add --key-file FILE to list them",
               device, mam_place(anchor) ? "the volume's" : "its", anchor->files,
               text_size(anchor->bytes).text);
    return list_with_verdict(args, &listing);
}

/* Why mam_load() gave nothing to list, if the tape might; else NULL. */
static const char *mam_excuse(int result)
{
    switch (result) {
    case -ENOMEDIUM:
    case -ENODEV:
        return NULL;
    case -EOPNOTSUPP:
        return "this drive or cartridge has no memory chip (MAM)";
    case -ENODATA:
        return "the memory chip holds no listing";
    case -EBADMSG:
        return "the memory chip's listing is damaged";
    case -EPROTONOSUPPORT:
        return "a newer mamfs wrote the memory chip";
    default:
        return "the memory chip cannot be read";
    }
}

static int list_drive(const struct cli_args *args, struct drive *drive)
{
    struct mam_volume mam;
    int result = mam_load(drive, &mam);
    const char *excuse = result < 0 ? mam_excuse(result) : NULL;
    int status = result < 0 && !excuse ? error_report(args->operands[0]) : EXIT_SUCCESS;
    drive_close(drive);
    if (excuse)
        return list_tape(args, cli_flag(args, "full") ? NULL : excuse);
    if (result == 0) {
        status = list_mam(args, &mam);
        mam_listing_free(&mam.listing);
    }
    return status;
}

static int list_mount(const struct cli_args *args, const struct control_mount *mount)
{
    AUTO_VIEW struct view *view = view_of_host();
    struct listing listing = {view, "mount", unknown_cartridge(), .in_use = true,
                              .top = mount->directory};
    CATALOG_SET_TEXT(listing.cartridge.uuid, mount->uuid);
    AUTO_KNOWN struct known_cartridges known = {0};
    const struct catalog_cartridge *cartridge;
    if (cli_flag(args, "json") && known_open(&known, CATALOG_READ) == 0 &&
        catalog_pick(&known.cartridges, mount->uuid, &cartridge) == 0) {
        CATALOG_SET_TEXT(listing.cartridge.label, cartridge->label);
        CATALOG_SET_TEXT(listing.cartridge.barcode, cartridge->barcode);
    }
    CATALOG_SET_TEXT(listing.cartridge.name, args->operands[0]);
    CATALOG_SET_TEXT(listing.cartridge.incomplete, mount->incomplete);
    return list_with_verdict(args, &listing);
}

/* `trouble` is why the operand is no device, which is the news if it was meant as one. */
static int list_known(const struct cli_args *args, const char *trouble)
{
    const char *word = args->operands[0];
    struct stat st;
    bool exists = lstat(word, &st) == 0;
    bool like_path = strchr(word, '/') || (exists && !S_ISDIR(st.st_mode));

    AUTO_KNOWN struct known_cartridges known;
    const struct catalog_cartridge *cartridge;
    int result = known_open(&known, CATALOG_SNAPSHOT);
    if (result == 0)
        result = known_pick(&known, word, &cartridge);
    if (result == 0) {
        if (catalog_check(known.catalog, cartridge->uuid) == -EBADMSG)
            return error_report(word);
        return list_entry(args, &known, cartridge);
    }
    if (like_path && result != -ENOTUNIQ)
        error_set("%s", trouble);
    else if (result == -ENOENT)
        error_set("%s, and %s", exists ? "no cartridge is mounted here" : "no such device or image",
                  error_text());
    return error_report(word);
}

static int ls_run(const struct cli_args *args)
{
    if (args->operand_count == 0)
        return print_cartridges(args);

    const char *word = args->operands[0];
    struct control_mount mount;
    int result = control_find(word, &mount);
    if (result == 0)
        return list_mount(args, &mount);
    if (result != -ESRCH)
        return error_report(word);

    struct drive *drive;
    struct stat st;
    if (stat(word, &st) == 0 && S_ISDIR(st.st_mode))
        return list_known(args, "no cartridge is mounted here; give the mount point itself, and "
                                "then the path on the cartridge");
    result = control_open_drive_to_look(word, &drive);
    if (result == 0)
        return list_drive(args, drive);
    /* A label may be spelt like a file that happens to lie here. */
    AUTO_FREE char *trouble = xstrdup(error_text());
    return result == -EBUSY || library_word_parse(word, NULL) ? error_report(word)
                                                              : list_known(args, trouble);
}

COMMAND(ls) = {
    .name = "ls",
    .usage = "DEVICE [PATH] [-l] [-R] [--full] [--json]\n"
             "LABEL [PATH] [-l] [-R] [--json]\n"
             "[--json]",
    .summary = "List a cartridge from its memory chip, or the catalog's cartridges",
    .details = "With DEVICE it moves no tape, unless the drive has no usable memory chip.\n"
               "The chip has room for some dozens of names; ls says when it shows only part.\n"
               "LABEL, which may also be a barcode or the start of a UUID, asks the catalog\n"
               "about a cartridge that is away. DEVICE may be a mount point.\n"
               "The label of a volume that spans cartridges lists all of it; the barcode of an\n"
               "earlier cartridge, like any one's chip, lists the files that have data there.\n"
               "A tape that other software wrote is listed from the tape, which may take a pass.",
    .example = "mamfs ls -l /dev/nst0\n"
               "mamfs ls -R --full tape.img photos/2026\n"
               "mamfs ls \"Photos 2026\"",
    .options =
        (const struct cli_option[]){
            {"long", 'l', NULL, "show modes, sizes and times, and owners where known"},
            {"recursive", 'R', NULL, "show the path of everything below"},
            {"full", 0, NULL, "list everything: from the catalog, or else from the tape"},
            KEY_FILE_OPTION,
            {"json", 0, NULL, "print JSON"},
            {0}},
    .max_operands = 2,
    .run = ls_run,
};
