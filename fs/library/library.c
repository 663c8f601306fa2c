/* Opening a library, and a command's hold on one cartridge of it. */
#include <fcntl.h>
#include <poll.h>

#include "fs/library/state.h"
#include "tape/device.h"

enum { NAP_STEP_MS = 100 };

static bool has_given_up(const struct library *library)
{
    const struct volume_want *want = library->want;
    if (want)
        return want->gave_up && want->gave_up(want->context);
    return library->options.gave_up && library->options.gave_up();
}

int library_nap(struct library *library, unsigned ms)
{
    while (!has_given_up(library)) {
        if (ms == 0)
            return 0;
        unsigned step = (unsigned)min_u64(ms, NAP_STEP_MS);
        poll(NULL, 0, (int)step);
        ms -= step;
    }
    return fail(-ECANCELED, "interrupted while waiting for the library");
}

static int nap_for_changer(void *library, unsigned ms)
{
    return library_nap(library, ms);
}

static int attach(struct library *library, const char *changer)
{
    struct transport *transport;
    int result = changer_transport_open(changer, &transport);
    if (result == 0)
        result = changer_attach(transport, (struct changer_nap){nap_for_changer, library},
                                &library->changer);
    if (result < 0)
        return result;
    if (!(library->path = library_node(changer)) ||
        (library->lock_fd = open(library->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC)) < 0)
        return fail_errno("cannot open the library to lock it");
    library->hints_path = hints_path(library);
    return pairing_list_drives(library);
}

int library_open(const char *changer, const struct library_options *options, struct library **out)
{
    struct library *library = xmalloc(sizeof *library);
    *library =
        (struct library){.options = *options, .catalog_folder = catalog_folder(), .lock_fd = -1};
    int result = attach(library, changer);
    if (result < 0)
        library_close(library);
    else
        *out = library;
    return result;
}

void library_close(struct library *library)
{
    if (!library)
        return;
    KEEP_ERROR_SCOPE();
    hints_save(library);
    drives_release(library);
    scope_close(&library->lock_fd);
    changer_close(library->changer);
    EACH_LINK(library, link) {
        free(link->path);
        free(link->trouble);
    }
    free(library->links.items);
    free(library->bays.items);
    free(library->catalog.items);
    free(library->refusals.items);
    ids_free(&library->probed);
    free(library->hints_path);
    free(library->catalog_folder);
    free(library->path);
    free(library);
}

const char *library_path(const struct library *library)
{
    return library->path;
}

const struct changer_info *library_changer(const struct library *library)
{
    return changer_info(library->changer);
}

static int ask_for_users(struct library *library, void *users)
{
    EACH_BAY(library, bay) {
        AUTO_FREE char *user = library->options.only_looks ? NULL : drives_user(library, bay);
        buf_add_string(users, user ? user : "");
    }
    return 0;
}

/* The lock is let go first: the listing may sit in a pager. */
int library_list(struct library *library, void (*each)(void *context, const struct library_item *),
                 void *context)
{
    AUTO_BUF struct buf users = {0};
    int result = survey_run(library, ask_for_users, &users);
    const char *user = NULL;
    for (size_t i = 0; result == 0 && buf_next_string(&users, &user); i++) {
        const struct bay *bay = &library->bays.items[i];
        const struct link *link = pairing_link(library, bay);
        if (bay->element.full || bay->element.kind != ELEMENT_ROBOT)
            each(context, &(struct library_item){bay->element, bay->memo.identity, bay->memo.trust,
                                                 link ? link->path : NULL, *user ? user : NULL,
                                                 bay->memo.id});
    }
    return result;
}

/* Ends a load: the caller gets the drive, and its cartridge is the home. */
static int hand_over(struct library *library, int result, struct drive **out)
{
    if (result == 0) {
        survey_set_home(library, survey_seat(library));
        result = lock_state_claims(library);
    }
    if (result < 0) {
        drives_release(library);
        return result;
    }
    *out = library->drive;
    library->drive = NULL;
    return 0;
}

static void start_over(struct library *library)
{
    drives_release(library);
    survey_set_home(library, NULL);
    library->home_place = 0;
    library->is_patient = true;
    library->by_name = library->by_label = library->may_lack_later = false;
}

int library_load(struct library *library, const struct library_request *request, struct drive **out)
{
    start_over(library);
    return hand_over(library, search_load(library, request), out);
}

static int bring_item(struct library *library, void *context)
{
    const struct library_item *item = context;
    struct bay *bay = survey_bay_of(library, item->id);
    if (!bay)
        return fail(-ENOMEDIUM, "it has been moved meanwhile");
    if (bay->memo.cleaning)
        return fail(-EMEDIUMTYPE, "it is a cleaning cartridge");
    if (!bay->element.usable || bay->memo.failures >= FAILURES_MOST)
        return fail(-ENOMEDIUM, "it cannot be loaded");
    return robot_bring(library, bay);
}

int library_load_item(struct library *library, const struct library_item *item,
                      struct library_identity *identity, struct drive **out)
{
    start_over(library);
    int result = survey_run(library, bring_item, (void *)item);
    if (result == 0 && (result = identity_read(library, NULL)) == 0)
        *identity = survey_seat(library)->memo.identity;
    return hand_over(library, result, out);
}

const char *library_drive_path(const struct library *library)
{
    return library->seat->path;
}

const char *library_barcode(struct library *library)
{
    const struct bay *seat = survey_seat(library);
    return seat ? seat->element.barcode : "";
}

bool library_may_lack_later(const struct library *library)
{
    return library->may_lack_later;
}

static struct bay *home_bay(struct library *library)
{
    EACH_BAY(library, bay)
        if (bay->memo.home)
            return bay;
    return NULL;
}

bool library_confirm(struct library *library, const struct volume_info *info)
{
    struct bay *home = home_bay(library);
    /* After a join that failed, the volume still describes the cartridge before. */
    if (!home || (*info->foreign_format && !info->newest) || info->place < library->home_place)
        return true;
    const struct catalog_cartridge entry = catalog_cartridge_from_info(info);
    struct library_identity was = home->memo.identity, is = identity_of_entry(&entry);
    is.goes_on |= was.goes_on && strcmp(was.uuid, is.uuid) == 0;
    CATALOG_SET_TEXT(library->opened_uuid, is.uuid);
    library->found_closed = info->goes_on && !library->by_label;
    library->home_place = info->place;
    identity_learn(library, home, is, TRUST_SEEN);
    bool is_another = was.content == CONTENT_VOLUME && strcmp(was.volume, is.volume) != 0;
    return !(library->by_name && is_another) && !(library->by_label && is.goes_on && !was.goes_on);
}

bool library_pass_over(struct library *library)
{
    struct bay *home = home_bay(library);
    if (!home || !library->by_label || home->memo.identity.place <= 1)
        return false;
    notice("%s: %s cannot be opened: %s", library->path, survey_name(home).text, error_text());
    home->memo.failures = FAILURES_MOST;
    return true;
}

static int empty_seat(struct library *library, void *context)
{
    struct bay *seat = survey_seat(library);
    (void)context;
    return seat && seat->element.full ? robot_carry(library, seat, NULL) : 0;
}

int library_put_back(struct library *library)
{
    return survey_run(library, empty_seat, NULL);
}
