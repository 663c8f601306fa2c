/* mamfs drives: the attached drives, from what the kernel knows. None is opened or disturbed. */
#include <stdio.h>

#include "fs/cli/cli.h"
#include "fs/cli/control.h"
#include "fs/cli/output.h"
#include "tape/base/memory.h"
#include "tape/node.h"

static const char *text_or(const char *text, const char *otherwise)
{
    return *text ? text : otherwise;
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
    json_object *list = xcheck(json_object_new_array());
    for (const struct node *node = nodes; count-- > 0; node++) {
        struct control_mount mount = mount_of(node);
        json_object *item = xcheck(json_object_new_object());
        output_add_text(item, "sg", text_or(node->sg, NULL));
        output_add_text(item, "nst", text_or(node->nst, NULL));
        output_add_text(item, "address", node->address);
        output_add_text(item, "vendor", node->vendor);
        output_add_text(item, "product", node->product);
        output_add_text(item, "revision", node->revision);
        output_add_text(item, "serial", text_or(node->serial, NULL));
        output_add_text(item, "mounted_on", text_or(mount.directory, NULL));
        json_object_array_add(list, item);
    }
    json_object *out = xcheck(json_object_new_object());
    json_object_object_add(out, "drives", list);
    output_json(out);
}

#define ROW "%-10s %-11s %-8s %-16s %-8s %-14s "

static void print_table(const struct node *nodes, size_t count)
{
    printf(ROW "MOUNTED ON\n", "DEVICE", "TAPE NODE", "VENDOR", "PRODUCT", "REVISION", "SERIAL");
    for (const struct node *node = nodes; count-- > 0; node++) {
        struct control_mount mount = mount_of(node);
        printf(ROW, text_or(node->sg, "-"), text_or(node->nst, "-"), node->vendor, node->product,
               node->revision, text_or(node->serial, "-"));
        output_name(text_or(mount.directory, "-"));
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
