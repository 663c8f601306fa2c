/* The robot as a volume's exchange: which cartridge to offer next, and when to wait for one. */
#include "fs/library/state.h"
#include "tape/changer/barcode.h"

/* The order in which cartridges are offered. */
enum rank {
    RANK_NEVER,
    RANK_DOUBTED,
    RANK_HINTED_OTHER,
    RANK_UNKNOWN,
    RANK_LIKELY,
    RANK_NAMED,
    RANK_SURE
};

static bool wants_home(const struct library *library)
{
    const struct volume_cartridge *wanted = library->want->cartridge;
    return wanted && (!library->want->optional || wanted->place == library->home_place);
}

/* A refusal holds until a person has been at the library, and then only lowers the rank. */
static enum rank unless_refused(const struct library *library, const struct bay *bay,
                                uint64_t place, enum rank rank)
{
    for (size_t i = 0; i < library->refusals.count; i++) {
        const struct refusal *refusal = &library->refusals.items[i];
        if (refusal->id != bay->memo.id || refusal->place != place)
            continue;
        if (refusal->changes == library->changes)
            return RANK_NEVER;
        rank = RANK_DOUBTED;
    }
    return rank;
}

/* The volume itself tells a record-for-record copy from anything else that looks like one. */
static bool may_be_copy(const struct library *library, const struct library_identity *identity,
                        const struct volume_cartridge *wanted)
{
    const struct catalog_cartridge *original = catalog_find(&library->catalog, wanted->uuid);
    const struct catalog_cartridge *home = catalog_find(&library->catalog, library->opened_uuid);
    const struct catalog_cartridge *entry = catalog_find(&library->catalog, identity->uuid);
    if (identity->content != CONTENT_VOLUME || identity->place != wanted->place ||
        (entry && entry->generation < wanted->generation))
        return false;
    if (original && entry && entry->generation == original->generation &&
        entry->files == original->files && entry->bytes == original->bytes && entry->bytes > 0)
        return true;
    return home && (strcmp(identity->volume, home->volume) == 0 ||
                    (*home->label && strcmp(identity->label, home->label) == 0));
}

static enum rank rank_for_wanted(const struct library *library, const struct bay *bay)
{
    const struct volume_cartridge *wanted = library->want->cartridge;
    const struct memo *memo = &bay->memo;
    if (strcmp(memo->identity.uuid, wanted->uuid) == 0 || (memo->home && wants_home(library)))
        return RANK_SURE;
    if (memo->home)
        return RANK_NEVER;
    if (bay_has_barcode(bay, wanted->barcode) && memo->trust != TRUST_SEEN)
        return RANK_NAMED;
    if (!wants_home(library) && may_be_copy(library, &memo->identity, wanted))
        return unless_refused(library, bay, wanted->place, RANK_LIKELY);
    bool is_known = memo->trust >= TRUST_LISTED && memo->identity.content != CONTENT_UNKNOWN;
    if (is_known ||
        (*wanted->barcode && *bay->element.barcode && !bay_has_barcode(bay, wanted->barcode)))
        return RANK_NEVER;
    return unless_refused(library, bay, wanted->place,
                          memo->trust == TRUST_HINT ? RANK_HINTED_OTHER : RANK_UNKNOWN);
}

/* Writing to a WORM cartridge cannot be undone, so a volume keeps to the kind that it has. */
static bool is_of_fit_kind(const struct library *library, const struct bay *bay)
{
    struct barcode_medium medium = barcode_medium(bay->element.barcode);
    return !barcode_is_diagnostic(bay->element.barcode) &&
           (!medium.density || medium.worm == library->wants_worm) &&
           drive_use_of(library->drive, medium.density) == DRIVE_WRITES;
}

/* The volume must see such a one before any blank, or it would have two ends. */
static bool may_follow_home(const struct library *library, const struct library_identity *identity)
{
    /* A hint is only a UUID, if the catalog does not know it. */
    if (!identity->content && *identity->uuid)
        return library->found_closed;
    EACH_BAY(library, bay)
        if (bay->memo.home && *identity->volume && identity->place == library->home_place + 1)
            return strcmp(identity->volume, bay->memo.identity.volume) == 0;
    return false;
}

static enum rank rank_for_blank(const struct library *library, const struct bay *bay)
{
    const struct memo *memo = &bay->memo;
    if (!memo->home && may_follow_home(library, &memo->identity))
        return unless_refused(library, bay, 0, RANK_LIKELY);
    /* A crash can leave a next cartridge with only its label, which the volume takes as blank. */
    bool is_unfinished = memo->identity.place > 1 && !memo->identity.indexed;
    bool has_data =
        (memo->identity.content != CONTENT_BLANK && memo->trust != TRUST_NONE) && !is_unfinished;
    bool is_exported = bay->element.kind == ELEMENT_MAIL_SLOT && !bay->element.imported;
    if (memo->home || is_exported || (has_data && memo->trust >= TRUST_LISTED))
        return RANK_NEVER;
    enum rank rank = has_data ? RANK_HINTED_OTHER : bay_is_drive(bay) ? RANK_LIKELY : RANK_UNKNOWN;
    rank = unless_refused(library, bay, 0, rank);
    return rank && is_of_fit_kind(library, bay) ? rank : RANK_NEVER;
}

