/* Finding what is where, under the lock, and keeping track of cartridges from one look to the next.
 */
#include "fs/library/state.h"

enum { STALE_MOST = 8, POLL_FIRST_MS = 50, POLL_LONGEST_MS = 5000 };

struct bay *survey_bay_at(struct library *library, unsigned address)
{
    EACH_BAY(library, bay)
        if (bay->element.address == address)
            return bay;
    return NULL;
}

struct bay *survey_bay_of(struct library *library, uint64_t id)
{
    EACH_BAY(library, bay)
        if (id && bay->memo.id == id)
            return bay;
    return NULL;
}

struct bay *survey_seat(struct library *library)
{
    return library->seat ? survey_bay_at(library, library->seat->address) : NULL;
}

void survey_set_home(struct library *library, struct bay *bay)
{
    EACH_BAY(library, other)
        other->memo.home = other == bay;
    CATALOG_SET_TEXT(library->home_barcode, bay && bay_is_named(bay) ? bay->element.barcode : "");
}

struct bay_name survey_name(const struct bay *bay)
{
    struct bay_name name;
    snprintf(name.text, sizeof name.text, "%s in %s",
             *bay->element.barcode ? bay->element.barcode : "the cartridge",
             element_name(&bay->element).text);
    return name;
}

struct named {
    struct bay *bay;
};

static int by_barcode(const void *a, const void *b)
{
    return strcasecmp(((const struct named *)a)->bay->element.barcode,
                      ((const struct named *)b)->bay->element.barcode);
}

static void find_twins(struct library *library)
{
    ARRAY(struct named) named = {0};
    EACH_BAY(library, bay)
        if (*bay->element.barcode)
            ARRAY_ADD(&named, (struct named){bay});
    ARRAY_SORT(&named, 0, by_barcode);
    for (size_t i = 1; i < named.count; i++)
        if (by_barcode(&named.items[i - 1], &named.items[i]) == 0)
            named.items[i - 1].bay->has_twin = named.items[i].bay->has_twin = true;
    free(named.items);
}

/* The bay that held this cartridge at the last survey, as far as can be told; or NULL. */
static const struct bay *find_earlier(const struct bay *bay, size_t at, const struct bay *old,
                                      size_t count)
{
    if (at < count && old[at].element.address == bay->element.address && old[at].memo.id &&
        strcmp(old[at].element.barcode, bay->element.barcode) == 0)
        return &old[at];
    for (size_t i = 0; bay_is_named(bay) && i < count; i++)
        if (old[i].memo.id && bay_is_named(&old[i]) && bay_has_barcode(bay, old[i].element.barcode))
            return &old[i];
    return NULL;
}

static struct memo inherit(struct library *library, const struct bay *bay, const struct bay *old,
                           bool changed)
{
    if (!old)
        return (struct memo){.id = ++library->last_id};
    struct memo memo = old->memo;
    /* Whoever has moved it may have written to it. */
    if (old->element.address != bay->element.address)
        return (struct memo){.id = memo.id, .home = memo.home, .failures = memo.failures};
    if (!memo.learnt) {
        memo.identity = (struct library_identity){0};
        memo.trust = TRUST_NONE;
    }
    if (changed) {
        memo.failures = 0;
        memo.tried = false;
    }
    if (changed && !bay_is_named(bay) && !bay_is_drive(bay)) {
        memo.trust = memo.learnt ? TRUST_HINT : TRUST_NONE;
        memo.cleaning = false;
    }
    return memo;
}

static void replace_bays(struct library *library, const struct elements *elements)
{
    AUTO_FREE struct bay *old = library->bays.items;
    size_t old_count = library->bays.count;
    bool changed = library->changes != changer_info(library->changer)->changes;
    library->changes = changer_info(library->changer)->changes;
    memset(&library->bays, 0, sizeof library->bays);
    for (size_t i = 0; i < elements->count; i++)
        ARRAY_ADD(&library->bays, (struct bay){.element = elements->items[i]});
    find_twins(library);

    for (size_t i = 0; i < library->bays.count; i++) {
        struct bay *bay = &library->bays.items[i];
        if (bay->element.full)
            bay->memo = inherit(library, bay, find_earlier(bay, i, old, old_count), changed);
        bay->claimant = lock_claimant(library, bay);
    }
}

static int survey_begin(struct library *library)
{
    AUTO_ELEMENTS struct elements elements = {0};
    int result = library_nap(library, 0);
    if (result == 0)
        result = lock_take(library);
    if (result == 0)
        result = changer_status(library->changer, &elements);
    if (result < 0)
        return result;
    replace_bays(library, &elements);
    if (library->seat && !survey_seat(library))
        return fail(-ENODEV, "the library no longer lists the drive %s", library->seat->path);
    pairing_by_serial(library);
    hints_load(library);
    pairing_by_elimination(library);
    identity_consult_catalog(library);
    return 0;
}

void survey_end(struct library *library)
{
    if (!library->locked)
        return;
    KEEP_ERROR_SCOPE();
    if (lock_state_claims(library) < 0)
        notice("%s: %s", library->path, error_text());
    hints_save(library);
    lock_release(library);
}

static int run_steps(struct library *library, step_fn *step, void *context)
{
    for (unsigned stale = 0;;) {
        int result = survey_begin(library);
        if (result == 0)
            result = step(library, context);
        survey_end(library);
        if (result != STEP_AGAIN && result != -ESTALE)
            return result;
        stale = result == -ESTALE ? stale + 1 : 0;
        if (stale == STALE_MOST)
            return -EIO;
    }
}

int survey_run(struct library *library, step_fn *step, void *context)
{
    for (int told = 0, waited_ms = 0;;) {
        int result = run_steps(library, step, context);
        if (result != STEP_WAIT && !(result == -EAGAIN && library->is_patient))
            return result;
        if (told != result)
            notice("%s: waiting: %s", library->path, error_text());
        told = result;
        int ms = POLL_FIRST_MS + waited_ms / 8;
        waited_ms += ms < POLL_LONGEST_MS ? ms : 0;
        if ((result = library_nap(library, (unsigned)ms)) < 0)
            return result;
    }
}
