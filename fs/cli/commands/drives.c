/* mamfs drives: the attached drives, from what the kernel knows. None is opened or disturbed. */
#include <stdio.h>

#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/daemon/control_client.h"
#include "tape/base/memory.h"
#include "tape/scsi/sysfs.h"

static const char *or_dash(const char *text)
{
    return *text ? text : "-";
}

static struct control_mount mount_of(const struct node *node)
{
    struct control_mount mount;
    if (!*node->sg || control_find(node->sg, &mount) < 0)
        mount.directory[0] = '\0';
    return mount;
}

static void print_json(const struct node *nodes, size_t count)
{
    json_object *out = xcheck(json_object_new_object());
    json_object *list = output_add_array(out, "drives");
    for (const struct node *node = nodes; count-- > 0; node++) {
        struct control_mount mount = mount_of(node);
        json_object *item = output_add_object(list, NULL);
        output_add_text_or_null(item, "sg", node->sg);
        output_add_text_or_null(item, "nst", node->nst);
        output_add_text(item, "address", node->address);
        output_add_text(item, "vendor", node->vendor);
        output_add_text(item, "product", node->product);
        output_add_text(item, "revision", node->revision);
        output_add_text_or_null(item, "serial", node->serial);
        output_add_text_or_null(item, "mounted_on", mount.directory);
    }
    output_json(out);
}

#define ROW "%-10s %-11s %-8s %-16s %-8s %-14s "

static void print_table(const struct node *nodes, size_t count)
{
    printf(ROW "MOUNTED ON\n", "DEVICE", "TAPE NODE", "VENDOR", "PRODUCT", "REVISION", "SERIAL");
    for (const struct node *node = nodes; count-- > 0; node++) {
        struct control_mount mount = mount_of(node);
        printf(ROW, or_dash(node->sg), or_dash(node->nst), node->vendor, node->product,
               node->revision, or_dash(node->serial));
        output_name(or_dash(mount.directory));
        putchar('\n');
        if (!*node->sg)
            notice("the drive at %s has no sg node; run `modprobe sg`", node->address);
    }
}

static int drives_run(const struct cli_args *args)
{
    AUTO_FREE struct node *nodes = NULL;
    size_t count = node_list(&nodes);
    if (cli_flag(args, "json"))
        print_json(nodes, count);
    else if (count > 0)
        print_table(nodes, count);
    else
        notice("no tape drive is attached; `mamfs format IMAGE --emulate lto8` makes one to try");
    return EXIT_SUCCESS;
}

COMMAND(drives) = {
    .name = "drives",
    .usage = "[--json]",
    .summary = "List the attached tape drives",
    .example = "mamfs drives",
    .options = (const struct cli_option[]){{"json", 0, NULL, "report as JSON"}, {0}},
    .run = drives_run,
};
