/* The table of cartridges: reading, writing and removing its rows. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <uuid.h>

#include "fs/catalog/db.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

#define FIELD(member) .name = #member, .offset = offsetof(struct catalog_cartridge, member)
#define TEXT(member) FIELD(member), .text_size = sizeof(((struct catalog_cartridge *)0)->member)
#define NUMBER(member) FIELD(member)

static const struct column {
    const char *name;
    size_t offset;
    size_t text_size; /* 0 for a 64-bit number */
    int since;        /* the version of the schema that added it, if not the first */
} COLUMNS[] = {
    {TEXT(uuid)},
    {TEXT(label)},
    {TEXT(barcode)},
    {TEXT(model)},
    {TEXT(serial)},
    {TEXT(image)},
    {NUMBER(generation)},
    {NUMBER(index_checksum)},
    {NUMBER(settled)},
    {NUMBER(encrypted)},
    {NUMBER(files)},
    {NUMBER(folders)},
    {NUMBER(bytes)},
    {NUMBER(capacity)},
    {NUMBER(used)},
    {NUMBER(free)},
    {NUMBER(written)},
    {NUMBER(verified)},
    {NUMBER(digest)},
    {TEXT(path), .since = 2},
    {NUMBER(reach), .since = 2},
    {TEXT(incomplete), .since = 2},
    {NUMBER(damaged), .since = 2},
    {NUMBER(overwritten), .since = 2},
    {NUMBER(lost), .since = 2},
    {TEXT(foreign_format), .since = 3},
    {NUMBER(first_block), .since = 3},
    {TEXT(volume), .since = 4},
    {TEXT(follows), .since = 4},
    {NUMBER(place), .since = 4},
    {NUMBER(goes_on), .since = 4},
    {NUMBER(retired), .since = 4},
    {NUMBER(shortened), .since = 4},
    {NUMBER(inherited), .since = 4},
};

static void add_column_names(const struct catalog *catalog, struct buf *sql)
{
    for (size_t i = 0; i < COUNT_OF(COLUMNS); i++)
        buf_printf(sql, "%s%s", i ? ", " : "",
                   COLUMNS[i].since <= catalog->version ? COLUMNS[i].name : "NULL");
}

static int prepare_select(struct catalog *catalog, const char *condition, sqlite3_stmt **out)
{
    AUTO_BUF struct buf sql = {0};
    buf_add_text(&sql, "SELECT ");
    add_column_names(catalog, &sql);
    buf_printf(&sql, ", id FROM cartridges WHERE %s", condition);
    return db_prepare(catalog, sql.data, out);
}

/* Returns 1 for a cartridge, 0 at the end. */
static int next_cartridge(struct catalog *catalog, sqlite3_stmt *select,
                          struct catalog_cartridge *out)
{
    int result;
    while ((result = db_step(catalog, select)) > 0) {
        *out = (struct catalog_cartridge){.id = sqlite3_column_int64(select, COUNT_OF(COLUMNS))};
        for (int i = 0; i < (int)COUNT_OF(COLUMNS); i++) {
            char *field = (char *)out + COLUMNS[i].offset;
            int64_t number = sqlite3_column_int64(select, i);
            const char *text = (const char *)sqlite3_column_text(select, i);
            if (COLUMNS[i].text_size)
                snprintf(field, COLUMNS[i].text_size, "%s", text ? text : "");
            else
                memcpy(field, &number, sizeof number);
        }
        /* The UUID names a folder that forgetting removes, so nothing else may pass for one. */
        uuid_t parsed;
        if (uuid_parse(out->uuid, parsed) == 0)
            break;
    }
    return result;
}

int row_read(struct catalog *catalog, const char *uuid, struct catalog_cartridge *out)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    int result = prepare_select(catalog, "uuid = ?1", &select);
    if (result < 0)
        return result;
    sqlite3_bind_text(select, 1, uuid, -1, SQLITE_STATIC);
    result = next_cartridge(catalog, select, out);
    return result < 0 ? result : result ? 0 : fail(-ENOENT, "%s is not in the catalog", uuid);
}

int row_read_all(struct catalog *catalog, struct catalog_cartridges *out)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    struct catalog_cartridges all = {0};
    int result = prepare_select(catalog, "1", &select);
    for (struct catalog_cartridge row;
         result >= 0 && (result = next_cartridge(catalog, select, &row)) > 0;)
        ARRAY_ADD(&all, row);
    if (result < 0) {
        free(all.items);
        return result;
    }
    *out = all;
    return 0;
}

