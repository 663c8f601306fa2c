/* Taking a drive that nobody else is using, and waiting for it to load. */
#include "fs/library/state.h"
#include "tape/changer/barcode.h"
#include "tape/device.h"

enum {
    NAP_FIRST_MS = 2,
    NAP_LONGEST_MS = 1000,
    QUIET_MS = 60 * 1000,
    ARRIVAL_LIMIT_MS = 300 * 1000,
    READY_LIMIT_MS = 3 * 3600 * 1000, /* a new LTO-9 cartridge takes up to 132 minutes */
};

/* Says who has the bay. `otherwise` is for one that has left no trace. */
static int fail_in_use(struct library *library, const struct bay *bay, const char *otherwise)
{
    const struct link *link = pairing_link(library, bay);
    if (bay->claimant == getpid())
        return fail(-EBUSY, "in use by this command");
    AUTO_FREE char *directory =
        link && library->options.mounted_on ? library->options.mounted_on(link->path) : NULL;
    if (directory)
        return fail(-EBUSY, "mounted on %s", directory);
    if (bay->claimant)
        return fail(-EBUSY, "in use by process %d", (int)bay->claimant);
    return fail(-EBUSY, "%s", otherwise);
}

/* The reason of a failure follows "drive N is". */
static int open_idle(struct library *library, struct bay *bay, struct drive **out)
{
    struct link *link = pairing_link(library, bay);
    if (bay->claimant)
        return fail_in_use(library, bay, "");
    if (!bay->element.usable)
        return fail(-ENODEV, "disabled");
    if (!link)
        return fail(-ENODEV, "not known to be any idle drive of this host");

    struct drive *drive = NULL;
    struct drive_status status = DRIVE_STATUS_UNKNOWN;
    int result = drive_open(link->path, &drive);
    if (result == -EBUSY) {
        AUTO_FREE char *words = xasprintf("in use by a program that has %s open", link->path);
        return fail_in_use(library, bay, words);
    }
    if (result == 0)
        result = manual_status(drive, &status);
    if (result == 0 && status.state == DRIVE_READY && !bay->element.full)
        result = pairing_disprove(library, link);
    if (result < 0)
        error_set("out of use: %s", error_text());
    else if (status.state == DRIVE_RESERVED)
        result = fail(-EBUSY, "reserved by another host");
    if (result < 0)
        drive_close(drive);
    else
        *out = drive;
    return result;
}

int drives_open(struct library *library, struct bay *bay, struct drive **out)
{
    int result = open_idle(library, bay, out);
    return result < 0 ? fail(result, "%s is %s", element_name(&bay->element).text, error_text())
                      : 0;
}

char *drives_user(struct library *library, struct bay *bay)
{
    struct drive *drive = NULL;
    int result = 0;
    KEEP_ERROR_SCOPE();
    if (bay == survey_seat(library))
        return NULL;
    if (bay_is_drive(bay))
        result = open_idle(library, bay, &drive);
    else if (bay->claimant && bay->element.full)
        result = fail_in_use(library, bay, "");
    drive_close(drive);
    return result == -EBUSY ? xstrdup(error_text()) : NULL;
}

int drives_check_free(struct library *library, struct bay *bay)
{
    AUTO_FREE char *user = drives_user(library, bay);
    return user ? fail(-EBUSY, "%s is %s", survey_name(bay).text, user) : 0;
}

void drives_release(struct library *library)
{
    drive_close(library->drive);
    library->drive = NULL;
    library->seat = NULL;
    library->ejected = library->needs_push = false;
    library->stow_failures = 0;
}

static void sit(struct library *library, struct bay *bay, struct drive *drive)
{
    drives_release(library);
    library->drive = drive;
    library->seat = pairing_link(library, bay);
}

int drives_take(struct library *library, struct bay *bay)
{
    struct drive *drive;
    if (library->drive && bay == survey_seat(library))
        return 0;
    int result = pairing_probe(library, bay, NULL);
    if (result == 0 && (result = drives_open(library, bay, &drive)) == 0)
        sit(library, bay, drive);
    return result;
}

/* Higher is better. One that is full costs a rewind and a move, and loses a cartridge its turn. */
static unsigned merit(struct drive *drive, const struct bay *bay, const struct bay *wanted)
{
    enum drive_use use = drive_use_of(drive, barcode_medium(wanted->element.barcode).density);
    return 1 + 2 * (unsigned)use + !bay->element.full;
}

static int open_to_fill(struct library *library, struct bay *bay, struct drive **out)
{
    const struct link *link = pairing_link(library, bay);
    if (link && link->trouble)
        return fail(-EIO, "%s", link->trouble);
    if (bay->element.cleaning)
        return fail(-EBUSY,
                    "%s holds a cleaning cartridge, which 'mamfs library CHANGER unload' takes out",
                    element_name(&bay->element).text);
    return drives_open(library, bay, out);
}

static int probe_any(struct library *library, struct bay *wanted)
{
    int result = 0;
    for (int full = 0; full <= 1; full++)
        EACH_BAY(library, bay)
            if (result == 0 && bay->element.full == full)
                result = pairing_probe(library, bay, wanted);
    return result;
}

int drives_take_any(struct library *library, struct bay *wanted)
{
    AUTO_BUF struct buf reasons = {0};
    unsigned best = 0;
    bool any_busy = false;
    EACH_BAY(library, bay) {
        struct drive *drive;
        if (!bay_is_drive(bay))
            continue;
        int result = open_to_fill(library, bay, &drive);
        unsigned worth = result == 0 ? merit(drive, bay, wanted) : 0;
        any_busy |= result == -EBUSY;
        if (result < 0)
            buf_printf(&reasons, "%s%s", reasons.size ? "; " : "", error_text());
        else if (worth > best)
            sit(library, bay, drive);
        else
            drive_close(drive);
        best = (unsigned)max_u64(best, worth);
    }
    int result = best ? 0 : probe_any(library, wanted);
    if (best || result != 0)
        return result;
    return fail(any_busy ? -EBUSY : -ENODEV, "no drive is free: %s",
                reasons.size ? reasons.data : "the library has none");
}

int drives_await(struct library *library, bool just_moved)
{
    for (unsigned waited_ms = 0;;) {
        struct drive_status status;
        int result = manual_status(library->drive, &status);
        if (result < 0 || status.state == DRIVE_READY)
            return result;
        if (status.cleaning)
            return fail(-EMEDIUMTYPE, "it is a cleaning cartridge");
        if (status.state == DRIVE_FAULTY || status.state == DRIVE_RESERVED)
            return status.state == DRIVE_FAULTY ? -EIO : -EBUSY;
        if (status.state == DRIVE_UNLOADED || (status.state == DRIVE_EMPTY && !just_moved))
            return manual_load(library->drive);
        if (waited_ms >= (status.state == DRIVE_EMPTY ? ARRIVAL_LIMIT_MS : READY_LIMIT_MS))
            return fail(-ENODEV, "%s has not loaded the cartridge that the robot brought",
                        library->seat->path);

        unsigned ms = (unsigned)min_u64(NAP_FIRST_MS + waited_ms / 8, NAP_LONGEST_MS);
        if (waited_ms < QUIET_MS && waited_ms + ms >= QUIET_MS)
            notice("waiting for the drive to load; a new LTO-9 cartridge can take two hours");
        waited_ms += ms;
        if ((result = library_nap(library, ms)) < 0)
            return result;
    }
}
