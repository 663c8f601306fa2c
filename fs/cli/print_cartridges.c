/* The cartridges in the catalog, as a table and as JSON. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

#include "fs/cli/known_cartridges.h"
#include "fs/cli/print.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

enum {
    LABEL,
    PLACE,
    BARCODE,
    MODEL,
    FILES,
    USED,
    FREE,
    WRITTEN,
    VERIFIED,
    UUID,
    CONDITION,
    COLUMNS
};

static const char *const HEADINGS[COLUMNS] = {
    "LABEL", "PLACE",        "BARCODE",       "MODEL", "FILES",     "USED",
    "FREE",  "LAST WRITTEN", "LAST VERIFIED", "UUID",  "CONDITION",
};

struct row {
    struct buf cells[COLUMNS];
    const char *volume; /* its name */
    uint64_t place;
};

static void set_text(struct buf *cell, const char *text)
{
    text_add_printable(cell, *text ? text : "-", *text ? strlen(text) : 1);
}

static void set_size(struct buf *cell, uint64_t bytes)
{
    buf_add_text(cell, bytes == TAPE_UNKNOWN ? "-" : text_size(bytes).text);
}

/* Leaves the cell without text if nothing is known against the cartridge. */
static void set_condition(struct buf *cell, const struct catalog_cartridge *cartridge)
{
    AUTO_FREE char *lost = xasprintf("%" PRIu64 " lost", cartridge->lost);
    const char *words[] = {cartridge->overwritten ? "overwritten" : NULL,
                           cartridge->retired && !cartridge->overwritten ? "forgotten" : NULL,
                           cartridge->shortened ? "shortened" : NULL,
                           cartridge->damaged ? "damaged" : NULL,
                           *cartridge->incomplete ? "incomplete" : NULL,
                           cartridge->lost ? lost : NULL};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (words[i])
            buf_printf(cell, "%s%s", cell->size ? ", " : "", words[i]);
}

/* "2 of 3", or "2 of 3+" if the volume is known to go on beyond the third. */
static void set_place(struct buf *cell, const struct catalog_cartridge *cartridge,
                      const struct catalog_cartridge *newest)
{
    if (!cartridge->place)
        set_text(cell, "");
    else
        buf_printf(cell, "%" PRIu64 " of %" PRIu64 "%s", cartridge->place, newest->place,
                   newest->goes_on ? "+" : "");
}

static void fill_row(struct row *row, const struct catalog_cartridges *all,
                     const struct catalog_cartridge *cartridge)
{
    const struct catalog_cartridge *newest = catalog_newest(all, cartridge);
    row->volume = newest->name;
    row->place = cartridge->place;
    set_place(&row->cells[PLACE], cartridge, newest);
    set_text(&row->cells[LABEL], cartridge->label);
    set_text(&row->cells[BARCODE], cartridge->barcode);
    set_text(&row->cells[MODEL], cartridge->model);
    if (*cartridge->foreign_format) {
        buf_add_char(&row->cells[MODEL], '/');
        set_text(&row->cells[MODEL], cartridge->foreign_format);
    }
    if (cartridge->files == TAPE_UNKNOWN)
        set_text(&row->cells[FILES], "");
    else
        buf_printf(&row->cells[FILES], "%" PRIu64, cartridge->files);
    set_size(&row->cells[USED], cartridge->used);
    set_size(&row->cells[FREE], cartridge->free);
    set_text(&row->cells[WRITTEN], cartridge->written ? text_time(cartridge->written).text : "");
    buf_add_text(&row->cells[VERIFIED],
                 cartridge->verified ? text_time(cartridge->verified).text : "never");
    buf_add(&row->cells[UUID], cartridge->uuid, strcspn(cartridge->uuid, "-"));
    set_condition(&row->cells[CONDITION], cartridge);
}

/* In columns of the terminal. */
static int cell_width(const struct buf *cell)
{
    AUTO_FREE wchar_t *wide = xcalloc(cell->size + 1, sizeof *wide);
    size_t count = mbstowcs(wide, cell->data, cell->size);
    int width = count == (size_t)-1 ? -1 : wcswidth(wide, count);
    return width < 0 ? (int)cell->size : width;
}

/* A volume's cartridges come together, in order, where its name belongs. */
static int compare_rows(const void *a, const void *b)
{
    const struct row *x = a, *y = b;
    int order = strcmp(x->volume, y->volume);
    return order ? order : order_u64(x->place, y->place);
}

