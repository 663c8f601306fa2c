#include "tape/scsi/sysfs.h"

#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/scsi/reply.h"
#include "tape/scsi/scsi.h"

/* Reads a sysfs file of text, which follows `header` other bytes. */
static void read_text(const char *folder, const char *name, size_t header, char *out, size_t size)
{
    AUTO_FREE char *path = xasprintf("%s/%s", folder, name);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    char data[256];
    ssize_t length = fd < 0 ? 0 : io_read(fd, data, sizeof data, IO_STREAM);
    reply_text(data + header, length > 0 ? minus_u64((size_t)length, header) : 0, out, size);
}

/* Finds the node whose sysfs folder matches `pattern`, which ends in the node's name. */
static dev_t find_node(const char *folder, const char *pattern, char *path, size_t size)
{
    AUTO_FREE char *full = xasprintf("%s/%s", folder, pattern);
    dev_t number = 0;
    glob_t found;
    if (glob(full, 0, NULL, &found) == 0) {
        char text[32], *rest;
        snprintf(path, size, "/dev%s", strrchr(found.gl_pathv[0], '/'));
        read_text(found.gl_pathv[0], "dev", 0, text, sizeof text);
        unsigned long high = strtoul(text, &rest, 10);
        if (*rest == ':')
            number = makedev(high, strtoul(rest + 1, NULL, 10));
    }
    globfree(&found);
    return number;
}

static void read_drive(const char *folder, struct sysfs_drive *node)
{
    *node = (struct sysfs_drive){.type = -1};
    AUTO_FREE char *real = realpath(folder, NULL);
    if (!real)
        return;
    snprintf(node->address, sizeof node->address, "%s", strrchr(real, '/') + 1);
    node->sg_number = find_node(folder, "scsi_generic/sg*", node->sg, sizeof node->sg);
    node->nst_number = find_node(folder, "scsi_tape/nst*[0-9]", node->nst, sizeof node->nst);
    read_text(folder, "vendor", 0, node->vendor, sizeof node->vendor);
    read_text(folder, "model", 0, node->product, sizeof node->product);
    read_text(folder, "rev", 0, node->revision, sizeof node->revision);
    read_text(folder, "vpd_pg80", SCSI_VPD_HEADER, node->serial, sizeof node->serial);

    char text[8];
    uint64_t type;
    read_text(folder, "type", 0, text, sizeof text);
    if (text_parse_number(text, UINT8_MAX, &type) == 0)
        node->type = (int)type;
}

void sysfs_drive_of(dev_t number, struct sysfs_drive *node)
{
    AUTO_FREE char *folder = xasprintf("/sys/dev/char/%u:%u/device", major(number), minor(number));
    read_drive(folder, node);
}

static int by_address(const void *a, const void *b)
{
    return strverscmp(((const struct sysfs_drive *)a)->address,
                      ((const struct sysfs_drive *)b)->address);
}

static size_t list_type(int type, struct sysfs_drive **nodes)
{
    size_t count = 0;
    glob_t found;
    *nodes = NULL;
    if (glob("/sys/bus/scsi/devices/*:*:*:*", 0, NULL, &found) == 0) {
        *nodes = xcalloc(found.gl_pathc, sizeof **nodes);
        for (size_t i = 0; i < found.gl_pathc; i++) {
            read_drive(found.gl_pathv[i], &(*nodes)[count]);
            count += (*nodes)[count].type == type;
        }
        qsort(*nodes, count, sizeof **nodes, by_address);
    }
    globfree(&found);
    return count;
}

size_t sysfs_list_drives(struct sysfs_drive **nodes)
{
    return list_type(SCSI_TYPE_TAPE, nodes);
}

size_t sysfs_list_changers(struct sysfs_drive **nodes)
{
    return list_type(SCSI_TYPE_CHANGER, nodes);
}
