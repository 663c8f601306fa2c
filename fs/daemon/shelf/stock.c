#include "fs/daemon/shelf/stock.h"

#include "fs/library/library.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

#define FRESH_FOR (VIEW_FRESH_SECONDS * NS_PER_SECOND)
#define A_MOMENT (200 * NS_PER_MS)

/* Their `path` and `user` are not kept. */
struct items {
    struct library_item *items;
    size_t count, capacity;
};

struct stock {
    struct library *library;
    pthread_t thread;
    bool follows;
    _Atomic bool closing;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct items known;
    uint64_t read_at, asked_at; /* the second is 0 unless the thread has work */
};

static _Thread_local const struct stock *followed;

static bool is_closing(void)
{
    return followed && followed->closing;
}

static void keep_item(void *items, const struct library_item *item)
{
    ARRAY_ADD((struct items *)items, (struct library_item){.element = item->element,
                                                           .identity = item->identity,
                                                           .trust = item->trust});
}

/* After a failure, what was known stands. */
static int refresh(struct stock *stock)
{
    struct items fresh = {0};
    int result = library_list(stock->library, keep_item, &fresh);
    LOCK_SCOPE(&stock->lock);
    free(result == 0 ? stock->known.items : fresh.items);
    if (result == 0)
        stock->known = fresh;
    stock->read_at = io_now();
    stock->asked_at = 0;
    pthread_cond_broadcast(&stock->changed);
    return result;
}

int stock_open(const char *changer, struct stock **out)
{
    const struct library_options options = {.gave_up = is_closing, .only_looks = true};
    *out = xmalloc(sizeof **out);
    **out = (struct stock){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    int result = library_open(changer, &options, &(*out)->library);
    if (result < 0 || (result = refresh(*out)) < 0)
        stock_close(out);
    return result;
}

static bool await_question(struct stock *stock)
{
    LOCK_SCOPE(&stock->lock);
    while (!stock->asked_at && !stock->closing)
        pthread_cond_wait(&stock->changed, &stock->lock);
    return !stock->closing;
}

static void *follow(void *context)
{
    struct stock *stock = context;
    followed = stock;
    for (int last = 0, result; await_question(stock); last = result)
        if ((result = refresh(stock)) < 0 && result != last && result != -ECANCELED)
            notice("%s: the shelf shows the library as it last was: %s",
                   library_path(stock->library), error_text());
    return NULL;
}

int stock_follow(struct stock *stock)
{
    errno = pthread_create(&stock->thread, NULL, follow, stock);
    stock->follows = errno == 0;
    return stock->follows ? 0 : fail_errno("cannot start a thread");
}

void stock_close(struct stock **stock)
{
    struct stock *closed = *stock;
    if (!closed)
        return;
    pthread_mutex_lock(&closed->lock);
    closed->closing = true;
    pthread_cond_broadcast(&closed->changed);
    pthread_mutex_unlock(&closed->lock);
    if (closed->follows)
        pthread_join(closed->thread, NULL);
    library_close(closed->library);
    free(closed->known.items);
    free(closed);
    *stock = NULL;
}

size_t stock_drives(struct stock *stock)
{
    LOCK_SCOPE(&stock->lock);
    size_t count = 0;
    for (size_t i = 0; i < stock->known.count; i++)
        count += stock->known.items[i].element.kind == ELEMENT_DRIVE;
    return count;
}

size_t stock_unknown(struct stock *stock)
{
    LOCK_SCOPE(&stock->lock);
    size_t count = 0;
    for (const struct library_item *item = stock->known.items;
         item < stock->known.items + stock->known.count; item++)
        count += item->element.full && !item->element.cleaning &&
                 item->identity.content == CONTENT_UNKNOWN;
    return count;
}

static bool goes_for(const struct library_item *item, const struct catalog_cartridge *cartridge)
{
    return strcmp(item->identity.uuid, cartridge->uuid) == 0 ||
           (*cartridge->barcode && strcasecmp(item->element.barcode, cartridge->barcode) == 0);
}

static bool may_be(const struct library_item *item, const struct catalog_cartridge *cartridge)
{
    bool lacks_barcode = !*item->element.barcode || !*cartridge->barcode;
    return item->element.full && !item->element.cleaning &&
           (goes_for(item, cartridge) || (lacks_barcode && item->trust < TRUST_LISTED));
}

bool stock_has_loaded(struct stock *stock, const struct catalog_cartridge *cartridge)
{
    LOCK_SCOPE(&stock->lock);
    for (size_t i = 0; i < stock->known.count; i++) {
        const struct library_item *item = &stock->known.items[i];
        if (item->element.kind == ELEMENT_DRIVE && item->element.full && goes_for(item, cartridge))
            return true;
    }
    return false;
}

static void freshen(struct stock *stock)
{
    if (stock->follows && !stock->asked_at && io_now() - stock->read_at > FRESH_FOR) {
        stock->asked_at = io_now();
        pthread_cond_broadcast(&stock->changed);
    }
    struct timespec until = io_time(stock->asked_at + A_MOMENT);
    while (stock->asked_at &&
           pthread_cond_clockwait(&stock->changed, &stock->lock, CLOCK_MONOTONIC, &until) == 0)
        continue;
}

static bool may_have(const struct stock *stock, const struct catalog_cartridge *cartridge)
{
    for (size_t i = 0; i < stock->known.count; i++)
        if (may_be(&stock->known.items[i], cartridge))
            return library_may_hold(stock->library, cartridge);
    return false;
}

/* A copy has one generation more than its original, and the same files. */
static bool is_as_new(const struct catalog_cartridge *one, const struct catalog_cartridge *other)
{
    return one->generation > other->generation ||
           (one->files == other->files && one->bytes == other->bytes);
}

/* Whether the library has the original of a copy that is kept elsewhere, or the other way round. */
static bool has_stand_in(const struct stock *stock, const struct catalog_cartridges *all,
                         const struct catalog_cartridge *absent,
                         const struct catalog_cartridge *newest)
{
    for (size_t i = 0; i < all->count; i++) {
        const struct catalog_cartridge *other = &all->items[i];
        if (strcmp(other->follows, absent->follows) == 0 && may_have(stock, other) &&
            is_as_new(catalog_newest(all, other), newest))
            return true;
    }
    return false;
}

static bool shows(void *context, const struct catalog_cartridges *all,
                  const struct catalog_cartridge *newest)
{
    struct stock *stock = context;
    LOCK_SCOPE(&stock->lock);
    freshen(stock);
    const struct catalog_cartridge *cartridge = newest;
    while (cartridge && !may_have(stock, cartridge)) {
        const struct catalog_cartridge *before = catalog_before(all, cartridge);
        cartridge = before && !has_stand_in(stock, all, cartridge, newest) ? before : NULL;
    }
    return cartridge != NULL;
}

int stock_shelf(struct stock *stock, struct view **out)
{
    int result = view_of_shelf(out);
    if (result == 0)
        shelf_narrow(*out, shows, stock);
    return result;
}
