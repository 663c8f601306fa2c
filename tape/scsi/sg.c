#include "tape/scsi/sg.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/fs.h>
#include <linux/major.h>
#include <scsi/sg.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/scsi/scsi.h"
#include "tape/scsi/sysfs.h"

enum {
    SG_WITH_SG_IO = 30000, /* the first version of the driver that has it */
    TRANSFER_WANTED = 4 << 20,
    TRANSFER_ALWAYS = 32 << 10,
};

/* The kernel's host_status and driver_status, which no header of user space names. */
enum {
    HOST_OK = 0x00,
    HOST_NO_CONNECT = 0x01,
    HOST_BUS_BUSY = 0x02,
    HOST_TIME_OUT = 0x03,
    HOST_BAD_TARGET = 0x04,
    HOST_ABORT = 0x05,
    HOST_PARITY = 0x06,
    HOST_RESET = 0x08,
    HOST_TRANSPORT_DISRUPTED = 0x0e,
    HOST_TRANSPORT_FAILFAST = 0x0f,
    HOST_TARGET_FAILURE = 0x10,
    HOST_MEDIUM_ERROR = 0x13,

    DRIVER_MASK = 0x0f,
    DRIVER_OK = 0x00,
    DRIVER_TIMEOUT = 0x06,
    DRIVER_SENSE = 0x08,
};

struct sg {
    struct transport transport;
    int fd, st_fd;
    struct sigaction on_suspend;
};

/* Returns 0 if the status and the sense data are the drive's own answer. */
static int check_delivery(const sg_io_hdr_t *io)
{
    unsigned host = io->host_status, driver = io->driver_status & DRIVER_MASK;
    if (host == HOST_TIME_OUT || driver == DRIVER_TIMEOUT)
        return fail(-ETIMEDOUT, "the drive did not answer within %u seconds; switch it off and on",
                    io->timeout / 1000);
    /* With these, some kernels only restate what the drive said. */
    if (host >= HOST_TARGET_FAILURE && host <= HOST_MEDIUM_ERROR && io->status != SCSI_GOOD)
        host = HOST_OK;

    switch (host) {
    case HOST_OK:
        if (driver == DRIVER_OK || driver == DRIVER_SENSE)
            return 0;
        return fail(-EIO, "the SCSI driver failed (status %02Xh); see the kernel's log", driver);
    case HOST_NO_CONNECT:
    case HOST_BAD_TARGET:
    case HOST_TRANSPORT_DISRUPTED:
    case HOST_TRANSPORT_FAILFAST:
        return fail(-ENODEV, "the connection to the drive was lost; check its power and cable");
    case HOST_RESET:
        return fail(-EIO, "the SCSI bus was reset during a command; see the kernel's log");
    case HOST_ABORT:
        return fail(-EIO, "the adapter aborted a command; see the kernel's log");
    case HOST_BUS_BUSY:
    case HOST_PARITY:
        return fail(-EIO, "the SCSI bus is blocked or faulty; check its cable and termination");
    default:
        return fail(-EIO, "the adapter failed (host status %02Xh); see the kernel's log", host);
    }
}

static int explain_refusal(const struct scsi_command *command)
{
    bool for_size = errno == ENOMEM || errno == EINVAL || errno == EBUSY;
    if (for_size && command->data_size > TRANSFER_ALWAYS)
        return fail(-EMSGSIZE, "the adapter cannot transfer %zu bytes at once; use another adapter",
                    command->data_size);
    if (errno == ENODEV || errno == ENXIO)
        return fail(-ENODEV, "the drive is gone; check its power and cable");
    return fail_errno("cannot send a command to the drive");
}

static int sg_execute(struct transport *self, struct scsi_command *command)
{
    static const int directions[] = {[SCSI_NO_DATA] = SG_DXFER_NONE,
                                     [SCSI_DATA_IN] = SG_DXFER_FROM_DEV,
                                     [SCSI_DATA_OUT] = SG_DXFER_TO_DEV};
    sg_io_hdr_t io = {
        .interface_id = 'S',
        .dxfer_direction = directions[command->direction],
        .cmd_len = (unsigned char)command->cdb_size,
        .cmdp = command->cdb,
        .dxfer_len = (unsigned)command->data_size,
        .dxferp = command->data,
        .mx_sb_len = sizeof command->sense,
        .sbp = command->sense,
        .timeout = (unsigned)min_u64(command->timeout_seconds * UINT64_C(1000), INT_MAX),
    };

    /* A signal would end the wait but not the command, and a restart would send it twice. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    int result = ioctl(((struct sg *)self)->fd, SG_IO, &io) < 0 ? explain_refusal(command)
                                                                : check_delivery(&io);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (result < 0)
        return result;

    command->sense_size = min_u64(io.sb_len_wr, sizeof command->sense);
    command->resid = io.resid < 0 ? 0 : min_u64((size_t)io.resid, command->data_size);
    command->status = io.status;
    /* Some adapters fetch the sense data and then forget why. */
    if (io.status == SCSI_GOOD && command->sense_size > 0)
        command->status = SCSI_CHECK_CONDITION;
    return 0;
}

static void sg_close(struct transport *self)
{
    struct sg *sg = (struct sg *)self;
    sigaction(SIGTSTP, &sg->on_suspend, NULL);
    scope_close(&sg->st_fd);
    close(sg->fd);
    free(sg);
}

