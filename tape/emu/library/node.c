#include "tape/emu/library/node.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/emu/library/record.h"
#include "tape/emu/target.h"

static const char magic[EMU_MAGIC_SIZE] = "mamfs drive\n";

/* One page, which a killed process cannot tear. */

char *emu_node_path(const char *folder, unsigned number)
{
    return xasprintf("%s/drive%u", folder, number);
}

int emu_node_open(const char *folder, unsigned number)
{
    AUTO_FREE char *path = emu_node_path(folder, number);
    int fd = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    return fd < 0 ? -errno : fd;
}

bool emu_node_recognize(int fd)
{
    char start[EMU_MAGIC_SIZE];
    return io_read(fd, start, sizeof start, 0) == sizeof start &&
           memcmp(start, magic, sizeof magic) == 0;
}

struct emu_node emu_node_new(const struct emu_model *model)
{
    struct emu_node node = {.drive.place = EMU_EJECTED};
    emu_default_modes(model, &node.drive);
    return node;
}

struct emu_node emu_node_read(int fd, const struct emu_model *model)
{
    uint8_t data[EMU_NODE_SIZE_MAX];
    struct emu_reader reader;
    struct emu_node node;
    ssize_t size = io_read(fd, data, sizeof data, 0);
    if (size < 0 || emu_record_open(&reader, magic, data, (size_t)size) < 0)
        return emu_node_new(model);
    emu_record_take_words(&reader, &node.mechanism, sizeof node.mechanism);
    emu_record_take_words(&reader, &node.drive, sizeof node.drive);
    node.drive.place = min_u64(node.drive.place, EMU_EJECTED);
    node.drive.block_length = min_u64(node.drive.block_length, EMU_BLOCK_MAX);
    return reader.failed ? emu_node_new(model) : node;
}

int emu_node_write(int fd, const struct emu_node *node)
{
    AUTO_BUF struct buf record = {0};
    emu_record_begin(&record, magic);
    emu_record_add_words(&record, &node->mechanism, sizeof node->mechanism);
    emu_record_add_words(&record, &node->drive, sizeof node->drive);
    emu_record_finish(&record);
    return io_write(fd, record.data, record.size, 0);
}

int emu_lock(int fd)
{
    while (fcntl(fd, F_OFD_SETLKW, &(struct flock){.l_type = F_WRLCK}) < 0)
        if (errno != EINTR)
            return -errno;
    return 0;
}

void emu_unlock(int fd)
{
    fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK});
}
