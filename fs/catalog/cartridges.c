/* The table of cartridges, and the names that tell them apart. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <uuid.h>

#include "fs/catalog/db.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

enum { SHORT_UUID = 8, SHORTEST_PREFIX = 4 };

#define FIELD(member) #member, offsetof(struct catalog_cartridge, member)
#define TEXT(member) FIELD(member), sizeof(((struct catalog_cartridge *)0)->member)
#define NUMBER(member) FIELD(member), 0

static const struct column {
    const char *name;
    size_t offset;
    size_t text_size; /* 0 for a 64-bit number */
} COLUMNS[] = {
    {TEXT(uuid)},      {TEXT(label)},       {TEXT(barcode)},      {TEXT(model)},
    {TEXT(serial)},    {TEXT(image)},       {NUMBER(generation)}, {NUMBER(index_checksum)},
    {NUMBER(settled)}, {NUMBER(encrypted)}, {NUMBER(files)},      {NUMBER(folders)},
    {NUMBER(bytes)},   {NUMBER(capacity)},  {NUMBER(used)},       {NUMBER(free)},
    {NUMBER(written)}, {NUMBER(verified)},  {NUMBER(digest)},
};

static void add_column_names(struct buf *sql)
{
    for (size_t i = 0; i < COUNT_OF(COLUMNS); i++)
        buf_printf(sql, "%s%s", i ? ", " : "", COLUMNS[i].name);
}

