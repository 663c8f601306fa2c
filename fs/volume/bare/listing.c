/* A listing is an LZ4 frame: one line of heading, and the statements of a full index. */
#include "fs/volume/bare/listing.h"

#include <uuid/uuid.h>

#include "fs/tree/settle_after_replay.h"
#include "fs/tree/statements.h"
#include "fs/volume/bare/bare.h"
#include "fs/volume/index.h"
#include "fs/volume/index_copies.h"
#include "tape/base/checksum.h"

/* Changes whenever a pass would give another tree. A listing of any other version is not used. */
#define MAGIC "mamfs-listing-1"

struct listing {
    struct foreign_facts facts;
    uint64_t loads, written_in_load; /* as in struct identity */
    uint64_t tail;                   /* by identity_sum_tail(); 0 unless the proof is coarse */
    struct replay replay;
    bool past_heading;
};

static void add_heading(struct buf *out, const struct bare *bare, uint64_t tail)
{
    const struct foreign_facts *facts = &bare->facts;
    buf_add_text(out, MAGIC);
    line_add_number(out, bare->identity.loads);
    line_add_number(out, bare->identity.written_in_load);
    line_add_sum(out, tail);
    line_add_number(out, facts->used);
    line_add_number(out, facts->end);
    line_add_time(out, (struct timespec){.tv_sec = facts->written});
    line_add_string(out, facts->format);
    line_add_string(out, facts->label);
    buf_add_char(out, '\n');
}

static bool take_heading(struct listing *listing, struct line *line)
{
    struct foreign_facts *facts = &listing->facts;
    if (!line_word(line, MAGIC))
        return false;
    listing->loads = line_number(line, FORMAT_NUMBER_MAX);
    listing->written_in_load = line_number(line, FORMAT_NUMBER_MAX);
    listing->tail = line_sum(line);
    facts->used = line_number(line, FORMAT_NUMBER_MAX);
    facts->end = line_number(line, FORMAT_NUMBER_MAX);
    facts->written = line_time(line).tv_sec;
    line_string(line, facts->format, sizeof facts->format - 1);
    line_string(line, facts->label, sizeof facts->label - 1);
    return line_done(line);
}

static int take_text(void *context, const char *text, size_t size)
{
    struct listing *listing = context;
    const char *end = text + size;
    struct line line;
    if (!listing->past_heading && !(line_next(&text, end, &line) && take_heading(listing, &line)))
        return -EBADMSG;
    listing->past_heading = true;
    return replay_lines(&listing->replay, text, (size_t)(end - text));
}

/* Returns 1 if nothing has been written that the counts in the UUID could have missed. */
static int is_unchanged(struct volume *volume, const struct listing *listing)
{
    const struct identity *now = &volume->bare->identity;
    if (now->loads == listing->loads && now->written_in_load != listing->written_in_load)
        return 0;
    if (now->proof == PROOF_EXACT)
        return 1;
    uint64_t tail;
    int rc = identity_sum_tail(volume, &tail);
    return rc ? rc : tail && tail == listing->tail;
}

int listing_recall(struct volume *volume)
{
    AUTO_BUF struct buf frame = {0};
    struct listing listing = {.replay = {.ledger = &volume->ledger, .source = REPLAY_LISTING}};
    struct foreign_facts *facts = &listing.facts;
    identity_name(volume, 0, facts->uuid);
    uuid_copy(volume->label.uuid, facts->uuid);
    if (volume->bare->identity.proof == PROOF_NONE ||
        !index_copies_newest(volume, &facts->checksum) ||
        !index_copies_load(volume, facts->checksum, &frame))
        return 0;

    bool sound = frame_read_lines(&frame, take_text, &listing) == 0 && listing.past_heading &&
                 settle_whole(&volume->ledger.tree) == 0;
    volume->bare->facts = *facts;
    int rc = sound ? is_unchanged(volume, &listing) : 0;
    if (rc == 0) {
        index_copies_distrust(volume);
        ledger_free(&volume->ledger);
        ledger_init(&volume->ledger);
    }
    return rc;
}

bool listing_was_wrong(const struct volume *volume)
{
    return index_copies_exist(volume);
}

int listing_keep(struct volume *volume)
{
    struct bare *bare = volume->bare;
    const enum identity_proof proof = bare->identity.proof;
    uint64_t tail = 0;
    int rc = proof == PROOF_COARSE && !bare->facts.faults ? identity_sum_tail(volume, &tail) : 0;
    if (rc)
        return rc;

    AUTO_BUF struct buf frame = {0};
    struct frame_writer writer;
    frame_writer_begin(&writer, &frame);
    add_heading(&writer.text, bare, tail);
    index_add_everything(&writer, &volume->ledger);
    frame_writer_end(&writer);
    bare->facts.checksum = volume->newest.checksum = XXH3_64bits(frame.data, frame.size);
    identity_name(volume, proof == PROOF_NONE ? bare->facts.checksum : 0, bare->facts.uuid);
    uuid_copy(volume->label.uuid, bare->facts.uuid);
    if (proof != PROOF_NONE && !bare->facts.faults) {
        index_copies_save(volume, volume->label.uuid, bare->facts.checksum, &frame);
        index_copies_vouch(volume);
    }
    return 0;
}
