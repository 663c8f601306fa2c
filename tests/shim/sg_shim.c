/*
 * Makes an ordinary file pass for a Linux sg node with an emulated drive behind it:
 *
 *     touch sg0
 *     SG_SHIM_NODE=$PWD/sg0 SG_SHIM_IMAGE=$PWD/tape.img LD_PRELOAD=build/sg-shim.so sg_inq sg0
 *
 * SG_SHIM_IMAGE may also be an emulated library's folder, for its changer, or one of its drives.
 * SG_SHIM_TRACE names a file that gains a line for each command.
 * A program built with ASan also needs ASAN_OPTIONS=verify_asan_link_order=0.
 */
#undef _FILE_OFFSET_BITS /* so that stat and stat64 can both be defined */

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/major.h>
#include <scsi/scsi.h>
#include <scsi/sg.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tape/scsi/trace.h"

#define EXPORT __attribute__((visibility("default")))

enum {
    NODE_MINOR = 32767, /* no real drive's */
    SG_VERSION = 30536,
    HOST_NO_CONNECTION = 0x01,
    HOST_TIME_OUT = 0x03,
    DRIVER_HAS_SENSE = 0x08,
    DEFAULT_RESERVED_SIZE = 32768,
};

static struct transport *drive;
static int drive_fd = -1;
static size_t reserved_size = DEFAULT_RESERVED_SIZE;

static bool is_node(dev_t device, ino_t inode)
{
    const char *path = getenv("SG_SHIM_NODE");
    int saved_errno = errno;
    struct stat node;
    bool same = path && fstatat(AT_FDCWD, path, &node, 0) == 0 && node.st_dev == device &&
                node.st_ino == inode;
    errno = saved_errno;
    return same;
}

#define DISGUISE(name, subject_type, status_type, call)                                            \
    EXPORT int name(subject_type subject, struct status_type *status)                              \
    {                                                                                              \
        int result = call;                                                                         \
        if (result == 0 && is_node(status->st_dev, status->st_ino)) {                              \
            status->st_mode = S_IFCHR | (status->st_mode & ~S_IFMT);                               \
            status->st_rdev = makedev(SCSI_GENERIC_MAJOR, NODE_MINOR);                             \
        }                                                                                          \
        return result;                                                                             \
    }

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved names */
DISGUISE(stat, const char *, stat, fstatat(AT_FDCWD, subject, status, 0))
DISGUISE(stat64, const char *, stat64, fstatat64(AT_FDCWD, subject, status, 0))
DISGUISE(fstat, int, stat, fstatat(subject, "", status, AT_EMPTY_PATH))
DISGUISE(fstat64, int, stat64, fstatat64(subject, "", status, AT_EMPTY_PATH))
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static int sg_io(struct sg_io_hdr *header)
{
    if (header->interface_id != 'S')
        return -ENOSYS;
    if (header->cmd_len > SCSI_CDB_MAX || header->iovec_count)
        return -EMSGSIZE;
    struct scsi_command command = {.cdb_size = header->cmd_len,
                                   .data = header->dxferp,
                                   .data_size = header->dxfer_len,
                                   .timeout_seconds = header->timeout / 1000};
    memcpy(command.cdb, header->cmdp, header->cmd_len);
    if (header->dxfer_len > 0 && header->dxfer_direction != SG_DXFER_NONE)
        command.direction =
            header->dxfer_direction == SG_DXFER_TO_DEV ? SCSI_DATA_OUT : SCSI_DATA_IN;

    int result = drive->execute(drive, &command);
    if (result == -EMSGSIZE)
        return header->dxfer_len > drive->max_transfer ? -EINVAL : -ENOMEM;
    if (result == -EINVAL)
        return result;
    header->host_status = result == -ETIMEDOUT ? HOST_TIME_OUT
                          : result < 0         ? HOST_NO_CONNECTION
                                               : 0;
    header->status = command.status;
    header->masked_status = command.status >> 1;
    header->msg_status = 0;
    header->driver_status = command.sense_size ? DRIVER_HAS_SENSE : 0;
    header->sb_len_wr = (unsigned char)min_u64(command.sense_size, header->mx_sb_len);
    if (header->sb_len_wr)
        memcpy(header->sbp, command.sense, header->sb_len_wr);
    header->resid = (int)command.resid;
    header->duration = 0;
    header->info = result < 0 || command.status ? SG_INFO_CHECK : SG_INFO_OK;
    return 0;
}

static int drive_start(void)
{
    const char *image = getenv("SG_SHIM_IMAGE"), *trace = getenv("SG_SHIM_TRACE");
    struct transport *emu;
    int result =
        image ? (emu_is_library(image) ? emu_changer_open : emu_open)(image, &emu) : -ENXIO;
    if (result < 0)
        return result;
    if (trace && *trace)
        return trace_wrap(emu, trace, &drive);
    drive = emu;
    return 0;
}

static int node_ioctl(int fd, unsigned long request, void *argument)
{
    if (!drive) {
        int result = drive_start();
        if (result < 0)
            return result;
        drive_fd = fd;
    }
    int *number = argument;
    switch (request) {
    case SG_IO:
        return sg_io(argument);
    case SG_GET_VERSION_NUM:
        *number = SG_VERSION;
        return 0;
    case SG_SET_TIMEOUT:
        return 0;
    case SG_SET_RESERVED_SIZE:
        reserved_size = min_u64((size_t)*number, drive->max_transfer);
        return 0;
    case SG_GET_RESERVED_SIZE:
        *number = (int)min_u64(reserved_size, drive->max_transfer);
        return 0;
    case BLKSECTGET:
        *number = (int)drive->max_transfer;
        return 0;
    case SCSI_IOCTL_GET_IDLUN:
        number[0] = number[1] = 0;
        return 0;
    case SG_GET_SCSI_ID:
        *(struct sg_scsi_id *)argument = (struct sg_scsi_id){.scsi_type = TYPE_TAPE};
        return 0;
    default:
        return -ENOTTY;
    }
}

EXPORT int ioctl(int fd, unsigned long request, ...)
{
    va_list args;
    va_start(args, request);
    void *argument = va_arg(args, void *);
    va_end(args);

    struct stat status;
    if (fstatat(fd, "", &status, AT_EMPTY_PATH) < 0 || !is_node(status.st_dev, status.st_ino))
        return (int)syscall(SYS_ioctl, fd, request, argument);
    int result = node_ioctl(fd, request, argument);
    if (result < 0)
        errno = -result;
    return result < 0 ? -1 : 0;
}

EXPORT int close(int fd)
{
    if (drive && fd == drive_fd) {
        drive_fd = -1;
        drive->close(drive);
        drive = NULL;
    }
    return (int)syscall(SYS_close, fd);
}
