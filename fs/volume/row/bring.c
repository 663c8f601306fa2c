#include "fs/volume/row/bring.h"

#include <inttypes.h>
#include <stdio.h>
#include <uuid/uuid.h>

#include "fs/format/tape_identify.h"
#include "fs/volume/write/appender.h"
#include "fs/volume/write/commit.h"
#include "tape/base/io.h"

/* A mount looks again after this long, and a command not at all. */
#define ABSENCE_NS (10 * NS_PER_SECOND)

static void announce(struct volume *volume, const char *words)
{
    LOCK_SCOPE(&volume->lock);
    snprintf(volume->row.waits_for, sizeof volume->row.waits_for, "%s", words);
    pthread_cond_broadcast(&volume->progress);
}

/* Any failure but these is the cartridge's, and another may do better. */
static bool ends_errand(int rc)
{
    return rc == -ENODEV || rc == -ECANCELED || rc == -EBUSY || rc == BRING_HOPELESS;
}

static int claim_and_judge(struct volume *volume, const struct errand *errand)
{
    enum { ATTEMPTS = 3 };
    struct row *row = &volume->row;
    int rc = drive_claim(volume->drive, row->has_key ? row->key : NULL);
    if (rc)
        return rc;
    rc = -ESTALE;
    for (int attempt = 0; attempt < ATTEMPTS && rc == -ESTALE; attempt++)
        rc = errand->judge(volume, errand->context);
    return rc;
}

/* A drive that cannot be released cannot be emptied either, and the offer will say so. */
static void release(struct volume *volume)
{
    KEEP_ERROR_SCOPE();
    (void)!drive_release(volume->drive, false);
}

static int take_offers(struct volume *volume, struct errand *errand)
{
    const struct volume_exchange *exchange = &volume->options.exchange;
    for (struct error_kept refusal;; errand->want.refusal = refusal.text) {
        release(volume);
        int rc = exchange->offer(exchange->context, volume->drive, &errand->want);
        if (rc)
            return rc;
        rc = claim_and_judge(volume, errand);
        if (!rc || ends_errand(rc))
            return rc;
        refusal = error_keep();
    }
}

int bring_cartridge(struct volume *volume, struct errand errand)
{
    struct row *row = &volume->row;
    const uint64_t began = io_now();
    drive_watch_health(volume->drive, &volume->health);
    appender_resume_at(volume->appender, appender_status(volume->appender).at);
    row->away = true;
    row->visited = 0;
    announce(volume, errand.want.words);
    int rc = take_offers(volume, &errand);
    announce(volume, "");
    row->change_ns = io_now() - began;
    return rc;
}

bool bring_must_stop(struct volume *volume)
{
    if (volume->options.must_stop && volume->options.must_stop())
        return true;
    LOCK_SCOPE(&volume->lock);
    return volume->thread.stopping;
}

static bool gave_up(void *volume)
{
    return bring_must_stop(volume);
}

static int refuse_other(const struct volume *volume, enum holding holding,
                        const struct label *found)
{
    if (holding == HOLDS_NOTHING)
        return fail(BRING_REFUSED, "it is blank");
    if (holding != HOLDS_VOLUME)
        return fail(BRING_REFUSED, "it holds %s", identify_text(holding));
    struct volume_cartridge cartridge = {.place = label_place(found)};
    uuid_unparse_lower(found->uuid, cartridge.uuid);
    snprintf(cartridge.barcode, sizeof cartridge.barcode, "%s", found->barcode);
    bool namesake = strcmp(found->text, volume->label.text) == 0 &&
                    uuid_compare(label_volume(found), label_volume(&volume->label));
    return fail(BRING_REFUSED, "it is %s%s", volume_cartridge_words(&cartridge, found->text).text,
                namesake ? ", which is another volume" : "");
}

struct sought {
    struct label_earlier member;
    uint64_t place;
    bool or_copy;
};

