/* mamfs library CHANGER status: what is where. It loads nothing. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/commands/library/library.h"
#include "fs/cli/output.h"
#include "tape/base/text.h"

static const char *content_word(const struct library_item *item)
{
    static const char *const words[] = {[CONTENT_UNKNOWN] = "unknown",
                                        [CONTENT_BLANK] = "blank",
                                        [CONTENT_FOREIGN] = "foreign",
                                        [CONTENT_VOLUME] = "volume"};
    if (!item->element.full)
        return "empty";
    return item->element.cleaning ? "cleaning" : words[item->identity.content];
}

static bool is_one_of_several(const struct library_identity *identity)
{
    return identity->place > 1 || identity->goes_on;
}

static void add_cartridge(json_object *place, const struct library_item *item)
{
    const struct library_identity *identity = &item->identity;
    json_object *out = json_add_object(place, "cartridge");
    json_add_text_or_null(out, "barcode", item->element.barcode);
    json_add_text(out, "content", content_word(item));
    json_add_bool(out, "guessed", item->trust == TRUST_HINT);
    json_add_text_or_null(out, "uuid", identity->uuid);
    json_add_text_or_null(out, "label", identity->label);
    json_add_text_or_null(out, "volume", identity->volume);
    json_add_number(out, "place", identity->place ? identity->place : UINT64_MAX);
    json_add_bool(out, "goes_on", identity->goes_on);
}

static void add_json(void *report, const struct library_item *item)
{
    static const char *const lists[] = {[ELEMENT_ROBOT] = "robots",
                                        [ELEMENT_SLOT] = "slots",
                                        [ELEMENT_MAIL_SLOT] = "mail_slots",
                                        [ELEMENT_DRIVE] = "drives"};
    const struct element *element = &item->element;
    json_object *out = json_add_object(json_object_object_get(report, lists[element->kind]), NULL);
    json_add_number(out, "number", element->number);
    json_add_number(out, "address", element->address);
    json_add_bool(out, "usable", element->usable);
    json_add_text(out, "user", item->user);
    if (element->kind == ELEMENT_DRIVE) {
        json_add_text(out, "path", item->path);
        json_add_text_or_null(out, "serial", element->serial);
    }
    if (element->full)
        add_cartridge(out, item);
    else
        json_object_object_add(out, "cartridge", NULL);
}

static int print_json(struct library *library)
{
    const struct changer_info *info = library_changer(library);
    AUTO_JSON json_object *report = xcheck(json_object_new_object());
    json_add_text(report, "changer", library_path(library));
    json_add_text(report, "vendor", info->vendor);
    json_add_text(report, "product", info->product);
    json_add_text_or_null(report, "serial", info->serial);
    json_add_array(report, "drives");
    json_add_array(report, "slots");
    json_add_array(report, "mail_slots");
    json_add_array(report, "robots");
    int result = library_list(library, add_json, report);
    if (result == 0)
        output_json(json_object_get(report));
    return result;
}

static void add_content(struct buf *out, const struct library_item *item)
{
    const struct library_identity *identity = &item->identity;
    if (*identity->label)
        output_quote(out, identity->label);
    else
        buf_add_text(out,
                     identity->content == CONTENT_VOLUME ? identity->uuid : content_word(item));
    if (is_one_of_several(identity))
        buf_printf(out, ", cartridge %" PRIu64 "%s", identity->place,
                   identity->goes_on ? ", full" : "");
    if (*identity->label && identity->content == CONTENT_FOREIGN)
        buf_add_text(out, ", foreign");
    if (item->trust == TRUST_HINT && identity->content != CONTENT_UNKNOWN)
        buf_add_text(out, ", when last seen");
}

#define ROW "%-14s %-12s %s\n"

static void print_row(void *rows, const struct library_item *item)
{
    const struct element *element = &item->element;
    AUTO_BUF struct buf text = {0};
    add_content(&text, item);
    if (element->kind == ELEMENT_DRIVE) {
        buf_add_text(&text, "; ");
        output_quote(&text, item->path ? item->path : "unmatched");
    }
    if (!element->usable)
        buf_add_text(&text, "; out of the robot's reach");
    if (item->user) {
        buf_add_text(&text, "; ");
        text_add_printable(&text, item->user, strlen(item->user));
    }
    if ((*(size_t *)rows)++ == 0)
        printf(ROW, "PLACE", "BARCODE", "HOLDS");
    printf(ROW, element_name(element).text, *element->barcode ? element->barcode : "-", text.data);
}

int library_status(const struct cli_args *args, struct library *library)
{
    int result = cli_flag(args, "json") ? print_json(library)
                                        : library_list(library, print_row, &(size_t){0});
    return result < 0 ? error_report(args->operands[0]) : EXIT_SUCCESS;
}
