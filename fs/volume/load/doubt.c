/*
 * Decides whether a volume that has just been read may lack something that it once held: by what
 * the replay could not read, and by what MAM and the host know was written.
 */
#include "fs/volume/load/load.h"

#include <inttypes.h>
#include <stdio.h>
#include <uuid/uuid.h>

static PRINTF_LIKE(2) struct doubt doubt_of(bool tape_is_short, const char *format, ...)
{
    struct doubt doubt = {.tape_is_short = tape_is_short};
    va_list values;
    va_start(values, format);
    vsnprintf(doubt.reason, sizeof doubt.reason, format, values);
    va_end(values);
    return doubt;
}

struct witness {
    struct volume_witness knows;
    const char *name;
};
enum { WITNESSES = 2 };

static struct volume_witness ask_host(const struct volume *volume)
{
    char uuid[VOLUME_UUID_TEXT];
    uuid_unparse_lower(volume->label.uuid, uuid);
    return volume->options.recall ? volume->options.recall(volume->options.context, uuid)
                                  : (struct volume_witness){0};
}

/* The one that knows of the later generation comes first. */
static void call_witnesses(const struct volume *volume, struct witness out[WITNESSES])
{
    const struct mam_anchor *anchor = &volume->mam.anchor;
    struct witness mam = {.name = "the cartridge's memory"},
                   host = {ask_host(volume), "the catalog"};
    if (state_has_anchor(volume))
        mam.knows = (struct volume_witness){.generation = anchor->newest.generation,
                                            .index_checksum = anchor->newest.checksum,
                                            .files = anchor->files,
                                            .written = anchor->written};
    /* An image that is as an unmount left it has lost nothing when its original moves on. */
    if (host.knows.of_another_image && mam.knows.generation && !anchor->in_use &&
        volume->mam.freshness != MAM_STALE)
        host.knows = (struct volume_witness){0};
    bool host_first = host.knows.generation > mam.knows.generation;
    out[0] = host_first ? host : mam;
    out[1] = host_first ? mam : host;
}

bool doubt_knows_of_use(const struct volume *volume)
{
    struct witness witnesses[WITNESSES];
    call_witnesses(volume, witnesses);
    return witnesses[0].knows.generation > 1 || witnesses[0].knows.reach ||
           witnesses[1].knows.reach || (state_has_anchor(volume) && volume->mam.anchor.in_use);
}

void doubt_learn_of_later(struct volume *volume, const struct tail *tail)
{
    struct row *row = &volume->row;
    const struct volume_witness host = ask_host(volume);
    row->goes_on = volume->label.features[FEATURE_TO_WRITE] & FEATURE_GOES_ON || tail->closed ||
                   (state_has_anchor(volume) && volume->mam.anchor.goes_on) ||
                   (host.later.place && !host.of_another_image);
    if (row->goes_on)
        row->later = host.later;
}

static const struct generation *find_generation(const struct ledger *ledger, uint64_t number)
{
    for (size_t i = ledger->generations.count; i-- > 0;)
        if (ledger->generations.items[i].generation == number)
            return &ledger->generations.items[i];
    return NULL;
}

/* Only the newest index and those that it names have their checksums at hand. */
static bool is_same_generation(const struct volume *volume, const struct generation *own,
                               const struct volume_witness *known)
{
    const struct mam_index named[] = {volume->newest, volume->heading.previous, volume->base};
    for (size_t i = 0; i < COUNT_OF(named); i++)
        if (named[i].generation == known->generation)
            return named[i].checksum == known->index_checksum;
    return own->written == known->written &&
           (known->files == TAPE_UNKNOWN || own->files == known->files);
}

/* How far the changes after a generation go: to the next index, or as far as the replay got. */
static uint64_t reach_after(const struct ledger *ledger, const struct generation *generation,
                            const struct tail *tail)
{
    bool is_last = generation + 1 == ledger->generations.items + ledger->generations.count;
    return is_last ? tail->reach : generation[1].start;
}