/* A copy may have been made before the cartridge was full, so it has to show the last index. */
static int judge_member(struct volume *volume, void *context)
{
    const struct sought *sought = context;
    AUTO_BUF struct buf first_block = {0};
    struct label found = {0};
    int holding = identify_tape(volume->drive, &found, &first_block);
    if (holding < 0)
        return holding;
    const bool is_alike = holding == HOLDS_VOLUME && found.stamp == sought->member.stamp;
    if (is_alike && uuid_compare(found.uuid, sought->member.uuid) == 0)
        return 0;
    if (is_alike && !sought->or_copy)
        return fail(BRING_REFUSED, "it is only a copy of that cartridge");
    if (!is_alike && holding != HOLDS_DAMAGED_LABEL && holding != HOLDS_UNREADABLE)
        return refuse_other(volume, (enum holding)holding, &found);

    const struct label label = row_label(volume, &sought->member, sought->place);
    int rc = identify_index(volume->drive, &label, &sought->member.last);
    if (rc == -EBADMSG && is_alike)
        return fail(BRING_REFUSED, "it is a copy that lacks the end of that cartridge");
    if (!rc && is_alike) {
        notice("a copy stands in for cartridge %" PRIu64, sought->place);
        LOCK_SCOPE(&volume->lock);
        volume->row.met_copy = true;
    }
    return rc == -EBADMSG ? refuse_other(volume, (enum holding)holding, &found) : rc;
}

static int fetch(struct volume *volume, struct sought sought, bool optional)
{
    const struct volume_cartridge cartridge = row_cartridge(&sought.member, sought.place);
    const struct volume_words words = volume_cartridge_words(&cartridge, volume->label.text);
    const struct volume_want want = {.cartridge = &cartridge,
                                     .words = words.text,
                                     .optional = optional,
                                     .gave_up = gave_up,
                                     .context = volume};
    int rc = bring_cartridge(volume, (struct errand){want, judge_member, &sought});
    if (rc == -ECANCELED)
        return fail(rc, "interrupted while waiting for %s", words.text);
    if (rc)
        return fail(ROW_ABSENT, "%s could not be loaded: %s", words.text, error_text());
    volume->row.visited = sought.place;
    volume->row.away = sought.place != row_home(volume);
    return 0;
}

int bring_member(struct volume *volume, const struct label_earlier *member, uint64_t place)
{
    return fetch(volume, (struct sought){*member, place, place != row_home(volume)}, true);
}

int bring_home(struct volume *volume)
{
    const uint64_t home = row_home(volume);
    return row_is_home(volume)
               ? 0
               : fetch(volume, (struct sought){row_member(volume, home), home, false}, false);
}

static struct absence *absence_of(struct row *row, uint64_t place)
{
    for (size_t i = 0; i < row->absences.count; i++)
        if (row->absences.items[i].place == place)
            return &row->absences.items[i];
    ARRAY_ADD(&row->absences, (struct absence){.place = place});
    return &row->absences.items[row->absences.count - 1];
}

/* Once it is out, anything may happen to the home, so it leaves as it would at an unmount. */
static int secure_home(struct volume *volume)
{
    if (!row_is_home(volume) || volume->failed)
        return 0;
    /* A failure is the writers' to hear of; what is on tape can still be read. */
    if (commit_now(volume, (struct commit){.depth = COMMIT_FINISH}) == COMMIT_NEEDS_NEXT)
        return fail(-EAGAIN, "the volume must go on to another cartridge first");
    return 0;
}

int bring_for_reading(struct volume *volume, uint64_t place)
{
    if (place == row_loaded(volume))
        return 0;
    if (!row_brings_for_reading(volume))
        return fail(ROW_ABSENT, "%s is not in the drive", row_words(volume, place).text);
    struct absence *absence = absence_of(&volume->row, place);
    if (io_now() < absence->until)
        return fail(ROW_ABSENT, "%s", absence->reason);

    const struct label_earlier member = row_member(volume, place);
    int rc = secure_home(volume);
    if (!rc)
        rc = bring_member(volume, &member, place);
    if (rc == ROW_ABSENT) {
        free(absence->reason);
        absence->reason = xstrdup(error_text());
        absence->until = volume->options.shared ? io_now() + ABSENCE_NS : UINT64_MAX;
    }
    return rc;
}

int bring_confirm(struct volume *volume)
{
    const uint64_t place = volume->row.visited;
    int rc = place ? judge_member(volume, &(struct sought){row_member(volume, place), place, true})
                   : fail(-ENOMEDIUM, "the drive holds no cartridge of this volume");
    if (rc)
        volume->row.visited = 0;
    return rc;
}
