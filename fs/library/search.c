/* Finding the cartridge that a name stands for, with as few loads as it takes to be sure. */
#include <inttypes.h>
#include <uuid.h>

#include "fs/library/state.h"
#include "tape/changer/barcode.h"

struct search {
    const struct library_request *request;
    arrive_fn *arrive; /* NULL to load it */
    void *context;
    char uuid[VOLUME_UUID_TEXT]; /* if the name stands for one cartridge, and not for a volume */
    bool told;
};

/* What is known so far. */
struct finding {
    struct bay *best, *rival;       /* the newest that is here, and one that may as well be meant */
    struct library_identity newest; /* that is known anywhere; its place is 0 if none is */
    bool catalogued;                /* the catalog knows the volume that is meant */
    bool is_absent;                 /* and its barcodes show that it is not here */
};

static void take_uuid(struct library *library, struct search *search)
{
    const char *name = search->request->name;
    const struct catalog_cartridge *entry;
    uuid_t uuid;
    KEEP_ERROR_SCOPE();
    if (uuid_parse(name, uuid) == 0) {
        uuid_unparse_lower(uuid, search->uuid);
        return;
    }
    for (size_t i = 0; i < library->catalog.count; i++)
        if (strcmp(library->catalog.items[i].label, name) == 0)
            return;
    if (catalog_pick(&library->catalog, name, &entry) == 0 && library_may_hold(library, entry))
        CATALOG_SET_TEXT(search->uuid, entry->uuid);
}

static bool is_by_label(const struct search *search, const struct library_identity *identity)
{
    return !*search->uuid && strcmp(identity->label, search->request->name) == 0;
}

static bool is_meant(const struct search *search, const struct library_identity *identity)
{
    if (*search->uuid)
        return strcmp(identity->uuid, search->uuid) == 0;
    return is_by_label(search, identity) ||
           strcasecmp(identity->barcode, search->request->name) == 0;
}

static bool can_be_loaded(const struct bay *bay)
{
    return bay_has_data_cartridge(bay) && bay->memo.failures < FAILURES_MOST;
}

/* One that has only its label was left by a crash, and gives way to another at its place. */
static uint64_t recency(const struct bay *bay)
{
    return 2 * bay->memo.identity.place + bay->memo.identity.indexed;
}

static bool is_same_volume(const struct library_identity *a, const struct library_identity *b)
{
    return *a->volume && strcmp(a->volume, b->volume) == 0;
}

static void weigh_bays(struct library *library, const struct search *search, struct finding *found)
{
    EACH_BAY(library, bay)
        if (can_be_loaded(bay) && is_meant(search, &bay->memo.identity) &&
            (!found->best || recency(bay) > recency(found->best)))
            found->best = bay;
    EACH_BAY(library, bay) {
        const struct library_identity *identity = &bay->memo.identity;
        if (!found->best || bay == found->best || !is_meant(search, identity))
            continue;
        bool is_kin = is_same_volume(identity, &found->best->memo.identity);
        if (is_kin && identity->indexed && identity->place > found->newest.place)
            found->newest = *identity;
        if (!is_kin || (can_be_loaded(bay) && recency(bay) == recency(found->best)))
            found->rival = bay;
    }
}

static void weigh_catalog(struct library *library, const struct search *search,
                          struct finding *found)
{
    bool has_barcodes = true;
    for (size_t i = 0; i < library->catalog.count; i++) {
        const struct catalog_cartridge *entry = &library->catalog.items[i];
        const struct library_identity identity = identity_of_entry(entry);
        if (catalog_is_gone(entry) || !is_meant(search, &identity) ||
            (found->best ? !is_same_volume(&identity, &found->best->memo.identity)
                         : !library_may_hold(library, entry)))
            continue;
        found->catalogued = true;
        has_barcodes &= *entry->barcode != '\0';
        if (identity.place > found->newest.place)
            found->newest = identity;
    }
    if (found->catalogued)
        found->is_absent = has_barcodes && (*search->uuid || !found->newest.goes_on);
    else
        found->is_absent = barcode_medium(search->request->name).density != 0;
    found->is_absent &= !found->best;
}

static bool lacks_later(const struct search *search, const struct finding *found)
{
    const struct library_identity *best = &found->best->memo.identity;
    return is_by_label(search, best) && (best->goes_on || found->newest.place > best->place);
}

