#include "tape/device.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "tape/emu/emu.h"
#include "tape/scsi/scsi.h"
#include "tape/scsi/sg.h"
#include "tape/scsi/sysfs.h"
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
    if (S_ISDIR(status.st_mode) && emu_is_library(path))
        return fail(-EISDIR,
                    "a library, not a tape drive; name a cartridge in it, as in %s:BARCODE", path);
    if (S_ISDIR(status.st_mode))
        return fail(-EISDIR, "a folder, not a tape drive or a cartridge image");
    return fail(-ENOTTY, "not a tape drive or a cartridge image; `mamfs drives` lists the drives");
}

static int trace_if_asked(struct transport *transport, struct transport **out)
{
    const char *trace = getenv("MAMFS_TRACE");
    if (trace && *trace)
        return trace_wrap(transport, trace, out);
    *out = transport;
    return 0;
}

int transport_open(const char *path, struct transport **out)
{
    struct transport *transport = NULL;
    int result = open_by_kind(path, &transport);
    return result < 0 ? result : trace_if_asked(transport, out);
}

int drive_open(const char *path, struct drive **out)
{
    struct transport *transport;
    int result = transport_open(path, &transport);
    return result < 0 ? result : drive_attach(transport, out);
}

bool device_is_changer(const char *path)
{
    struct stat status;
    struct sysfs_drive node;
    if (stat(path, &status) < 0)
        return false;
    if (!S_ISCHR(status.st_mode))
        return S_ISDIR(status.st_mode) && emu_is_library(path);
    sysfs_drive_of(status.st_rdev, &node);
    return node.type == SCSI_TYPE_CHANGER;
}

static int changer_open_by_kind(const char *path, struct transport **out)
{
    struct stat status;
    if (stat(path, &status) < 0)
        return errno == ENOENT || errno == ENOTDIR ? fail(-ENOENT, "no such changer or library")
                                                   : fail_errno("cannot reach it");
    if (S_ISDIR(status.st_mode))
        return emu_changer_open(path, out);
    if (S_ISCHR(status.st_mode))
        return sg_open_changer(path, status.st_rdev, out);
    return fail(-ENOTTY, "not a changer or the folder of an emulated library");
}

int changer_transport_open(const char *path, struct transport **out)
{
    struct transport *transport = NULL;
    int result = changer_open_by_kind(path, &transport);
    return result < 0 ? result : trace_if_asked(transport, out);
}

int device_list_drives(const char *changer, struct buf *paths)
{
    if (emu_is_library(changer))
        return emu_library_list_drives(changer, paths);
    struct sysfs_drive *nodes;
    size_t count = sysfs_list_drives(&nodes);
    for (size_t i = 0; i < count; i++)
        if (nodes[i].sg[0])
            buf_add_string(paths, nodes[i].sg);
    free(nodes);
    return 0;
}

bool device_drive_serial(const char *path, char *serial, size_t size)
{
    struct stat status;
    struct sysfs_drive node;
    if (stat(path, &status) < 0)
        return false;
    if (!S_ISCHR(status.st_mode))
        return emu_drive_serial(path, serial, size);
    sysfs_drive_of(status.st_rdev, &node);
    snprintf(serial, size, "%s", node.serial);
    return *serial;
}
