/* mamfs drives: the attached drives, from what the kernel knows. None is opened or disturbed. */
#include <stdio.h>

#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/daemon/control_client.h"
#include "tape/base/memory.h"
#include "tape/scsi/scsi.h"
#include "tape/scsi/sysfs.h"

static const char *or_dash(const char *text)
{
    return *text ? text : "-";
}

static struct control_mount mount_of(const struct sysfs_drive *node)
{
    struct control_mount mount;
    if (!*node->sg || control_find(node->sg, &mount) < 0)
        mount.directory[0] = '\0';
    return mount;
}

static void add_json(json_object *list, const struct sysfs_drive *nodes, size_t count)
{
    for (const struct sysfs_drive *node = nodes; count-- > 0; node++) {
        json_object *item = json_add_object(list, NULL);
        bool is_drive = node->type == SCSI_TYPE_TAPE;
        json_add_text_or_null(item, "sg", node->sg);
        if (is_drive)
            json_add_text_or_null(item, "nst", node->nst);
        json_add_text(item, "address", node->address);
        json_add_text(item, "vendor", node->vendor);
        json_add_text(item, "product", node->product);
        json_add_text(item, "revision", node->revision);
        json_add_text_or_null(item, "serial", node->serial);
        if (is_drive)
            json_add_text_or_null(item, "mounted_on", mount_of(node).directory);
    }
}

#define ROW "%-10s %-11s %-8s %-16s %-8s %-14s "

static void print_table(const struct sysfs_drive *nodes, size_t count)
{
    printf(ROW "MOUNTED ON\n", "DEVICE", "TAPE NODE", "VENDOR", "PRODUCT", "REVISION", "SERIAL");
    for (const struct sysfs_drive *node = nodes; count-- > 0; node++) {
        struct control_mount mount = mount_of(node);
        printf(ROW, or_dash(node->sg), or_dash(node->nst), node->vendor, node->product,
               node->revision, or_dash(node->serial));
        output_name(or_dash(mount.directory));
        putchar('\n');
        if (!*node->sg)
            notice("the drive at %s has no sg node; run `modprobe sg`", node->address);
    }
}

static void print_changers(const struct sysfs_drive *nodes, size_t count)
{
    static const char row[] = "%-22s %-8s %-16s %-8s %s\n";
    printf(row, "CHANGER", "VENDOR", "PRODUCT", "REVISION", "SERIAL");
    for (const struct sysfs_drive *node = nodes; count-- > 0; node++) {
        printf(row, or_dash(node->sg), node->vendor, node->product, node->revision,
               or_dash(node->serial));
        if (!*node->sg)
            notice("the changer at %s has no sg node; run `modprobe sg`", node->address);
    }
}

static int drives_run(const struct cli_args *args)
{
    AUTO_FREE struct sysfs_drive *nodes = NULL;
    AUTO_FREE struct sysfs_drive *changers = NULL;
    size_t count = sysfs_list_drives(&nodes), changer_count = sysfs_list_changers(&changers);
    if (cli_flag(args, "json")) {
        json_object *out = xcheck(json_object_new_object());
        add_json(json_add_array(out, "drives"), nodes, count);
        add_json(json_add_array(out, "changers"), changers, changer_count);
        output_json(out);
        return EXIT_SUCCESS;
    }
    if (count > 0)
        print_table(nodes, count);
    else
        notice("no tape drive is attached; `mamfs format IMAGE --emulate lto8` makes one to try");
    if (count > 0 && changer_count > 0)
        putchar('\n');
    if (changer_count > 0)
        print_changers(changers, changer_count);
    return EXIT_SUCCESS;
}

COMMAND(drives) = {
    .name = "drives",
    .usage = "[--json]",
    .summary = "List the attached tape drives and changers",
    .example = "mamfs drives",
    .options = (const struct cli_option[]){{"json", 0, NULL, "report as JSON"}, {0}},
    .run = drives_run,
};