/* PLACE and CONDITION are there only when some cartridge has something in them. */
static void print_table(const struct catalog_cartridges *all)
{
    AUTO_FREE struct row *rows = xcalloc(all->count + 1, sizeof *rows);
    bool has_places = false;
    for (size_t i = 0; i < all->count; i++) {
        fill_row(&rows[i + 1], all, &all->items[i]);
        has_places |= all->items[i].place > 0;
        if (rows[i + 1].cells[CONDITION].size && !rows[0].cells[CONDITION].size)
            buf_add_text(&rows[0].cells[CONDITION], HEADINGS[CONDITION]);
    }
    qsort(rows + 1, all->count, sizeof *rows, compare_rows);
    int widths[CONDITION] = {0};
    for (int column = 0; column < CONDITION; column++) {
        buf_add_text(&rows[0].cells[column], HEADINGS[column]);
        for (size_t i = 0; i <= all->count; i++)
            widths[column] = (int)max_u64(widths[column], cell_width(&rows[i].cells[column]));
    }
    for (size_t i = 0; i <= all->count; i++) {
        int last = rows[i].cells[CONDITION].size ? CONDITION : UUID;
        for (int column = 0; column < last; column++) {
            AUTO_BUF struct buf cell = rows[i].cells[column];
            int gap = widths[column] - cell_width(&cell);
            if (column == PLACE && !has_places)
                continue;
            if (column >= FILES && column <= FREE)
                printf("%*s%s  ", gap, "", cell.data);
            else
                printf("%s%*s  ", cell.data, gap, "");
        }
        AUTO_BUF struct buf cell = rows[i].cells[last];
        puts(cell.data);
    }
}

json_object *json_of_identity(const struct catalog_cartridge *cartridge)
{
    json_object *object = xcheck(json_object_new_object());
    json_add_text_or_null(object, "uuid", cartridge->uuid);
    json_add_text_or_null(object, "label", cartridge->label);
    json_add_text_or_null(object, "barcode", cartridge->barcode);
    if (cartridge->place) {
        json_add_text(object, "volume", cartridge->volume);
        json_add_number(object, "place", cartridge->place);
        json_add_bool(object, "goes_on", cartridge->goes_on != 0);
    }
    return object;
}

json_object *json_of_cartridge(const struct catalog_cartridge *cartridge)
{
    json_object *object = json_of_identity(cartridge);
    json_add_text_or_null(object, "model", cartridge->model);
    json_add_text_or_null(object, "foreign_format", cartridge->foreign_format);
    json_add_text_or_null(object, "serial", cartridge->serial);
    json_add_number(object, "generation", cartridge->generation);
    if (cartridge->encrypted == TAPE_UNKNOWN)
        json_add_text(object, "encrypted", NULL);
    else
        json_add_bool(object, "encrypted", cartridge->encrypted != 0);
    json_add_number(object, "files", cartridge->files);
    json_add_number(object, "folders", cartridge->folders);
    json_add_number(object, "bytes", cartridge->bytes);
    json_add_number(object, "capacity", cartridge->capacity);
    json_add_number(object, "used", cartridge->used);
    json_add_number(object, "free", cartridge->free);
    json_add_time_or_null(object, "written", cartridge->written);
    json_add_time_or_null(object, "verified", cartridge->verified);
    json_add_time_or_null(object, "damaged", cartridge->damaged);
    json_add_time_or_null(object, "overwritten", cartridge->overwritten);
    json_add_text_or_null(object, "incomplete", cartridge->incomplete);
    json_add_number(object, "lost", cartridge->lost);
    if (cartridge->place) {
        json_add_text_or_null(object, "follows", cartridge->follows);
        json_add_text_or_null(object, "newest", cartridge->newest);
        json_add_time_or_null(object, "forgotten", cartridge->overwritten ? 0 : cartridge->retired);
        json_add_bool(object, "shortened", cartridge->shortened != 0);
        json_add_bool(object, "inherited", cartridge->inherited != 0);
    }
    return object;
}

static void print_json(const struct catalog_cartridges *all)
{
    json_object *document = xcheck(json_object_new_object());
    json_object *list = json_add_array(document, "cartridges");
    for (size_t i = 0; i < all->count; i++) {
        json_object *item = json_of_cartridge(&all->items[i]);
        json_add_text(item, "name", all->items[i].name);
        json_add_bool(item, "in_use", !all->items[i].settled);
        json_object_array_add(list, item);
    }
    output_json(document);
}

int print_cartridges(const struct cli_args *args)
{
    AUTO_KNOWN struct known_cartridges known;
    if (known_open(&known, CATALOG_READ) < 0)
        return error_report("catalog");
    if (cli_flag(args, "json"))
        print_json(&known.cartridges);
    else if (known.cartridges.count)
        print_table(&known.cartridges);
    else
        notice("the catalog is empty; mounting a cartridge adds it");
    return EXIT_SUCCESS;
}
