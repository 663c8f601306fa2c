/* mamfs mam: every attribute in the cartridge's memory. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <uuid.h>

#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "fs/daemon/control_client.h"
#include "fs/volume/exchange.h"
#include "mam/layout.h"
#include "mam/standard.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

static int attributes_fetch(const char *device, struct buf *list)
{
    int result = control_read_attributes(device, list);
    if (result != -ESRCH)
        return result;
    struct drive *drive;
    if ((result = control_open_drive(device, &drive)) < 0)
        return result;
    result = drive_read_attributes(drive, list);
    drive_close(drive);
    return result;
}

static const char *own_name(const struct buf *list, unsigned id)
{
    return layout_foreign(list) ? NULL : layout_name(id);
}

static void anchor_describe(const struct buf *list, struct buf *out)
{
    struct mam_volume volume;
    if (mam_parse(list->data, list->size, &volume) < 0) {
        buf_printf(out, "; %s", error_text());
        return;
    }
    buf_printf(out, "; generation %llu, %s%s", (unsigned long long)volume.anchor.newest.generation,
               volume.anchor.in_use ? "in use" : "clean",
               volume.freshness == MAM_STALE ? ", older than the tape" : "");
    char uuid[VOLUME_UUID_TEXT];
    uuid_unparse_lower(volume.anchor.volume, uuid);
    if (mam_place(&volume.anchor))
        buf_printf(out, "; cartridge %" PRIu64 " of volume %s, which %s", mam_place(&volume.anchor),
                   uuid, volume.anchor.goes_on ? "goes on" : "ends here");
    mam_listing_free(&volume.listing);
}

static void json_add_place(json_object *root, const struct buf *list)
{
    struct mam_volume volume;
    if (mam_parse(list->data, list->size, &volume) < 0)
        return;
    char uuid[VOLUME_UUID_TEXT];
    uuid_unparse_lower(volume.anchor.volume, uuid);
    if (mam_place(&volume.anchor)) {
        json_add_text(root, "volume", uuid);
        json_add_number(root, "place", mam_place(&volume.anchor));
        json_add_bool(root, "goes_on", volume.anchor.goes_on);
    }
    mam_listing_free(&volume.listing);
}

static void print_table(const struct buf *list)
{
    struct attribute attribute;
    for (size_t offset = 0; attribute_next(list, &offset, &attribute);) {
        AUTO_BUF struct buf value = {0};
        const char *own = own_name(list, attribute.id);
        if (own)
            buf_printf(&value, "%zu bytes", attribute.size);
        else
            standard_describe(attribute, &value);
        if (own && attribute.id == LAYOUT_ANCHOR)
            anchor_describe(list, &value);
        printf("%04Xh  %-*s%s\n", attribute.id, value.size ? 30 : 0,
               own ? own : standard_name(attribute.id), buf_text(&value));
    }
}

static json_object *attribute_json(const struct buf *list, struct attribute attribute)
{
    static const char *const formats[] = {"binary", "ascii", "text", "reserved"};
    json_object *object = xcheck(json_object_new_object());
    const char *own = own_name(list, attribute.id);
    AUTO_FREE char *id = xasprintf("%04X", attribute.id);
    json_add_text(object, "id", id);
    json_add_text(object, "name", own ? own : standard_name(attribute.id));
    json_add_text(object, "format", formats[attribute.format]);
    json_add_bool(object, "read_only", attribute.read_only);
    json_add_number(object, "length", attribute.size);

    uint64_t number = UINT64_MAX;
    if (attribute.format == ATTRIBUTE_ASCII || attribute.format == ATTRIBUTE_TEXT) {
        AUTO_FREE char *text = xmalloc(attribute.size + 1);
        attribute_text(attribute, text, attribute.size + 1);
        json_add_text(object, "value", text);
    } else {
        standard_number(attribute, &number);
        json_add_number(object, "value", number);
    }
    AUTO_BUF struct buf hex = {0};
    text_add_hex(&hex, attribute.value, attribute.size);
    json_add_text(object, "hex", buf_text(&hex));
    return object;
}

static void print_json(const struct buf *list)
{
    json_object *root = xcheck(json_object_new_object());
    json_object *array = json_add_array(root, "attributes");
    struct attribute attribute;
    for (size_t offset = 0; attribute_next(list, &offset, &attribute);)
        json_object_array_add(array, attribute_json(list, attribute));
    json_add_place(root, list);
    output_json(root);
}

static int mam_run(const struct cli_args *args)
{
    AUTO_BUF struct buf list = {0};
    if (attributes_fetch(args->operands[0], &list) < 0)
        return error_report(args->operands[0]);
    if (cli_flag(args, "json"))
        print_json(&list);
    else
        print_table(&list);
    return EXIT_SUCCESS;
}

COMMAND(mam) = {
    .name = "mam",
    .usage = "DEVICE [--json]",
    .summary = "Show every attribute in the cartridge's memory chip",
    .details = "Moves no tape. DEVICE may also be a mount point.",
    .example = "mamfs mam /dev/nst0",
    .options =
        (const struct cli_option[]){
            {"json", 0, NULL, "print JSON, with each attribute's exact bytes"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = mam_run,
};
