#include "tape/scsi/trace.h"

#include <fcntl.h>
#include <string.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/scsi/cdb.h"
#include "tape/scsi/sense.h"

struct trace {
    struct transport transport;
    struct transport *inner;
    int fd;
    bool complained;
};

static int trace_execute(struct transport *self, struct scsi_command *command)
{
    struct trace *trace = (struct trace *)self;
    uint64_t began = io_now();
    int result = trace->inner->execute(trace->inner, command);
    double ms = (double)(io_now() - began) / NS_PER_MS;

    AUTO_BUF struct buf line = {0};
    text_add_hex(&line, command->cdb, command->cdb_size);
    buf_printf(&line, " %s: ", cdb_name(command->cdb[0]));
    if (result < 0)
        buf_printf(&line, "no answer (%s)", strerror(-result));
    else
        buf_add_text(&line, sense_describe_result(command).text);
    buf_printf(&line, ", %.3f ms\n", ms);

    /* One write, so that the lines of several processes do not mix. */
    int written = io_write(trace->fd, line.data, line.size, IO_STREAM);
    if (written < 0 && !trace->complained) {
        trace->complained = true;
        notice("the trace is incomplete: %s", strerror(-written));
    }
    return result;
}

static void trace_close(struct transport *self)
{
    struct trace *trace = (struct trace *)self;
    trace->inner->close(trace->inner);
    close(trace->fd);
    free(trace);
}

static const char *trace_image(struct transport *self)
{
    struct transport *inner = ((struct trace *)self)->inner;
    return inner->image ? inner->image(inner) : NULL;
}

int trace_wrap(struct transport *inner, const char *path, struct transport **out)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY, 0666);
    if (fd < 0) {
        int result = fail_errno("cannot open the trace file %s, which MAMFS_TRACE names", path);
        inner->close(inner);
        return result;
    }
    struct trace *trace = xmalloc(sizeof *trace);
    *trace = (struct trace){
        .transport = {trace_execute, trace_close, inner->max_transfer, trace_image},
        .inner = inner,
        .fd = fd,
    };
    *out = &trace->transport;
    return 0;
}
