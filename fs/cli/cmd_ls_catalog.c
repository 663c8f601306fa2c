/* The catalog's cartridges: choosing one, describing one, and the table of them all. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

#include "fs/cli/cmd_ls.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

int ls_catalog_open(struct ls_catalog *known, enum catalog_access access)
{
    AUTO_FREE char *folder = catalog_folder();
    *known = (struct ls_catalog){0};
    int result = catalog_open(folder, access, &known->catalog);
    return result < 0 ? result : catalog_cartridges(known->catalog, &known->cartridges);
}

void ls_catalog_close(struct ls_catalog *known)
{
    catalog_close(known->catalog);
    free(known->cartridges.items);
    *known = (struct ls_catalog){0};
}

int ls_catalog_pick(const struct ls_catalog *known, const char *word,
                    const struct catalog_cartridge **out)
{
    const struct catalog_cartridges *all = &known->cartridges;
    int result = catalog_pick(all, word, out);
    if (result != -ENOENT)
        return result;
    AUTO_FREE const char **names = xcalloc(all->count + 1, sizeof *names);
    for (size_t i = 0; i < all->count; i++)
        names[i] = all->items[i].name;
    const char *meant = cli_suggest(word, names, all->count);
    if (meant)
        return fail(result, "%s; did you mean '%s'?", error_text(), meant);
    return fail(result, "%s; 'mamfs ls' lists them", error_text());
}

void ls_warn_if_unsettled(const struct catalog_cartridge *cartridge)
{
    if (!cartridge->settled)
        notice("%s: was being written when the catalog last saw it, so its newest files may not "
               "be on the tape; a clean unmount settles that",
               cartridge->name);
}

struct catalog_cartridge ls_cartridge_unknown(void)
{
    return (struct catalog_cartridge){
        .generation = TAPE_UNKNOWN,
        .encrypted = TAPE_UNKNOWN,
        .files = TAPE_UNKNOWN,
        .folders = TAPE_UNKNOWN,
        .bytes = TAPE_UNKNOWN,
        .capacity = TAPE_UNKNOWN,
        .used = TAPE_UNKNOWN,
        .free = TAPE_UNKNOWN,
    };
}

static void add_time_or_null(json_object *object, const char *key, int64_t seconds)
{
    if (seconds)
        output_add_time(object, key, seconds);
    else
        output_add_text(object, key, NULL);
}

json_object *ls_cartridge_identity(const struct catalog_cartridge *cartridge)
{
    json_object *object = xcheck(json_object_new_object());
    output_add_text_or_null(object, "uuid", cartridge->uuid);
    output_add_text_or_null(object, "label", cartridge->label);
    output_add_text_or_null(object, "barcode", cartridge->barcode);
    return object;
}

json_object *ls_cartridge_json(const struct catalog_cartridge *cartridge)
{
    json_object *object = ls_cartridge_identity(cartridge);
    output_add_text_or_null(object, "model", cartridge->model);
    output_add_text_or_null(object, "serial", cartridge->serial);
    output_add_number(object, "generation", cartridge->generation);
    if (cartridge->encrypted == TAPE_UNKNOWN)
        output_add_text(object, "encrypted", NULL);
    else
        output_add_bool(object, "encrypted", cartridge->encrypted != 0);
    output_add_number(object, "files", cartridge->files);
    output_add_number(object, "folders", cartridge->folders);
    output_add_number(object, "bytes", cartridge->bytes);
    output_add_number(object, "capacity", cartridge->capacity);
    output_add_number(object, "used", cartridge->used);
    output_add_number(object, "free", cartridge->free);
    add_time_or_null(object, "written", cartridge->written);
    add_time_or_null(object, "verified", cartridge->verified);
    return object;
}

enum { LABEL, BARCODE, MODEL, FILES, USED, FREE, WRITTEN, VERIFIED, UUID, COLUMNS };

static const char *const HEADINGS[COLUMNS] = {
    "LABEL", "BARCODE", "MODEL", "FILES", "USED", "FREE", "LAST WRITTEN", "LAST VERIFIED", "UUID",
};

struct row {
    struct buf cells[COLUMNS];
};

static void set_text(struct buf *cell, const char *text)
{
    text_add_printable(cell, *text ? text : "-", *text ? strlen(text) : 1);
}

static void set_size(struct buf *cell, uint64_t bytes)
{
    buf_add_text(cell, bytes == TAPE_UNKNOWN ? "-" : text_size(bytes).text);
}

static void fill_row(struct row *row, const struct catalog_cartridge *cartridge)
{
    set_text(&row->cells[LABEL], cartridge->label);
    set_text(&row->cells[BARCODE], cartridge->barcode);
    set_text(&row->cells[MODEL], cartridge->model);
    buf_printf(&row->cells[FILES], "%" PRIu64, cartridge->files);
    set_size(&row->cells[USED], cartridge->used);
    set_size(&row->cells[FREE], cartridge->free);
    buf_add_text(&row->cells[WRITTEN], ls_time(cartridge->written).text);
    buf_add_text(&row->cells[VERIFIED],
                 cartridge->verified ? ls_time(cartridge->verified).text : "never");
    buf_add(&row->cells[UUID], cartridge->uuid, strcspn(cartridge->uuid, "-"));
}

/* In columns of the terminal. */
static int cell_width(const struct buf *cell)
{
    AUTO_FREE wchar_t *wide = xcalloc(cell->size + 1, sizeof *wide);
    size_t count = mbstowcs(wide, cell->data, cell->size);
    int width = count == (size_t)-1 ? -1 : wcswidth(wide, count);
    return width < 0 ? (int)cell->size : width;
}

static void print_table(const struct catalog_cartridges *all)
{
    AUTO_FREE struct row *rows = xcalloc(all->count + 1, sizeof *rows);
    for (size_t i = 0; i < all->count; i++)
        fill_row(&rows[i + 1], &all->items[i]);
    int widths[COLUMNS] = {0};
    for (int column = 0; column < COLUMNS; column++) {
        buf_add_text(&rows[0].cells[column], HEADINGS[column]);
        for (size_t i = 0; i <= all->count; i++)
            widths[column] = (int)max_u64(widths[column], cell_width(&rows[i].cells[column]));
    }
    for (size_t i = 0; i <= all->count; i++) {
        for (int column = 0; column < COLUMNS; column++) {
            AUTO_BUF struct buf cell = rows[i].cells[column];
            int gap = widths[column] - cell_width(&cell);
            if (column == COLUMNS - 1)
                puts(cell.data);
            else if (column >= FILES && column <= FREE)
                printf("%*s%s  ", gap, "", cell.data);
            else
                printf("%s%*s  ", cell.data, gap, "");
        }
    }
}

static void print_json(const struct catalog_cartridges *all)
{
    json_object *document = xcheck(json_object_new_object());
    json_object *list = output_add_array(document, "cartridges");
    for (size_t i = 0; i < all->count; i++) {
        json_object *item = ls_cartridge_json(&all->items[i]);
        output_add_text(item, "name", all->items[i].name);
        output_add_bool(item, "in_use", !all->items[i].settled);
        json_object_array_add(list, item);
    }
    output_json(document);
}

int ls_print_cartridges(const struct cli_args *args)
{
    AUTO_CATALOG struct ls_catalog known;
    if (ls_catalog_open(&known, CATALOG_READ) < 0)
        return cli_fail("catalog");
    if (cli_flag(args, "json"))
        print_json(&known.cartridges);
    else if (known.cartridges.count)
        print_table(&known.cartridges);
    else
        notice("the catalog is empty; mounting a cartridge adds it");
    return EXIT_SUCCESS;
}
