/* The SG_IO transport, against an ioctl() that fails as kernels and adapters do. */
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/major.h>
#include <scsi/sg.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "tape/scsi/cdb.h"
#include "tape/scsi/sg.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/drive.h"

static struct {
    bool active;
    int adapter_limit, reserve_limit, reserved, error;
    sg_io_hdr_t answer, asked;
    sigset_t blocked;
    unsigned commands;
} kernel;

static struct transport *transport;
static struct scsi_command command;

static int fake_sg_io(sg_io_hdr_t *io)
{
    kernel.commands++;
    kernel.asked = *io;
    pthread_sigmask(SIG_BLOCK, NULL, &kernel.blocked);
    io->status = kernel.answer.status;
    io->host_status = kernel.answer.host_status;
    io->driver_status = kernel.answer.driver_status;
    io->sb_len_wr = kernel.answer.sb_len_wr;
    io->resid = kernel.answer.resid;
    errno = kernel.error;
    return kernel.error ? -1 : 0;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
int ioctl(int fd, unsigned long request, ...)
{
    va_list args;
    va_start(args, request);
    int *argument = va_arg(args, void *);
    va_end(args);
    if (!kernel.active)
        return (int)syscall(SYS_ioctl, fd, request, argument);
    if (request == SG_IO)
        return fake_sg_io((sg_io_hdr_t *)argument);
    if (request == SG_GET_VERSION_NUM)
        *argument = 30536;
    else if (request == BLKSECTGET)
        *argument = kernel.adapter_limit;
    else if (request == SG_SET_RESERVED_SIZE)
        kernel.reserved = *argument < kernel.reserve_limit ? *argument : kernel.reserve_limit;
    else if (request == SG_GET_RESERVED_SIZE)
        *argument = kernel.reserved;
    return 0;
}

static void open_with_limits(int adapter, int reserve)
{
    const char *path = scratch_path("sg");
    close(creat(path, 0600));
    kernel.active = true;
    kernel.adapter_limit = adapter;
    kernel.reserve_limit = reserve;
    assert_ok(sg_open(path, makedev(SCSI_GENERIC_MAJOR, 32767), &transport));
}

static void start(void)
{
    open_with_limits(1 << 20, 1 << 20);
}

static void stop(void)
{
    transport->close(transport);
    kernel.active = false;
}

static int send_write(sg_io_hdr_t answer)
{
    static char block[1 << 16];
    command = cdb_out(SCSI_WRITE, block, sizeof block, 2, 3);
    kernel.answer = answer;
    return transport->execute(transport, &command);
}

TestSuite(sg, .init = start, .fini = stop);

Test(sg, signals_wait_until_the_command_is_over)
{
    sigset_t after;
    assert_ok(send_write((sg_io_hdr_t){0}));
    pthread_sigmask(SIG_BLOCK, NULL, &after);
    cr_assert(sigismember(&kernel.blocked, SIGTERM) && !sigismember(&after, SIGTERM));
    cr_assert(kernel.asked.timeout == 7200 * 1000 && kernel.asked.cmd_len == 6);
    cr_assert_eq(kernel.asked.dxfer_direction, SG_DXFER_TO_DEV);
}

Test(sg, an_interrupted_command_is_not_sent_again)
{
    kernel.error = EINTR;
    assert_result(send_write((sg_io_hdr_t){0}), -EINTR);
    cr_assert_eq(kernel.commands, 1);
}

Test(sg, any_host_or_driver_status_is_a_failure_and_none_is_retried)
{
    for (unsigned short host = 1; host <= 0x14; host++) {
        bool lost = host == 1 || host == 4 || host == 0x0e || host == 0x0f;
        int expected = lost ? -ENODEV : -EIO;
        assert_result(send_write((sg_io_hdr_t){.host_status = host}),
                      host == 3 ? -ETIMEDOUT : expected);
        cr_assert_eq(kernel.commands, host);
    }
    assert_result(send_write((sg_io_hdr_t){.driver_status = 0x04}), -EIO);
    assert_result(send_write((sg_io_hdr_t){.driver_status = 0x06}), -ETIMEDOUT);
}

Test(sg, sense_data_is_an_answer_however_the_adapter_flags_it)
{
    static const sg_io_hdr_t answers[] = {
        {.status = 2, .driver_status = 0x08, .sb_len_wr = 18},
        {.status = 2, .host_status = 0x13, .sb_len_wr = 18},
        {.status = 0, .driver_status = 0x08, .sb_len_wr = 18},
        {.status = 2, .sb_len_wr = 255, .resid = -7},
        {.status = 2, .resid = 1 << 30},
    };
    for (size_t i = 0; i < COUNT_OF(answers); i++) {
        assert_ok(send_write(answers[i]));
        cr_assert_eq(command.status, SCSI_CHECK_CONDITION);
        cr_assert(command.sense_size <= SCSI_SENSE_MAX && command.resid <= command.data_size);
    }
}

Test(sg, the_transfer_limit_is_the_least_of_adapter_and_reserved_buffer)
{
    stop();
    open_with_limits(1 << 18, 1 << 20);
    cr_assert_eq(transport->max_transfer, 1 << 18);
    stop();
    open_with_limits(1 << 24, 1 << 17);
    cr_assert_eq(transport->max_transfer, 1 << 17);
    kernel.error = EINVAL;
    assert_result(send_write((sg_io_hdr_t){0}), -EMSGSIZE);
    assert_reason("65536 bytes");
}
