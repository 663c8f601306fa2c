#include "fs/volume/write/appender.h"

#include <errno.h>
#include <string.h>

#include "fs/format/tape_identify.h"
#include "tape/base/memory.h"

/* How often to start again after the drive was reset or moved by someone else. */
enum { ATTEMPTS = 3 };

struct appender {
    struct appender_setting setting;
    struct appender_status now;
    char *block;
    size_t fill;
    bool erase;   /* the first write starts the tape over */
    bool looked;  /* and the drive has to be where it was when the tape was looked at */
    bool doubted; /* the cartridge may have been changed */
};

struct appender *appender_new(struct appender_setting setting)
{
    struct appender *appender = xcalloc(1, sizeof *appender);
    appender->setting = setting;
    return appender;
}

void appender_free(struct appender *appender)
{
    free(appender->block);
    free(appender);
}

void appender_forget(struct appender *appender)
{
    *appender = (struct appender){.setting = appender->setting, .block = appender->block};
}

struct appender_status appender_status(const struct appender *appender)
{
    return appender->now;
}

void appender_resume_at(struct appender *appender, struct tape_addr end)
{
    appender->now.at = end;
    appender->now.armed = false;
}

void appender_note_unmarked(struct appender *appender)
{
    appender->now.marked = false;
}

/* Whichever command met a reset, the core has forgotten the position since. */
static bool was_reset(const struct appender *appender)
{
    return drive_tell(appender->setting.drive).record == TAPE_UNKNOWN;
}

void appender_note_look(struct appender *appender)
{
    appender->looked = !was_reset(appender);
}

int appender_start_over(struct appender *appender)
{
    if (appender->looked && was_reset(appender))
        return fail(-ESTALE, "the drive was reset or reloaded, and may hold another cartridge now; "
                             "nothing was written");
    appender->erase = true;
    return 0;
}

static void notice_reset(struct appender *appender)
{
    if (was_reset(appender) && !appender->erase) {
        appender->doubted = true;
        appender->now.armed = false;
    }
}

int appender_confirm_cartridge(struct appender *appender)
{
    const struct appender_setting *setting = &appender->setting;
    notice_reset(appender);
    if (!appender->doubted)
        return 0;

    int rc = identify_index(setting->drive, setting->label, setting->newest);
    if (rc == -EBADMSG)
        return fail(-EIO, "the drive was reset or reloaded, and the cartridge in it is not the one "
                          "that was opened, or has lost its newest index");
    appender->doubted = rc != 0;
    return rc;
}

/* From here until a clean finish, neither MAM nor the host may claim to know the whole tape. */
static void mark_in_use(struct appender *appender)
{
    appender->setting.will_mark(appender->setting.context);
    int rc = mam_mark_in_use(appender->setting.drive);
    appender->now.marked = rc != -ESTALE;
}

static int arm(struct appender *appender)
{
    struct drive *drive = appender->setting.drive;
    notice_reset(appender);
    if (appender->now.armed && appender->now.marked)
        return 0;
    int rc = appender_confirm_cartridge(appender);
    if (!rc && !appender->now.marked) {
        mark_in_use(appender);
        if (!appender->now.marked)
            return -ESTALE;
    }
    if (rc || appender->now.armed)
        return rc;

    rc = appender->erase ? drive_start_over(drive) : drive_append_at(drive, appender->now.at);
    if (rc == -EEXIST)
        return fail(rc, "the tape holds more than its index knows of; nothing was overwritten: "
                        "unmount it and mount it again");
    if (rc == -ENODATA)
        return fail(rc, "the tape ends sooner than it should: the drive lost what it had buffered, "
                        "or other software has written to it");
    appender->now.armed = rc == 0;
    appender->erase = false;
    return rc;
}

enum action { ARM, BLOCK, FILEMARK, FLUSH };

/*
 * A command that meets a reset has not run. If the data still ends exactly where it should, then
 * nothing was lost and it is safe to send again.
 */
static int act(struct appender *appender, enum action action, const void *data, size_t size)
{
    struct drive *drive = appender->setting.drive;
    int rc = appender->now.failure ? -EIO : -ESTALE;
    for (int attempt = 0; attempt < ATTEMPTS && rc == -ESTALE; attempt++) {
        rc = arm(appender);
        if (!rc && action != ARM)
            rc = action == BLOCK      ? drive_write(drive, data, size)
                 : action == FILEMARK ? drive_write_filemark(drive)
                                      : drive_flush(drive);
        if (rc == -ESTALE && !appender->setting.newest->generation)
            break;
    }
    appender->now.failure = appender->now.failure ? appender->now.failure : rc;
    if (rc)
        return rc;

    struct tape_addr *at = &appender->now.at;
    if (action == BLOCK)
        at->offset++;
    else if (action == FILEMARK)
        *at = (struct tape_addr){at->record + 1, at->start + at->offset + 1, 0};
    if (action != ARM)
        appender->now.unflushed = action != FLUSH;
    return 0;
}

int appender_add_object(struct appender *appender, enum drive_met what, const void *data,
                        size_t size)
{
    return act(appender, what == DRIVE_BLOCK ? BLOCK : FILEMARK, data, size);
}

int appender_prepare(struct appender *appender)
{
    bool torn = appender->now.at.offset && !appender->now.bytes;
    return act(appender, torn ? FILEMARK : ARM, NULL, 0);
}

int appender_add(struct appender *appender, const void *data, size_t size)
{
    const size_t block_size = appender->setting.label->block_size;
    if (!appender->block)
        appender->block = xmalloc(block_size);
    appender->now.bytes += size;

    int rc = 0;
    for (const char *from = data, *end = from + size; from < end && !rc;) {
        size_t part = min_u64((size_t)(end - from), block_size - appender->fill);
        if (part == block_size) {
            rc = act(appender, BLOCK, from, part);
        } else {
            memcpy(appender->block + appender->fill, from, part);
            appender->fill = (appender->fill + part) % block_size;
            if (appender->fill == 0)
                rc = act(appender, BLOCK, appender->block, block_size);
        }
        from += part;
    }
    return rc;
}

int appender_end_data(struct appender *appender)
{
    int rc = appender->fill ? act(appender, BLOCK, appender->block, appender->fill) : 0;
    if (!rc)
        appender->now.bytes = appender->fill = 0;
    return rc;
}

int appender_flush(struct appender *appender)
{
    return act(appender, FLUSH, NULL, 0);
}

uint64_t appender_safe_blocks(const struct appender *appender)
{
    uint64_t known = appender->doubted ? 0 : drive_blocks_on_medium(appender->setting.drive);
    return min_u64(known, appender->now.at.start + appender->now.at.offset);
}

int appender_leave_for(struct appender *appender, struct tape_addr addr)
{
    int rc = -ESTALE;
    appender->now.armed = false;
    for (int attempt = 0; attempt < ATTEMPTS && rc == -ESTALE; attempt++) {
        notice_reset(appender);
        rc = drive_seek(appender->setting.drive, addr);
    }
    return rc;
}