static bool has_listed_barcode(const struct library *library, const struct search *search,
                               const struct bay *bay)
{
    for (size_t i = 0; *bay->element.barcode && i < library->catalog.count; i++) {
        const struct catalog_cartridge *entry = &library->catalog.items[i];
        if (!bay_has_barcode(bay, entry->barcode) || catalog_is_gone(entry))
            continue;
        const struct library_identity identity = identity_of_entry(entry);
        if (is_meant(search, &identity))
            return true;
    }
    return false;
}

/* How well worth a look the cartridge is: higher is better, and 0 not at all. */
static unsigned promise(const struct library *library, const struct search *search,
                        const struct finding *found, const struct bay *bay)
{
    const struct memo *memo = &bay->memo;
    if (!bay_has_data_cartridge(bay) || memo->trust >= TRUST_LISTED || bay == found->best)
        return 0;
    bool is_new = memo->trust == TRUST_NONE;
    /* Another volume may have the same label. */
    if (found->best && !lacks_later(search, found))
        return !*search->uuid && !found->catalogued && is_new;
    if (has_listed_barcode(library, search, bay))
        return 4;
    if (found->is_absent && *bay->element.barcode)
        return 0;
    return is_new ? 2 + bay_is_drive(bay) : 1;
}

/* The next to look at; or NULL. Counts those that are worth a look, and that cannot have one. */
static struct bay *choose_next(struct library *library, const struct search *search,
                               const struct finding *found, size_t *worth, size_t *barred)
{
    struct bay *next = NULL;
    unsigned most = 0;
    EACH_BAY(library, bay) {
        unsigned merit = promise(library, search, found, bay);
        AUTO_FREE char *user = merit ? drives_user(library, bay) : NULL;
        bool is_mute = bay->memo.trust == TRUST_SEEN && !bay->memo.identity.content;
        if (is_mute || (merit && (user || !can_be_loaded(bay)))) {
            ++*barred;
        } else if (merit) {
            ++*worth;
            next = merit > most ? bay : next;
            most = (unsigned)max_u64(most, merit);
        }
    }
    return next;
}

static int look_at(struct library *library, const struct search *search, struct bay *bay)
{
    uint64_t id = bay->memo.id;
    int result = robot_bring(library, bay);
    /* It is in a drive that is not this host's. */
    if (result == -ENODEV && bay_is_drive(bay) && !pairing_link(library, bay)) {
        notice("%s: %s", library->path, error_text());
        survey_bay_of(library, id)->memo.failures = FAILURES_MOST;
        return STEP_AGAIN;
    }
    if (result == 0)
        result = identity_read(library, search->request->key);
    return result == 0 ? STEP_AGAIN : result;
}

static int arrive_at(struct library *library, const struct search *search, struct bay *bay)
{
    return search->arrive ? search->arrive(library, bay, search->context)
                          : robot_bring(library, bay);
}

static int fail_ambiguous(struct library *library, const struct search *search, bool by_barcode)
{
    AUTO_BUF struct buf list = {0};
    EACH_BAY(library, bay) {
        const char *uuid = bay->memo.identity.uuid;
        if (by_barcode ? bay_has_barcode(bay, search->request->name)
                       : is_meant(search, &bay->memo.identity))
            buf_printf(&list, "%s%s%s%s%s", list.size ? ", " : "", survey_name(bay).text,
                       *uuid ? " (" : "", uuid, *uuid ? ")" : "");
    }
    return fail(-ENOTUNIQ, "several cartridges go by this name; choose one by its %s: %s",
                by_barcode ? "label or UUID, which 'mamfs library CHANGER scan' finds"
                           : "barcode or UUID",
                buf_text(&list));
}

static const char *name_of(const struct library_identity *identity)
{
    return *identity->barcode ? identity->barcode : identity->uuid;
}

static int fail_missing(struct library *library, const struct search *search,
                        const struct finding *found, size_t barred)
{
    EACH_BAY(library, bay)
        if (bay->element.full && is_meant(search, &bay->memo.identity))
            return fail(-ENOMEDIUM, "%s cannot be loaded or opened", survey_name(bay).text);
    EACH_BAY(library, bay)
        if (bay->memo.trust == TRUST_SEEN && bay_has_barcode(bay, found->newest.barcode) &&
            bay->memo.identity.content != CONTENT_UNKNOWN)
            return fail(-ENOMEDIUM, "%s no longer holds that, whatever the catalog says",
                        survey_name(bay).text);
    if (barred > 0)
        return fail(-ENOMEDIUM,
                    "no cartridge in the library has this barcode, label or UUID, but %zu could "
                    "not be looked at, being in use, encrypted or unreadable",
                    barred);
    if (found->catalogued)
        return fail(-ENOMEDIUM,
                    "the cartridge %s is not in the library; put it in, or if it is there under "
                    "another barcode, run 'mamfs library CHANGER scan'",
                    name_of(&found->newest));
    return fail(-ENOMEDIUM, "no cartridge in the library has this barcode, label or UUID; "
                            "'mamfs library CHANGER' lists them");
}

