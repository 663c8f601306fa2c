#include "tape/device.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "tape/emu/emu.h"
#include "tape/scsi/sg.h"
#include "tape/scsi/trace.h"

static int open_by_kind(const char *path, struct transport **out)
{
    struct stat status;
    if (stat(path, &status) < 0) {
        if (errno == ENOENT || errno == ENOTDIR)
            return fail(-ENOENT, "no such drive or image; `mamfs drives` lists the drives");
        return fail_errno("cannot reach it");
    }
    if (S_ISREG(status.st_mode))
        return emu_open(path, out);
    if (S_ISCHR(status.st_mode))
        return sg_open(path, status.st_rdev, out);
    if (S_ISDIR(status.st_mode))
        return fail(-EISDIR, "a folder, not a tape drive or a cartridge image");
    return fail(-ENOTTY, "not a tape drive or a cartridge image; `mamfs drives` lists the drives");
}

int transport_open(const char *path, struct transport **out)
{
    struct transport *transport = NULL;
    int result = open_by_kind(path, &transport);
    if (result < 0)
        return result;
    const char *trace = getenv("MAMFS_TRACE");
    if (trace && *trace)
        return trace_wrap(transport, trace, out);
    *out = transport;
    return 0;
}

int drive_open(const char *path, struct drive **out)
{
    struct transport *transport;
    int result = transport_open(path, &transport);
    return result < 0 ? result : drive_attach(transport, out);
}
