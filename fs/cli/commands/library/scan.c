/* mamfs library CHANGER scan: loads each data cartridge once, and enters it in the catalog. */
#include <string.h>

#include "fs/cli/commands/library/library.h"
#include "fs/cli/progress.h"
#include "fs/daemon/session.h"
#include "tape/drive/key.h"

struct scan {
    const char *changer;
    const uint8_t *key; /* or NULL */
    struct library *library;
    ARRAY(struct library_item) items;
    size_t entered, blank, failed;
};

/* The drives come first, so that what they hold is not put away and fetched again. */
static void add_item(void *context, const struct library_item *item)
{
    struct scan *scan = context;
    if (item->element.full && !item->element.cleaning)
        ARRAY_ADD(&scan->items, (struct library_item){.element = item->element, .id = item->id});
}

static int scan_item(struct scan *scan, const struct library_item *item, const char *name)
{
    struct library_identity identity;
    struct drive *drive;
    progress_stage("Loading");
    int result = library_load_item(scan->library, item, &identity, &drive);
    if (result < 0)
        return result == -EMEDIUMTYPE ? 0 : result;

    const struct session_options options = {.any_tape = true,
                                            .volume = {.read_only = true,
                                                       .key = identity.encrypted ? scan->key : NULL,
                                                       .scan = progress_of_scan(),
                                                       .gave_up = progress_is_interrupted}};
    struct session session;
    result = session_open_loaded(&session, name, scan->library, drive, &options);
    if (result == -EMEDIUMTYPE && identity.content == CONTENT_BLANK) {
        scan->blank++;
        return 0;
    }
    if (result < 0)
        return result;
    (void)!session_finish(&session);
    bool is_entered = !keeper_has_failed(session.keeper);
    result = session_close(&session);
    scan->entered += is_entered;
    scan->failed += result < 0 || !is_entered;
    return 0;
}

static int scan_all(struct scan *scan)
{
    int result = library_list(scan->library, add_item, scan);
    for (size_t i = 0; result == 0 && i < scan->items.count; i++) {
        const struct element *element = &scan->items.items[i].element;
        AUTO_FREE char *name = *element->barcode
                                   ? xasprintf("%s:%s", scan->changer, element->barcode)
                                   : xasprintf("%s, %s", scan->changer, element_name(element).text);
        result = scan_item(scan, &scan->items.items[i], name);
        if (result < 0 && result != -ECANCELED) {
            error_report(name);
            scan->failed++;
            result = 0;
        }
    }
    progress_end();
    return result;
}

int library_scan(const struct cli_args *args, struct library *library)
{
    const char *key_file = cli_value(args, "key-file");
    uint8_t key[DRIVE_KEY_SIZE];
    struct scan scan = {args->operands[0], key_file ? key : NULL, .library = library};
    int result = key_file ? key_load(key_file, key) : 0;
    if (result == 0)
        result = scan_all(&scan);
    key_wipe(key);
    free(scan.items.items);
    if (result < 0)
        return error_report(scan.changer);
    if (scan.failed > 0 || isatty(STDERR_FILENO))
        notice("%s: of %zu cartridges, %zu entered in the catalog, %zu blank, and %zu with trouble",
               scan.changer, scan.items.count, scan.entered, scan.blank, scan.failed);
    return scan.failed > 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