static int settle_for_earlier(struct library *library, const struct search *search,
                              const struct finding *found, size_t barred)
{
    const struct library_identity *best = &found->best->memo.identity;
    bool knows_later = found->newest.place > best->place;
    if (!search->request->or_earlier)
        return fail(-ENOMEDIUM, "the volume's newest cartridge is not to be had; name an earlier "
                                "one by its barcode or UUID");
    int result = arrive_at(library, search, found->best);
    library->may_lack_later = knows_later || barred > 0;
    if (result == 0 && knows_later)
        notice("%s: cartridge %" PRIu64 " of '%s' (%s) is not in the library, or cannot be used; "
               "taking cartridge %" PRIu64 ", which lacks what was written after it",
               library->path, found->newest.place, found->newest.label, name_of(&found->newest),
               survey_seat(library)->memo.identity.place);
    else if (result == 0 && barred > 0)
        notice("%s: the volume may have a later cartridge, since %zu could not be looked at",
               library->path, barred);
    return result;
}

/* One that must speak for itself before the search goes on; or NULL. */
static struct bay *find_doubtful(const struct search *search, const struct finding *found,
                                 enum library_trust enough)
{
    struct bay *best = found->best, *rival = found->rival;
    if (!best)
        return NULL;
    if (rival) {
        /* One cartridge cannot be in two places, so what is known of either may be stale. */
        bool is_one = strcmp(best->memo.identity.uuid, rival->memo.identity.uuid) == 0;
        enough = is_one ? TRUST_SEEN : TRUST_LISTED;
        if (rival->memo.trust < enough && can_be_loaded(rival))
            return rival;
    } else if (lacks_later(search, found)) {
        enough = TRUST_LISTED;
    }
    return best->memo.trust < enough ? best : NULL;
}

static int step_by_content(struct library *library, struct search *search)
{
    struct finding found = {0};
    weigh_bays(library, search, &found);
    weigh_catalog(library, search, &found);
    enum library_trust enough = search->arrive ? TRUST_LISTED : TRUST_SEEN;
    struct bay *doubtful = find_doubtful(search, &found, enough);
    if (doubtful)
        return look_at(library, search, doubtful);
    if (found.rival)
        return fail_ambiguous(library, search, false);

    size_t worth = 0, barred = 0;
    struct bay *next = choose_next(library, search, &found, &worth, &barred);
    if (worth > 1 && !search->told)
        notice("%s: looking at up to %zu cartridges that the catalog does not know", library->path,
               worth);
    search->told |= worth > 1;
    if (next || (found.best && found.best->memo.trust < enough))
        return look_at(library, search, next ? next : found.best);
    if (!found.best)
        return fail_missing(library, search, &found, barred);

    library->by_name = true;
    library->by_label = is_by_label(search, &found.best->memo.identity);
    return lacks_later(search, &found) ? settle_for_earlier(library, search, &found, barred)
                                       : arrive_at(library, search, found.best);
}

static int step(struct library *library, void *context)
{
    struct search *search = context;
    EACH_BAY(library, bay) {
        if (!bay_has_barcode(bay, search->request->name))
            continue;
        if (bay->has_twin)
            return fail_ambiguous(library, search, true);
        if (!search->arrive && (bay->element.cleaning || bay->memo.cleaning))
            return fail(-ENOMEDIUM, "it is a cleaning cartridge, which mamfs never loads");
        if (!bay->element.usable || bay->memo.failures >= FAILURES_MOST)
            return fail(-ENOMEDIUM, "%s cannot be loaded", survey_name(bay).text);
        return arrive_at(library, search, bay);
    }
    if (!*search->uuid)
        take_uuid(library, search);
    return step_by_content(library, search);
}

int search_find(struct library *library, const struct library_request *request, arrive_fn *arrive,
                void *context)
{
    if (!*request->name)
        return fail(-EINVAL, "the cartridge has no name; give its barcode, label or UUID");
    return survey_run(library, step, &(struct search){request, arrive, .context = context});
}

int search_load(struct library *library, const struct library_request *request)
{
    return search_find(library, request, NULL, NULL);
}
