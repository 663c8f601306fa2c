/* The catalog's cartridges: choosing one, and describing one. */
#include <errno.h>

#include "fs/cli/print.h"
#include "fs/daemon/session.h"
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
    const char *meant = text_suggest(word, names, all->count);
    if (meant)
        return fail(result, "%s; did you mean '%s'?", error_text(), meant);
    return fail(result, "%s; 'mamfs ls' lists them", error_text());
}

void ls_warn_if_unsettled(const struct catalog_cartridge *cartridge)
{
    if (!cartridge->settled && !*cartridge->incomplete)
        notice("%s: was being written when the catalog last saw it, so this may differ from the "
               "tape in its newest changes; a clean unmount settles that",
               cartridge->name);
}

bool ls_vouch_for(const struct catalog_cartridge *cartridge)
{
    if (cartridge->overwritten) {
        notice("%s: was seen to be erased or overwritten, on %s; restore its files from elsewhere, "
               "and then 'mamfs forget' it",
               cartridge->name, ls_time(cartridge->overwritten).text);
        return false;
    }
    if (cartridge->damaged)
        notice("%s: was found damaged, on %s; 'mamfs verify' checks all of it", cartridge->name,
               ls_time(cartridge->damaged).text);
    return session_check_reason(cartridge->name, cartridge->incomplete) == 0;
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
        .lost = TAPE_UNKNOWN,
    };
}

static void add_time_or_null(json_object *object, const char *key, int64_t seconds)
{
    if (seconds)
        json_add_time(object, key, seconds);
    else
        json_add_text(object, key, NULL);
}

json_object *ls_cartridge_identity(const struct catalog_cartridge *cartridge)
{
    json_object *object = xcheck(json_object_new_object());
    json_add_text_or_null(object, "uuid", cartridge->uuid);
    json_add_text_or_null(object, "label", cartridge->label);
    json_add_text_or_null(object, "barcode", cartridge->barcode);
    return object;
}

json_object *ls_cartridge_json(const struct catalog_cartridge *cartridge)
{
    json_object *object = ls_cartridge_identity(cartridge);
    json_add_text_or_null(object, "model", cartridge->model);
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
    add_time_or_null(object, "written", cartridge->written);
    add_time_or_null(object, "verified", cartridge->verified);
    add_time_or_null(object, "damaged", cartridge->damaged);
    add_time_or_null(object, "overwritten", cartridge->overwritten);
    json_add_text_or_null(object, "incomplete", cartridge->incomplete);
    json_add_number(object, "lost", cartridge->lost);
    return object;
}
