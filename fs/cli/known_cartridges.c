#include "fs/cli/known_cartridges.h"

#include "fs/daemon/session.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

int known_open(struct known_cartridges *known, enum catalog_access access)
{
    AUTO_FREE char *folder = catalog_folder();
    *known = (struct known_cartridges){0};
    int result = catalog_open(folder, access, &known->catalog);
    return result < 0 ? result : catalog_cartridges(known->catalog, &known->cartridges);
}

void known_close(struct known_cartridges *known)
{
    catalog_close(known->catalog);
    free(known->cartridges.items);
    *known = (struct known_cartridges){0};
}

int known_pick(const struct known_cartridges *known, const char *word,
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

void known_warn_if_unsettled(const struct catalog_cartridge *cartridge)
{
    if (!cartridge->settled && cartridge->goes_on)
        notice("%s: files that were unfinished when it filled are left out", cartridge->name);
    else if (!cartridge->settled && !*cartridge->incomplete)
        notice("%s: was being written when the catalog last saw it, so this may differ from the "
               "tape in its newest changes; a clean unmount settles that",
               cartridge->name);
    if (cartridge->inherited)
        notice("%s: this is what a later cartridge, now gone, listed of it, so it may differ from "
               "the tape; opening the cartridge settles that",
               cartridge->name);
}

void known_warn_of_others(const struct known_cartridges *known,
                          const struct catalog_cartridge *cartridge)
{
    if (cartridge->goes_on && !cartridge->is_part && !cartridge->inherited)
        notice(
            "%s: the volume continues on a cartridge that the catalog does not know; opening the "
            "newest adds its files",
            cartridge->name);
    while ((cartridge = catalog_before(&known->cartridges, cartridge)))
        if (catalog_is_gone(cartridge) || cartridge->shortened || cartridge->damaged)
            (void)known_vouch_for(cartridge);
}

bool known_vouch_for(const struct catalog_cartridge *cartridge)
{
    if (cartridge->overwritten) {
        notice("%s: was seen to be erased or overwritten, on %s; restore its files from elsewhere, "
               "and then 'mamfs forget' it",
               cartridge->name, text_time(cartridge->overwritten).text);
        return false;
    }
    if (cartridge->retired) {
        notice("%s: was forgotten, on %s, so the files that need it count as lost until it is "
               "opened again",
               cartridge->name, text_time(cartridge->retired).text);
        return false;
    }
    if (cartridge->shortened) {
        notice("%s: has lost some of what the later cartridges count on, so its files count as "
               "damaged; 'mamfs verify' of the newest says which are",
               cartridge->name);
        return false;
    }
    if (cartridge->damaged)
        notice("%s: was found damaged, on %s; 'mamfs verify' checks all of it", cartridge->name,
               text_time(cartridge->damaged).text);
    return session_check_reason(cartridge->name, cartridge->incomplete) == 0;
}
