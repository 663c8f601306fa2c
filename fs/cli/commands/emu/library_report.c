/* The report of `mamfs emu LIBRARY`: what is true of it, whatever its changer tells a host. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/commands/emu/emu.h"
#include "tape/base/text.h"

static const char *const type_names[] = {
    [EMU_ROBOT] = "robot", [EMU_SLOT] = "slot", [EMU_MAIL_SLOT] = "mail", [EMU_DRIVE] = "drive"};

static char *node_name(const struct emu_element_report *element)
{
    return element->type == EMU_DRIVE ? xasprintf("drive%u", element->node) : NULL;
}

static void print_element(const struct emu_element_report *element)
{
    AUTO_FREE char *node = node_name(element);
    AUTO_BUF struct buf what = {0};
    printf("%9u  %-7s", element->address, node ? node : type_names[element->type]);
    if (!element->name) {
        printf("  %5s  empty\n", "");
        return;
    }
    text_add_printable(&what, element->name, strlen(element->name));
    buf_add_text(&what, ".img");
    if (strcmp(element->barcode, element->name) != 0) {
        buf_add_text(&what, *element->barcode ? ", barcode " : ", no barcode");
        text_add_printable(&what, element->barcode, strlen(element->barcode));
    }
    printf("  %5" PRIu64 "  %s%s%s\n", element->loads, buf_text(&what),
           element->cleaning ? ", cleaning" : "", element->stuck ? ", stuck" : "");
}

static void print_report(const struct emu_library *library, const struct emu_library_report *report)
{
    const struct emu_library_counters *counters = &report->counters;
    AUTO_BUF struct buf faults = {0};
    library_faults_describe(&report->faults, &faults);

    printf("Model:        %s\n", report->model);
    printf("Door:         %s%s\n", report->door_open ? "open" : "closed",
           report->locked ? ", locked" : "");
    printf("Faults:      %s\n", faults.size ? faults.data : " none");
    clock_print(report->clock_ns);
    printf("Moves:        %" PRIu64 ", and %" PRIu64 " that failed\n", counters->moves,
           counters->failed_moves);
    printf("Loads:        %" PRIu64 "\n", counters->loads);
    printf("Inventories:  %" PRIu64 "\n", counters->inventories);
    printf("Commands:     %" PRIu64 "\n", counters->commands);
    printf("  ADDRESS  ELEMENT  LOADS  IMAGE\n");
    for (size_t i = 0; i < report->element_count; i++) {
        struct emu_element_report element = emu_library_element(library, i);
        if (element.type != EMU_ROBOT)
            print_element(&element);
    }
}

static void element_add(json_object *object, const struct emu_element_report *element)
{
    AUTO_FREE char *node = node_name(element);
    json_add_number(object, "address", element->address);
    json_add_text(object, "type", type_names[element->type]);
    json_add_text(object, "node", node);
    json_add_text(object, "name", element->name);
    json_add_text_or_null(object, "barcode", element->barcode);
    json_add_number(object, "loads", element->loads);
    json_add_bool(object, "cleaning", element->cleaning);
    json_add_bool(object, "stuck", element->stuck);
}

static void print_json(const struct emu_library *library, const struct emu_library_report *report)
{
    json_object *object = xcheck(json_object_new_object());
    json_add_text(object, "model", report->model);
    json_add_bool(object, "door_open", report->door_open);
    json_add_bool(object, "locked", report->locked);
    library_faults_add(json_add_object(object, "faults"), &report->faults);
    clock_add(object, report->clock_ns);
    json_add_number(object, "moves", report->counters.moves);
    json_add_number(object, "failed_moves", report->counters.failed_moves);
    json_add_number(object, "loads", report->counters.loads);
    json_add_number(object, "inventories", report->counters.inventories);
    json_add_number(object, "commands", report->counters.commands);
    json_object *elements = json_add_array(object, "elements");
    for (size_t i = 0; i < report->element_count; i++) {
        struct emu_element_report element = emu_library_element(library, i);
        if (element.type != EMU_ROBOT)
            element_add(json_add_object(elements, NULL), &element);
    }
    output_json(object);
}

int library_report(const char *folder, bool json)
{
    struct emu_library *library;
    struct emu_library_report report;
    int result = emu_library_look(folder, &library);
    if (result < 0)
        return result;
    emu_library_report(library, &report);
    (json ? print_json : print_report)(library, &report);
    emu_library_end(library);
    return 0;
}