int row_write(struct catalog *catalog, struct catalog_cartridge *cartridge)
{
    AUTO_BUF struct buf sql = {0};
    buf_add_text(&sql, "INSERT INTO cartridges (");
    add_column_names(catalog, &sql);
    for (size_t i = 0; i < COUNT_OF(COLUMNS); i++)
        buf_printf(&sql, "%s?%zu", i ? ", " : ") VALUES (", i + 1);
    for (size_t i = 1; i < COUNT_OF(COLUMNS); i++)
        buf_printf(&sql, "%s%s = ?%zu", i > 1 ? ", " : ") ON CONFLICT (uuid) DO UPDATE SET ",
                   COLUMNS[i].name, i + 1);

    AUTO_STATEMENT sqlite3_stmt *insert = NULL;
    int result = db_prepare(catalog, sql.data, &insert);
    if (result < 0)
        return result;
    for (int i = 0; i < (int)COUNT_OF(COLUMNS); i++) {
        const void *field = (const char *)cartridge + COLUMNS[i].offset;
        if (COLUMNS[i].text_size)
            sqlite3_bind_text(insert, i + 1, field, -1, SQLITE_STATIC);
        else
            sqlite3_bind_int64(insert, i + 1, *(const int64_t *)field);
    }
    struct catalog_cartridge stored;
    if ((result = db_step(catalog, insert)) < 0 ||
        (result = row_read(catalog, cartridge->uuid, &stored)) < 0)
        return result;
    cartridge->id = stored.id;
    return 0;
}

bool row_equal(const struct catalog_cartridge *a, const struct catalog_cartridge *b)
{
    for (size_t i = 0; i < COUNT_OF(COLUMNS); i++) {
        const char *x = (const char *)a + COLUMNS[i].offset;
        const char *y = (const char *)b + COLUMNS[i].offset;
        if (COLUMNS[i].text_size ? strcmp(x, y) != 0 : memcmp(x, y, sizeof(int64_t)) != 0)
            return false;
    }
    return true;
}

int row_delete(struct catalog *catalog, const char *uuid)
{
    AUTO_STATEMENT sqlite3_stmt *delete = NULL;
    int result = db_prepare(catalog, "DELETE FROM cartridges WHERE uuid = ?1", &delete);
    if (result < 0)
        return result;
    sqlite3_bind_text(delete, 1, uuid, -1, SQLITE_STATIC);
    return db_step(catalog, delete);
}

int row_remove(struct catalog *catalog, const char *uuid)
{
    int result = row_delete(catalog, uuid);
    if (result == 0)
        location_drop_index_copies(catalog->folder, uuid);
    return result;
}

/* The entries of other volumes that this cartridge has held. */
static int select_earlier(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                          const char *replaced_uuid, const char *replaced_image, sqlite3_stmt **out)
{
    /* cp copies an image's serial number, so between images only the file tells. */
    int result = prepare_select(catalog,
                                "uuid <> ?1 AND (uuid = ?2 "
                                "OR (serial = nullif(?3, '') AND '' IN (image, ?4)) "
                                "OR (image <> '' AND image IN (?4, ?5)))",
                                out);
    if (result < 0)
        return result;
    sqlite3_bind_text(*out, 1, cartridge->uuid, -1, SQLITE_STATIC);
    sqlite3_bind_text(*out, 2, replaced_uuid, -1, SQLITE_STATIC);
    sqlite3_bind_text(*out, 3, cartridge->serial, -1, SQLITE_STATIC);
    sqlite3_bind_text(*out, 4, cartridge->image, -1, SQLITE_STATIC);
    sqlite3_bind_text(*out, 5, replaced_image, -1, SQLITE_STATIC);
    return 0;
}

static bool starts_alike(const struct catalog_cartridge *a, const struct catalog_cartridge *b)
{
    return a->first_block && a->first_block == b->first_block;
}

/* Returns 1, and sets *out, if one of them is not yet known to be overwritten. */
static int next_unmarked(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                         const char *uuid, struct catalog_cartridge *out)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    int result = select_earlier(catalog, cartridge, uuid, NULL, &select);
    while (result >= 0 && (result = next_cartridge(catalog, select, out)) > 0 &&
           (catalog_is_gone(out) || starts_alike(out, cartridge)))
        continue;
    return result;
}

static int mark_overwritten(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                            const char *uuid)
{
    struct catalog_cartridge old;
    int result = db_run(catalog, "BEGIN IMMEDIATE");
    if (result < 0)
        return result;
    while (result == 0 && (result = next_unmarked(catalog, cartridge, uuid, &old)) > 0) {
        old.overwritten = time(NULL);
        result = chain_break(catalog, &old, false);
        location_drop_index_copies(catalog->folder, old.uuid);
    }
    return db_end(catalog, result);
}

