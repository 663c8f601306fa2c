/* mamfs log: the generations that a cartridge holds. */
#include <errno.h>
#include <stdio.h>

#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/daemon/control_client.h"
#include "fs/daemon/control_server.h"
#include "fs/daemon/control_wire.h"
#include "fs/daemon/info_report.h"
#include "fs/daemon/session.h"
#include "tape/base/text.h"

#define ROW_FORMAT "%10s  %-20s  %10s  %9s  %-*s%s\n"

static void generations_print(json_object *list)
{
    const bool spans = list && *wire_text(json_object_array_get_idx(list, 0), "place");
    const int width = spans ? (int)sizeof "changes " : 0;
    printf(ROW_FORMAT, "GENERATION", "WRITTEN", "FILES", "SIZE", width, "INDEX",
           spans ? "CARTRIDGE" : "");
    for (size_t i = 0; list && i < json_object_array_length(list); i++) {
        json_object *item = json_object_array_get_idx(list, i);
        uint64_t bytes = json_object_get_uint64(json_object_object_get(item, "bytes"));
        printf(ROW_FORMAT, wire_text(item, "generation"), wire_text(item, "written"),
               wire_text(item, "files"), text_size(bytes).text, width, wire_text(item, "index"),
               wire_text(item, "place"));
    }
}

static int log_run(const struct cli_args *args)
{
    const char *device = args->operands[0];
    AUTO_JSON json_object *report = NULL;
    struct control_mount mount;
    int closed = 0, result = control_find(device, &mount);
    if (result == 0) {
        closed = session_check_reason(device, mount.incomplete);
        result = control_call(device, REQUEST_LOG, &report);
    } else if (result == -ESRCH) {
        struct session session;
        struct session_options options = {.key_file = cli_value(args, "key-file"),
                                          .volume.read_only = true};
        result = session_open(&session, device, &options);
        if (result == 0) {
            report = report_generations(session.volume);
            closed = session_close(&session);
        }
    }
    if (result < 0)
        return error_report(device);
    if (cli_flag(args, "json"))
        output_json(json_object_get(report));
    else
        generations_print(json_object_object_get(report, "generations"));
    return closed < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

COMMAND(log) = {
    .name = "log",
    .usage = "DEVICE|DIR [--json] [--key-file FILE]",
    .summary = "List a cartridge's generations, oldest first",
    .details = "Each commit makes a generation. Mount an earlier one to get back a file that was\n"
               "deleted or replaced since.",
    .example = "mamfs log /dev/nst0\nmamfs mount /dev/nst0 /mnt/tape -o generation=3",
    .options = (const struct cli_option[]){{"json", 0, NULL, "print JSON"}, KEY_FILE_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = log_run,
};
