#include "fs/daemon/mount_end.h"

#include <inttypes.h>
#include <time.h>

#include "fs/catalog/catalog.h"
#include "fs/transfer/get/get.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

/* Dead space counts as what filled a cartridge from this part of what is used on. */
enum { NOTABLE_PART = 100 };

static int make_folder(struct salvage_site *site)
{
    AUTO_FREE char *usual = site->place ? NULL : catalog_salvage(site->catalog);
    const char *place = site->place ? site->place : usual;
    if (!place)
        return -EIO;
    char today[sizeof "YYYY-MM-DD"] = "";
    struct tm parts;
    if (localtime_r(&(time_t){time(NULL)}, &parts))
        strftime(today, sizeof today, "%F", &parts);
    AUTO_FREE char *folder = xasprintf("%s/mamfs-%s-XXXXXX", place, today);
    if (!mkdtemp(folder))
        return fail_errno("cannot make a folder in %s", place);
    site->folder = xstrdup(folder);
    return 0;
}

static void tell_of_salvage(const char *device, const char *folder, const struct salvage *saved)
{
    if (saved->whole)
        notice("%s: saved %" PRIu64 " %s that did not reach the tape, in %s/" SALVAGE_WHOLE, device,
               saved->whole, saved->whole == 1 ? "file" : "files", folder);
    if (saved->parts)
        notice("%s: saved what was left of %" PRIu64 " %s, with zeros for the rest, in "
               "%s/" SALVAGE_PARTS,
               device, saved->parts, saved->parts == 1 ? "file" : "files", folder);
    for (const char *path = NULL; buf_next_string(&saved->gone, &path);)
        notice("%s: could not be saved whole, since the drive had taken its data and lost it: %s",
               device, path);
}

int mount_end_salvage(const struct session *session, struct salvage_site *site)
{
    struct volume_info info = volume_info(session->volume);
    if (!salvage_is_needed(session->volume))
        return 0;
    if (info.encrypted && !site->place)
        return fail(-EPERM, "the volume is encrypted, and was mounted without -o salvage=DIR");
    int result = site->folder ? 0 : make_folder(site);
    if (result < 0)
        return result;
    struct salvage saved = {0};
    result = salvage_files(session->volume, site->folder, &saved);
    tell_of_salvage(session->device, site->folder, &saved);
    buf_free(&saved.gone);
    return result;
}

static void tell_unfinished(void *device, const char *path)
{
    notice("%s: %s was still being written; the next mount puts what there is of it in lost+found",
           (const char *)device, path);
}

void mount_end_tell(const struct session *session)
{
    struct volume_info info = volume_info(session->volume);
    if (info.read_only)
        return;
    volume_each_path(session->volume, VOLUME_UNFINISHED, tell_unfinished, (void *)session->device);
    if (!info.filled && !info.goes_on)
        return;
    volume_each_path(session->volume, VOLUME_CUT_SHORT, session_tell_cut_short,
                     (void *)session->device);
    uint64_t dead = volume_dead_bytes(session->volume);
    if (info.filled && dead > info.used / NOTABLE_PART)
        notice("%s: the cartridge ran out of room, and %s of it holds deleted, replaced or "
               "abandoned data; 'mamfs copy --compact' to another cartridge gets that space back",
               session->device, text_size(dead).text);
}