int catalog_note_overwritten(const char *folder, const char *uuid, const char *serial,
                             const char *image, uint64_t first_block)
{
    struct catalog_cartridge cartridge = {.first_block = first_block}, old;
    CATALOG_SET_TEXT(cartridge.serial, serial);
    CATALOG_SET_TEXT(cartridge.image, image);
    struct catalog *catalog = NULL;
    /* One that cannot be read vouches for nothing. */
    bool known = catalog_open(folder, CATALOG_READ, &catalog) == 0 &&
                 next_unmarked(catalog, &cartridge, uuid, &old) > 0;
    catalog_close(catalog);
    int result = known ? catalog_open(folder, CATALOG_CREATE, &catalog) : 0;
    if (!known || result < 0)
        return result;
    result = mark_overwritten(catalog, &cartridge, uuid);
    catalog_close(catalog);
    return result;
}

/*
 * What other software has overwritten stays, to show what was lost. So does a foreign tape's entry
 * if damage, which may be the drive's fault, is all that shows it to have changed.
 */
static bool replaces(const struct catalog_cartridge *cartridge, const struct catalog_cartridge *old)
{
    const bool only_damaged =
        !cartridge->first_block ||
        (!*cartridge->serial && cartridge->damaged && starts_alike(cartridge, old));
    return !*cartridge->foreign_format || (*old->foreign_format && !only_damaged);
}

/* One image file can hold a volume's cartridges in turn, if they are copied in and out of it. */
static bool took_turns(const struct catalog_cartridge *cartridge,
                       const struct catalog_cartridge *old)
{
    return cartridge->place && strcmp(cartridge->volume, old->volume) == 0 &&
           strcmp(cartridge->image, old->image) == 0 && strcmp(cartridge->serial, old->serial) != 0;
}

/* Returns 1, and sets *out, if there is one. */
static int next_replaced(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                         const char *uuid, const char *image, struct catalog_cartridge *out)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    int result = select_earlier(catalog, cartridge, uuid, image, &select);
    while (result >= 0 && (result = next_cartridge(catalog, select, out)) > 0 &&
           (out->retired || !replaces(cartridge, out) || took_turns(cartridge, out)))
        continue;
    return result;
}

static int retire(struct catalog *catalog, struct catalog_cartridge *old)
{
    if (!old->place)
        return row_remove(catalog, old->uuid);
    bool was_gone = old->overwritten;
    old->retired = time(NULL);
    old->overwritten = was_gone ? old->overwritten : old->retired;
    location_drop_index_copies(catalog->folder, old->uuid);
    return chain_break(catalog, old, was_gone);
}

int row_retire_others(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                      const char *replaced_uuid, const char *replaced_image)
{
    struct catalog_cartridge old;
    int result;
    while ((result = next_replaced(catalog, cartridge, replaced_uuid, replaced_image, &old)) > 0 &&
           (result = retire(catalog, &old)) == 0)
        continue;
    return result;
}

struct catalog_cartridge catalog_cartridge_from_info(const struct volume_info *info)
{
    struct catalog_cartridge cartridge = {
        .generation = info->generation,
        .index_checksum = info->index_checksum,
        .reach = info->reach,
        .settled = !info->changed,
        .encrypted = info->encrypted,
        .files = info->files,
        .folders = info->folders,
        .bytes = info->bytes,
        .capacity = info->capacity,
        .used = info->used,
        .free = info->free,
        .written = info->written,
        .first_block = info->first_block,
    };
    CATALOG_SET_TEXT(cartridge.uuid, info->uuid);
    CATALOG_SET_TEXT(cartridge.label, info->label);
    CATALOG_SET_TEXT(cartridge.barcode, info->barcode);
    CATALOG_SET_TEXT(cartridge.model,
                     *info->drive.medium ? info->drive.medium : info->drive.product);
    CATALOG_SET_TEXT(cartridge.serial, info->serial);
    CATALOG_SET_TEXT(cartridge.incomplete, info->incomplete);
    CATALOG_SET_TEXT(cartridge.foreign_format, info->foreign_format);
    if (info->place > 1 || info->goes_on) {
        CATALOG_SET_TEXT(cartridge.volume, info->volume_uuid);
        cartridge.place = info->place;
        cartridge.goes_on = info->goes_on;
    }
    return cartridge;
}
