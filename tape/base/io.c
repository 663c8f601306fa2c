#include "tape/base/io.h"

#include <errno.h>
#include <unistd.h>

ssize_t io_read(int fd, void *data, size_t size, off_t offset)
{
    size_t done = 0;
    while (done < size) {
        char *at = (char *)data + done;
        ssize_t count = offset == IO_STREAM ? read(fd, at, size - done)
                                            : pread(fd, at, size - done, offset + (off_t)done);
        if (count == 0)
            break;
        if (count > 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return -errno;
    }
    return (ssize_t)done;
}

int io_write(int fd, const void *data, size_t size, off_t offset)
{
    for (size_t done = 0; done < size;) {
        const char *at = (const char *)data + done;
        ssize_t count = offset == IO_STREAM ? write(fd, at, size - done)
                                            : pwrite(fd, at, size - done, offset + (off_t)done);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return count == 0 ? -EIO : -errno;
    }
    return 0;
}

uint64_t io_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}
