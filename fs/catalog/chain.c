/*
 * How the cartridges of a volume hang together. Each names the one before it, by UUID, so a copy or
 * a fork of a cartridge starts a chain of its own, which shares the earlier ones.
 */
#include "fs/catalog/db.h"

const struct catalog_cartridge *catalog_find(const struct catalog_cartridges *all, const char *uuid)
{
    for (size_t i = 0; *uuid && i < all->count; i++)
        if (strcmp(all->items[i].uuid, uuid) == 0)
            return &all->items[i];
    return NULL;
}

const struct catalog_cartridge *catalog_before(const struct catalog_cartridges *all,
                                               const struct catalog_cartridge *cartridge)
{
    const struct catalog_cartridge *before = catalog_find(all, cartridge->follows);
    return before && before->place && before->place == cartridge->place - 1 ? before : NULL;
}

const struct catalog_cartridge *catalog_at_place(const struct catalog_cartridges *all,
                                                 const struct catalog_cartridge *cartridge,
                                                 uint64_t place)
{
    while (cartridge && cartridge->place > place)
        cartridge = catalog_before(all, cartridge);
    return cartridge && cartridge->place == place ? cartridge : NULL;
}

const struct catalog_cartridge *catalog_newest(const struct catalog_cartridges *all,
                                               const struct catalog_cartridge *cartridge)
{
    const struct catalog_cartridge *newest = catalog_find(all, cartridge->newest);
    return newest ? newest : cartridge;
}

struct catalog_chain catalog_chain_of(const struct catalog_cartridges *all,
                                      const struct catalog_cartridge *cartridge)
{
    struct catalog_chain chain = {0};
    for (; cartridge; cartridge = catalog_before(all, cartridge))
        ARRAY_ADD(&chain, cartridge);
    return chain;
}

const struct catalog_cartridge *catalog_chain_at(const struct catalog_chain *chain, uint64_t place)
{
    const uint64_t back = chain->items[0]->place - place;
    return back < chain->count ? chain->items[back] : NULL;
}

struct link {
    struct catalog_cartridge *cartridge;
};

static int compare_latest_first(const void *a, const void *b)
{
    const struct catalog_cartridge *x = ((const struct link *)a)->cartridge;
    const struct catalog_cartridge *y = ((const struct link *)b)->cartridge;
    return x->place != y->place ? order_u64(y->place, x->place) : strcmp(x->uuid, y->uuid);
}

static void claim_earlier(struct catalog_cartridges *all, const struct catalog_cartridge *newest)
{
    for (const struct catalog_cartridge *earlier = newest;
         (earlier = catalog_before(all, earlier)) && !*earlier->newest;)
        memcpy(all->items[earlier - all->items].newest, newest->uuid, VOLUME_UUID_TEXT);
}

/* As a copy of an earlier cartridge is: closed, while the volume is known to have a later one. */
static bool is_left_behind(const struct catalog_cartridges *all,
                           const struct catalog_cartridge *cartridge)
{
    for (size_t i = 0; cartridge->goes_on && i < all->count; i++)
        if (all->items[i].place > cartridge->place && !catalog_is_gone(&all->items[i]) &&
            strcmp(all->items[i].volume, cartridge->volume) == 0)
            return true;
    return false;
}

void chain_relate(struct catalog_cartridges *all)
{
    ARRAY(struct link) spanning = {0};
    for (size_t i = 0; i < all->count; i++) {
        *all->items[i].newest = '\0';
        if (all->items[i].place)
            ARRAY_ADD(&spanning, (struct link){&all->items[i]});
    }
    ARRAY_SORT(&spanning, 0, compare_latest_first);
    for (size_t i = 0; i < spanning.count; i++) {
        struct catalog_cartridge *cartridge = spanning.items[i].cartridge;
        bool ends_chain = !*cartridge->newest && !catalog_is_gone(cartridge);
        if (ends_chain)
            claim_earlier(all, cartridge);
        cartridge->is_part = !ends_chain || is_left_behind(all, cartridge);
    }
    free(spanning.items);
}

int chain_read(struct catalog *catalog, struct catalog_cartridges *out)
{
    int result = row_read_all(catalog, out);
    if (result == 0)
        chain_relate(out);
    return result;
}

int chain_read_newest(struct catalog *catalog, const struct catalog_cartridge *cartridge,
                      struct catalog_cartridge *out)
{
    AUTO_CARTRIDGES struct catalog_cartridges all = {0};
    int result = cartridge->place ? chain_read(catalog, &all) : 0;
    const struct catalog_cartridge *own = catalog_find(&all, cartridge->uuid);
    *out = own ? *catalog_newest(&all, own) : *cartridge;
    return result < 0 ? result : own && *own->newest;
}
