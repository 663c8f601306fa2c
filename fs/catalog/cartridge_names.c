/* The names that tell cartridges apart, and the words by which users pick one. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/catalog/db.h"

enum { SHORT_UUID = 8, SHORTEST_PREFIX = 4 };

/* The label or barcode, then the place of a part, and `digits` of the UUID. */
static void set_name(struct catalog_cartridge *cartridge, int digits)
{
    char *name = cartridge->name;
    const char *base = *cartridge->label ? cartridge->label : cartridge->barcode;
    if (!*base)
        snprintf(name, CATALOG_NAME_SIZE, "%.*s", digits ? digits : SHORT_UUID, cartridge->uuid);
    else if (cartridge->is_part && *cartridge->label)
        snprintf(name, CATALOG_NAME_SIZE, "%s (cartridge %" PRIu64 "%s%.*s)", base,
                 cartridge->place, digits ? ", " : "", digits, cartridge->uuid);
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
    ARRAY_SORT(all, 0, compare_names);
}

int catalog_cartridges(struct catalog *catalog, struct catalog_cartridges *out)
{
    appraisal_clear(&catalog->appraisal);
    int result = chain_read(catalog, out);
    if (result < 0)
        return result;
    for (size_t i = 0; i < out->count; i++)
        set_name(&out->items[i], 0);
    ARRAY_SORT(out, 0, compare_names);
    separate_names(out, SHORT_UUID);
    separate_names(out, VOLUME_UUID_TEXT - 1);
    return 0;
}

struct catalog_cartridges catalog_glance(const char *folder)
{
    struct catalog *catalog = NULL;
    struct catalog_cartridges all = {0};
    KEEP_ERROR_SCOPE();
    if (catalog_open(folder, CATALOG_READ, &catalog) < 0 || catalog_cartridges(catalog, &all) < 0)
        all.count = 0;
    catalog_close(catalog);
    return all;
}

/* How well `word` stands for the cartridge. Only the best matches compete. */
enum match { MATCH_NONE, MATCH_PREFIX, MATCH_GIVES_WAY, MATCH_OTHER_CASE, MATCH_EXACT, MATCH_UUID };

static enum match match_word(const struct catalog_cartridge *cartridge, const char *word)
{
    size_t length = strlen(word);
    if (length == 0)
        return MATCH_NONE;
    if (strcasecmp(word, cartridge->uuid) == 0)
        return MATCH_UUID;
    /* Whatever the cartridge holds now has its barcode too. */
    if (cartridge->retired && strcasecmp(word, cartridge->barcode) == 0)
        return MATCH_GIVES_WAY;
    if (strcmp(word, cartridge->barcode) == 0 || strcmp(word, cartridge->name) == 0)
        return MATCH_EXACT;
    if (strcmp(word, cartridge->label) == 0)
        return cartridge->is_part ? MATCH_GIVES_WAY : MATCH_EXACT;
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