/* Reserves a kernel buffer, since a transfer that fits in it cannot fail for lack of memory. */
static size_t reserve_transfer(int fd)
{
    int size = TRANSFER_WANTED, adapter = 0;
    if (ioctl(fd, BLKSECTGET, &adapter) == 0 && adapter >= TRANSFER_ALWAYS && adapter < size)
        size = adapter;
    int reserved = size;
    if (ioctl(fd, SG_SET_RESERVED_SIZE, &reserved) < 0 ||
        ioctl(fd, SG_GET_RESERVED_SIZE, &reserved) < 0 || reserved < TRANSFER_ALWAYS)
        return TRANSFER_ALWAYS;
    return (size_t)(reserved < size ? reserved : size);
}

static int open_node(const char *path, int flags)
{
    int fd = open(path, flags | O_NONBLOCK | O_CLOEXEC);
    if (fd >= 0)
        return fd;
    if (errno == EBUSY)
        return fail(-EBUSY, "the drive is in use; unmount it, or stop the program that has %s open",
                    path);
    if (errno == EACCES || errno == EPERM)
        return fail(-EACCES, "no permission to use %s; join its group, usually tape, or use sudo",
                    path);
    return fail_errno("cannot open %s", path);
}

/* Opens a node that sysfs names, unless the name means another device here, as in a container. */
static int open_sibling(const char *path, dev_t number, int flags)
{
    struct stat status;
    if (stat(path, &status) == 0 && (!S_ISCHR(status.st_mode) || status.st_rdev != number))
        return fail(-ENODEV, "%s is not the node that the kernel gives this drive", path);
    return open_node(path, flags);
}

/*
 * The st driver admits one user to all of a drive's nodes, so holding one shuts out mt and tar.
 * Opened read-only and by its non-rewinding name, it neither writes nor moves when closed.
 */
static int hold_st_node(const struct sysfs_drive *node, int *fd)
{
    *fd = node->nst[0] ? open_sibling(node->nst, node->nst_number, O_RDONLY) : -1;
    if (*fd == -EBUSY)
        return -EBUSY;
    if (*fd < 0 && node->nst[0])
        notice("%s; other programs could move the tape through it", error_text());
    return 0;
}

static int open_sg_node(const char *path, dev_t number, const struct sysfs_drive *node)
{
    if (major(number) != SCSI_GENERIC_MAJOR && major(number) != SCSI_TAPE_MAJOR)
        return fail(-ENOTTY, "not a tape drive; `mamfs drives` lists them");
    if (node->type == SCSI_TYPE_CHANGER)
        return fail(-ENOTTY, "a changer, not a tape drive; `mamfs drives` lists the drives");
    if (node->type >= 0 && node->type != SCSI_TYPE_TAPE)
        return fail(-ENOTTY, "not a tape drive; `mamfs drives` lists them");
    if (major(number) == SCSI_GENERIC_MAJOR)
        return open_node(path, O_RDWR | O_EXCL);
    if (node->type < 0)
        return fail(-ENODEV, "no drive is attached to this node; `mamfs drives` lists them");
    if (!node->sg[0])
        return fail(-ENODEV, "the drive has no sg node; load the driver with `modprobe sg`");
    return open_sibling(node->sg, node->sg_number, O_RDWR | O_EXCL);
}

/* Takes over `fd`. */
static int sg_attach(int fd, const struct sysfs_drive *node, struct transport **out)
{
    int version = 0, st_fd = -1;
    int result = ioctl(fd, SG_GET_VERSION_NUM, &version) < 0 || version < SG_WITH_SG_IO
                     ? fail(-ENOTTY, "its driver lacks SG_IO")
                     : hold_st_node(node, &st_fd);
    if (result < 0) {
        close(fd);
        return result;
    }

    struct sg *sg = xmalloc(sizeof *sg);
    *sg = (struct sg){
        .transport = {sg_execute, sg_close, reserve_transfer(fd), NULL},
        .fd = fd,
        .st_fd = st_fd,
    };
    /* Ctrl-Z stops every thread, whatever its mask, and SG_IO would start again afterwards. */
    sigaction(SIGTSTP, &(struct sigaction){.sa_handler = SIG_IGN}, &sg->on_suspend);
    *out = &sg->transport;
    return 0;
}

int sg_open(const char *path, dev_t number, struct transport **out)
{
    struct sysfs_drive node;
    sysfs_drive_of(number, &node);
    int fd = open_sg_node(path, number, &node);
    return fd < 0 ? fd : sg_attach(fd, &node, out);
}

int sg_open_changer(const char *path, dev_t number, struct transport **out)
{
    struct sysfs_drive node;
    sysfs_drive_of(number, &node);
    bool is_sg = major(number) == SCSI_GENERIC_MAJOR;
    if (node.type != SCSI_TYPE_CHANGER)
        return fail(-ENOTTY, "not the changer of a tape library");
    if (!is_sg && !node.sg[0])
        return fail(-ENODEV, "the changer has no sg node; load the driver with `modprobe sg`");
    int fd = is_sg ? open_node(path, O_RDWR) : open_sibling(node.sg, node.sg_number, O_RDWR);
    return fd < 0 ? fd : sg_attach(fd, &node, out);
}