static int prepare_select(struct catalog *catalog, const char *condition, sqlite3_stmt **out)
{
    AUTO_BUF struct buf sql = {0};
    buf_add_text(&sql, "SELECT ");
    add_column_names(&sql);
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

int row_write(struct catalog *catalog, struct catalog_cartridge *cartridge)
{
    AUTO_BUF struct buf sql = {0};
    buf_add_text(&sql, "INSERT INTO cartridges (");
    add_column_names(&sql);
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

static int row_delete(struct catalog *catalog, const char *uuid)
{
    AUTO_STATEMENT sqlite3_stmt *delete = NULL;
    int result = db_prepare(catalog, "DELETE FROM cartridges WHERE uuid = ?1", &delete);
    if (result < 0)
        return result;
    sqlite3_bind_text(delete, 1, uuid, -1, SQLITE_STATIC);
    return db_step(catalog, delete);
}

int catalog_forget(struct catalog *catalog, const char *uuid)
{
    int result = row_delete(catalog, uuid);
    return result < 0 ? result : folder_remove_stash(catalog->folder, uuid);
}

int row_retire_others(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                      const char *replaced_uuid, const char *replaced_image)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    /* cp copies an image's serial number, so between images only the file tells. */
    int result = prepare_select(catalog,
                                "uuid <> ?1 AND (uuid = ?2 "
                                "OR (serial = nullif(?3, '') AND '' IN (image, ?4)) "
                                "OR (image <> '' AND image IN (?4, ?5)))",
                                &select);
    if (result < 0)
        return result;
    sqlite3_bind_text(select, 1, cartridge->uuid, -1, SQLITE_STATIC);
    sqlite3_bind_text(select, 2, replaced_uuid, -1, SQLITE_STATIC);
    sqlite3_bind_text(select, 3, cartridge->serial, -1, SQLITE_STATIC);
    sqlite3_bind_text(select, 4, cartridge->image, -1, SQLITE_STATIC);
    sqlite3_bind_text(select, 5, replaced_image, -1, SQLITE_STATIC);
    struct catalog_cartridge old;
    while ((result = next_cartridge(catalog, select, &old)) > 0 &&
           (result = row_delete(catalog, old.uuid)) == 0)
        if (folder_remove_stash(catalog->folder, old.uuid) < 0)
            notice("%s", error_text());
    return result;
}

/* The label or barcode, then `digits` of the UUID. */
static void set_name(struct catalog_cartridge *cartridge, int digits)
{
    char *name = cartridge->name;
    const char *base = *cartridge->label ? cartridge->label : cartridge->barcode;
    if (!*base)
        snprintf(name, CATALOG_NAME_SIZE, "%.*s", digits ? digits : SHORT_UUID, cartridge->uuid);
    else if (digits)
        snprintf(name, CATALOG_NAME_SIZE, "%s (%.*s)", base, digits, cartridge->uuid);
    else
        snprintf(name, CATALOG_NAME_SIZE, "%s", base);
    if (*name == '.')
        *name = '_';
    for (; *name; name++)
        if (*name == '/' || (unsigned char)*name < ' ')
            *name = '_';
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(((const struct catalog_cartridge *)a)->name,
                  ((const struct catalog_cartridge *)b)->name);
}

/* Lengthens the names that clash, and keeps the list sorted. */
static void separate_names(struct catalog_cartridges *all, int digits)
{
    for (size_t first = 0, end; first < all->count; first = end) {
        for (end = first + 1; end < all->count; end++)
            if (compare_names(&all->items[first], &all->items[end]) != 0)
                break;
        for (size_t i = first; end - first > 1 && i < end; i++)
            set_name(&all->items[i], digits);
    }
    qsort(all->items, all->count, sizeof *all->items, compare_names);
}

int catalog_cartridges(struct catalog *catalog, struct catalog_cartridges *out)
{
    AUTO_STATEMENT sqlite3_stmt *select = NULL;
    struct catalog_cartridges all = {0};
    size_t capacity = 0;
    int result = prepare_select(catalog, "1", &select);
    while (result >= 0) {
        all.items = xgrow(all.items, all.count, &capacity, sizeof *all.items);
        if ((result = next_cartridge(catalog, select, &all.items[all.count])) <= 0)
            break;
        set_name(&all.items[all.count++], 0);
    }
    if (result < 0) {
        free(all.items);
        return result;
    }
    qsort(all.items, all.count, sizeof *all.items, compare_names);
    separate_names(&all, SHORT_UUID);
    separate_names(&all, VOLUME_UUID_TEXT - 1);
    *out = all;
    return 0;
}

/* How well `word` stands for the cartridge. Only the best matches compete. */
enum match { MATCH_NONE, MATCH_PREFIX, MATCH_OTHER_CASE, MATCH_EXACT, MATCH_UUID };

static enum match match_word(const struct catalog_cartridge *cartridge, const char *word)
{
    size_t length = strlen(word);
    if (length == 0)
        return MATCH_NONE;
    if (strcasecmp(word, cartridge->uuid) == 0)
        return MATCH_UUID;
    if (strcmp(word, cartridge->label) == 0 || strcmp(word, cartridge->barcode) == 0 ||
        strcmp(word, cartridge->name) == 0)
        return MATCH_EXACT;
    if (strcasecmp(word, cartridge->barcode) == 0)
        return MATCH_OTHER_CASE;
    if (length >= SHORTEST_PREFIX && strncasecmp(word, cartridge->uuid, length) == 0)
        return MATCH_PREFIX;
    return MATCH_NONE;
}

int catalog_pick(const struct catalog_cartridges *cartridges, const char *word,
                 const struct catalog_cartridge **out)
{
    AUTO_BUF struct buf candidates = {0};
    enum match best = MATCH_NONE;
    size_t count = 0;
    for (size_t i = 0; i < cartridges->count; i++) {
        const struct catalog_cartridge *cartridge = &cartridges->items[i];
        enum match match = match_word(cartridge, word);
        if (match == MATCH_NONE || match < best)
            continue;
        if (match > best) {
            buf_resize(&candidates, 0);
            best = match;
            count = 0;
        }
        buf_printf(&candidates, "%s%s%s%s", count++ ? ", " : "", cartridge->uuid,
                   *cartridge->barcode ? " or " : "", cartridge->barcode);
        *out = cartridge;
    }
    if (count == 0)
        return fail(-ENOENT, "no cartridge in the catalog has this label, barcode or UUID");
    if (count > 1)
        return fail(-ENOTUNIQ, "%zu cartridges go by this name; choose one by UUID or barcode: %s",
                    count, candidates.data);
    return 0;
}