/* The first of the best; or NULL. `obstacle` gets what stands in the way of a likely one. */
static struct bay *choose(struct library *library, enum rank *best, struct buf *obstacle)
{
    struct bay *chosen = NULL;
    EACH_BAY(library, bay) {
        if (!bay_has_data_cartridge(bay) || bay->memo.tried)
            continue;
        enum rank rank =
            library->want->cartridge ? rank_for_wanted(library, bay) : rank_for_blank(library, bay);
        if (rank <= *best)
            continue;
        AUTO_FREE char *user = drives_user(library, bay);
        if (!user && bay->memo.failures < FAILURES_MOST) {
            chosen = bay;
            *best = rank;
        } else if (rank >= RANK_NAMED && !obstacle->size) {
            buf_printf(obstacle, "%s is %s", survey_name(bay).text,
                       user ? user : "not to be loaded");
        }
    }
    return chosen;
}

/* The cartridge in the drive goes to its slot first, so that nobody fills that. */
static int prepare_to_wait(struct library *library, const char *why)
{
    struct bay *seat = survey_seat(library);
    int result = seat->element.full ? robot_carry(library, seat, NULL) : 0;
    if (result != 0 && result != -EXFULL)
        return result;
    return fail(STEP_WAIT, "%s; add %s through the mail slot or the door", why,
                library->want->words);
}

static int offer_best(struct library *library, void *context)
{
    AUTO_BUF struct buf obstacle = {0};
    const struct volume_want *want = context;
    enum rank rank = RANK_NEVER;
    struct bay *bay = choose(library, &rank, &obstacle);
    /* The one that is wanted is here, so no stranger can be it. */
    if (obstacle.size && rank < RANK_LIKELY)
        return fail(-ENOMEDIUM, "%s", obstacle.data);
    if (!bay && !want->cartridge)
        return prepare_to_wait(library, "the library has no blank cartridge that can be used");
    if (!bay && !want->optional && !want->refusal)
        return prepare_to_wait(library, "the cartridge that is being written has been taken out");
    if (!bay)
        return fail(-ENOMEDIUM, "it is not in the library %s", library->path);

    int result = robot_bring(library, bay);
    if (result != 0)
        return result;
    bay = survey_seat(library);
    if (want->cartridge && rank <= RANK_UNKNOWN)
        result = identity_read(library, NULL);
    else
        identity_read_chip(library);
    if (wants_home(library))
        survey_set_home(library, bay);
    bay->memo.tried = true;
    library->offered_id = bay->memo.id;
    library->offered_for = want->cartridge ? *want->cartridge : (struct volume_cartridge){0};
    return result;
}

/* What came of the last offer shows only at the next. */
static void hear_verdict(struct library *library, const struct volume_want *want)
{
    struct bay *offered = survey_bay_of(library, library->offered_id);
    library->offered_id = 0;
    if (!offered)
        return;
    if (want->refusal) {
        ARRAY_ADD(&library->refusals,
                  (struct refusal){offered->memo.id, library->offered_for.place, library->changes});
        if (!want->cartridge)
            notice("%s: passing over %s: %s", library->path,
                   *offered->element.barcode ? offered->element.barcode : "a cartridge",
                   want->refusal);
    } else if (library->offered_for.place && offered->memo.trust < TRUST_LISTED) {
        struct library_identity identity = {0};
        CATALOG_SET_TEXT(identity.uuid, library->offered_for.uuid);
        identity_learn(library, offered, identity, TRUST_HINT);
    }
}

static void begin_want(struct library *library)
{
    const struct bay *seat = survey_seat(library);
    if (seat && seat->memo.home) {
        library->wants_worm = drive_info(library->drive)->worm;
        identity_read_chip(library);
    }
    EACH_BAY(library, bay) {
        bay->memo.tried = false;
        bay->memo.failures = 0;
    }
}

static int offer(void *context, struct drive *drive, const struct volume_want *want)
{
    struct library *library = context;
    if (!library->seat)
        return fail(-ENODEV, "the library no longer has the drive");
    library->drive = drive;
    library->want = want;
    library->fixed = true;
    hear_verdict(library, want);
    if (!want->refusal)
        begin_want(library);
    int result = survey_run(library, offer_best, (void *)want);
    library->drive = NULL;
    library->want = NULL;
    library->fixed = false;
    return result;
}

static const char *barcode(void *library)
{
    return library_barcode(library);
}

static void taken(void *context)
{
    struct library *library = context;
    struct bay *seat = survey_seat(library);
    if (!seat)
        return;
    identity_learn(library, seat, (struct library_identity){0}, TRUST_NONE);
    survey_set_home(library, seat);
    library->home_place++;
    library->found_closed = false;
    library->offered_id = 0;
    hints_save(library);
    if (lock_state_claims(library) < 0)
        notice("%s: %s", library->path, error_text());
}

struct volume_exchange library_exchange(struct library *library)
{
    return (struct volume_exchange){
        .offer = offer, .barcode = barcode, .taken = taken, .context = library};
}