static struct doubt hear(struct volume *volume, const struct tail *tail,
                         const struct witness *witness)
{
    const struct volume_witness *known = &witness->knows;
    if (!known->generation)
        return (struct doubt){0};
    const struct generation *own = find_generation(&volume->ledger, known->generation);
    /* Its index was damaged, or its loss was accepted on another host. */
    volume->findings.shrunk |= !own;
    if (own && !is_same_generation(volume, own, known))
        return doubt_of(true,
                        "the tape was cut short and written again: its generation %" PRIu64
                        " is not the one that %s knows",
                        known->generation, witness->name);
    if (own && reach_after(&volume->ledger, own, tail) < known->reach)
        return doubt_of(true,
                        "the tape ends sooner than it did: %s knows of changes after generation "
                        "%" PRIu64 " that it does not have",
                        witness->name, known->generation);
    if (known->generation < volume->next_generation)
        return (struct doubt){0};
    return doubt_of(true,
                    "the tape ends after generation %" PRIu64
                    ", but %s knows that generation %" PRIu64 " was written",
                    volume->newest.generation, witness->name, known->generation);
}

static struct doubt from_replay(const struct volume *volume, const struct tail *tail)
{
    uint64_t record = tail->unread ? tail->unread : tail->garbled;
    if (record)
        return doubt_of(false,
                        "part of record %" PRIu64 " is %s, and no index says what it held; all "
                        "that was written after generation %" PRIu64 " is in doubt",
                        record, tail->unread ? "unreadable" : "damaged", volume->newest.generation);
    if (*tail->stopped)
        return doubt_of(false, "the tape cannot be read beyond record %" PRIu64, tail->end.record);
    if (tail->newer)
        return doubt_of(false, "its last changes are in a newer format than this mamfs reads");
    return (struct doubt){0};
}

/* A volume's making ends with an index of its own. A copy has the original's before that. */
static struct doubt from_making(const struct volume *volume, const struct search *search,
                                const struct tail *tail, uint64_t last_known)
{
    const bool is_later =
        volume->label.earlier || (state_has_anchor(volume) && volume->mam.anchor.earlier);
    if (!volume->newest.generation && is_later)
        return search->inherited
                   ? (struct doubt){0}
                   : doubt_of(true, "this cartridge has no usable index, and only the one before "
                                    "it lists the volume's earlier files");
    if (!volume->newest.generation)
        return tail->end.record > 1
                   ? (struct doubt){0}
                   : doubt_of(false, "the tape ends before the volume's first index");
    if (last_known > volume->newest.generation ||
        uuid_compare(volume->heading.label.uuid, volume->label.uuid) == 0)
        return (struct doubt){0};
    return doubt_of(false, VOLUME_UNFINISHED_COPY);
}

struct doubt doubt_assess(struct volume *volume, const struct search *search,
                          const struct tail *tail)
{
    struct witness witnesses[WITNESSES];
    call_witnesses(volume, witnesses);
    uint64_t last_known = witnesses[0].knows.generation;

    struct doubt heard = hear(volume, tail, &witnesses[0]),
                 also = hear(volume, tail, &witnesses[1]);
    struct doubt doubt = from_replay(volume, tail);
    if (!*heard.reason)
        heard = also;
    /* What could not be read may be just what the witness misses, so that is the better reason. */
    if (*doubt.reason)
        doubt.tape_is_short = heard.tape_is_short;
    else
        doubt = *heard.reason ? heard : from_making(volume, search, tail, last_known);

    /* MAM is untrusted, and must not use up the numbers. */
    if (last_known < FORMAT_RECORDS_MAX / 2)
        state_pass_generation(volume, last_known);
    volume->findings.shrunk |= *doubt.reason != '\0';
    return doubt;
}

/* An original that opened from an index copy can know files whose members the pass missed. */
struct doubt doubt_of_copy(const struct volume *copy, struct volume *original)
{
    LOCK_SCOPE(&original->lock);
    const struct tree *own = &copy->ledger.tree, *wanted = &original->ledger.tree;
    if (*original->ledger.incomplete)
        return doubt_of(false, VOLUME_COPY_OF_INCOMPLETE "%s", original->ledger.incomplete);
    bool same = own->files == wanted->files && own->folders == wanted->folders &&
                own->bytes == wanted->bytes;
    FOR_EACH_NODE(node, wanted) {
        const struct node *twin = node_content(node) ? tree_node(own, node->id) : NULL;
        same &= !twin || node_steps(twin) == node_steps(node);
    }
    return same ? (struct doubt){0}
                : doubt_of(false, "it is a copy of a damaged tape, and lacks some of its changes");
}
