#include "fs/volume/write/space.h"

#include <string.h>

#include "fs/format/line.h"
#include "fs/volume/index.h"
#include "fs/volume/write/commit.h"
#include "tape/base/text.h"

/* The sizes of statements as plain text, which no compressed index exceeds. */
enum { NODE_TEXT = 110, LINK_TEXT = 14, PIECE_TEXT = 100 };
/* Three tar blocks of headers, one of padding, and a record's trailer now and then. */
#define MEMBER_BYTES (5 * TAR_BLOCK)
/* The headers of a commit's statements and of its index, with two trailers. */
#define COMMIT_BYTES (16 * TAR_BLOCK)
#define NO_LIMIT (FORMAT_NUMBER_MAX / 2)

/* For the drive's rounding, and the few bytes that each commit adds uncharged. */
static uint64_t slack(const struct space *space)
{
    return space->to_the_brim ? COMMIT_BYTES
                              : 256 * KIB + min_u64(space->capacity / 256, 256 * MIB);
}

static uint64_t unpromised(const struct space *space)
{
    return minus_u64(space->remaining, space->owed + space->index);
}

uint64_t space_free(const struct space *space)
{
    return minus_u64(unpromised(space), slack(space));
}

void space_reserve_index(struct space *space, uint64_t size)
{
    /* What is charged from now on is plain text, but the rest may not compress as well again. */
    space->index = space->measured = size + size / 4;
}

void space_reserve_delta(struct space *space, uint64_t size)
{
    space->delta = size + size / 4;
}

bool space_allows_full_index(const struct space *space)
{
    return unpromised(space) > 0 || space->index <= space->delta;
}

bool space_allows_checkpoint(const struct space *space)
{
    return unpromised(space) > space->index + slack(space) / 2;
}

/*
 * Drives round what is left down, and warn long before the end. So there is room for the few bytes
 * that deleting takes, even on a cartridge that is said to have none.
 */
static uint64_t overdraft(const struct space *space)
{
    return minus_u64(min_u64(space->capacity / 64, 4 * MIB), space->overdrawn);
}

static bool fits(const struct space *space, uint64_t bytes, enum space_need need)
{
    uint64_t room = space->remaining + (need == SPACE_TO_REMOVE ? overdraft(space) : 0);
    uint64_t index = need == SPACE_TO_GROW ? space->index : min_u64(space->index, space->delta);
    uint64_t margin = need == SPACE_TO_GROW   ? slack(space)
                      : need == SPACE_TO_TIDY ? slack(space) / 4
                                              : COMMIT_BYTES;
    return minus_u64(room, space->owed + index + margin) >= bytes + MEMBER_BYTES;
}

int space_refuse(struct space *space)
{
    space->refused = true;
    return fail(-ENOSPC, "the cartridge is full");
}

int space_admit(struct volume *volume, uint64_t bytes, enum space_need need)
{
    const uint64_t worth_a_flush = 128 * KIB;
    int rc = state_check_writable(volume);
    /* Charges are high, and compression may have done better still. */
    if (!rc && !fits(&volume->space, bytes, need) && volume->space.owed > worth_a_flush) {
        pthread_mutex_unlock(&volume->lock);
        rc = commit_request(volume, (struct commit){0});
        pthread_mutex_lock(&volume->lock);
    }
    struct space *space = &volume->space;
    if (!rc && !fits(space, bytes, need) &&
        space->index > space->measured + space->measured / 16 + worth_a_flush) {
        space_reserve_index(space, index_measure(&volume->ledger));
        space->index += space->owed;
    }
    return rc || fits(space, bytes, need) ? rc : space_refuse(space);
}

static size_t target_size(const struct node *node)
{
    return S_ISLNK(node->mode) && node->target ? line_string_size(node->target) : 0;
}

static size_t statements_size(const struct node *node)
{
    size_t size = NODE_TEXT + target_size(node);
    for (const struct link *link = node->links; link; link = link->next)
        size += LINK_TEXT + line_string_size(link->name);
    for (const struct xattr *xattr = node->xattrs; xattr; xattr = xattr->next)
        size += LINE_ESCAPED_SIZE * (strlen(xattr->name) + xattr->size + 1);
    return size;
}

/* What a long path adds to a member's headers. */
static uint64_t path_cost(size_t length)
{
    enum { IN_USTAR = 70 };
    return length > IN_USTAR ? min_u64(length, FORMAT_TARGET_MAX) + 2 * TAR_BLOCK : 0;
}

void space_charge_text(struct volume *volume, size_t size)
{
    volume->space.owed += size;
    volume->space.index += size;
    volume->space.delta += size;
}

static size_t removal_size(const struct node *node)
{
    size_t size = strlen("x \n");
    for (uint64_t rest = node->id; rest; rest /= 10)
        size++;
    return size;
}

void space_charge_delta(struct volume *volume, const struct node *node)
{
    volume->space.delta += node_is_named(node) ? statements_size(node) : removal_size(node);
    if (node_is_named(node) && node_content(node))
        FOR_EACH_EXTENT(extent, &node->content->extents)
            volume->space.delta += PIECE_TEXT;
}

void space_charge_node(struct volume *volume, const struct node *node)
{
    space_charge_text(volume, NODE_TEXT + target_size(node));
    volume->space.owed += path_cost(target_size(node));
}

void space_charge_link(struct volume *volume, const char *name)
{
    space_charge_text(volume, LINK_TEXT + line_string_size(name));
}

void space_charge_restating(struct volume *volume, const struct node *node)
{
    volume->space.owed += statements_size(node);
    if (node->flags & NODE_PUBLISHED && node_is_named(node))
        volume->space.index += NODE_TEXT;
}

void space_charge_member(struct volume *volume, const struct node *node)
{
    uint64_t path = path_cost(node->links ? link_path_length(node->links) : 0);
    volume->space.owed += MEMBER_BYTES + path;
    volume->space.paths += path;
}

static bool claim(struct space *space, uint64_t cost)
{
    uint64_t uncharged = minus_u64(cost, space->paths);
    if (uncharged > space_free(space))
        return false;
    space->paths -= cost - uncharged;
    space->owed += uncharged;
    return true;
}

bool space_claim_path(struct space *space, size_t length)
{
    return claim(space, path_cost(length));
}

bool space_claim_link(struct space *space, size_t length, size_t target_length)
{
    return claim(space, 3 * TAR_BLOCK + path_cost(length) + path_cost(target_length));
}

void space_charge_piece(struct volume *volume, const struct node *node)
{
    space_charge_member(volume, node);
    space_charge_text(volume, PIECE_TEXT);
}

uint64_t volume_cost(uint64_t size, size_t path_length)
{
    uint64_t member = 3 * TAR_BLOCK + path_cost(path_length) + PIECE_TEXT;
    uint64_t more_pieces = size / FORMAT_PIECE_USUAL;
    return round_up(size, TAR_BLOCK) + member + more_pieces * (member + TAR_TRAILER) + NODE_TEXT +
           LINK_TEXT + min_u64(path_length, FORMAT_NAME_MAX);
}

/* The source's use is rounded up, and the copy's own index need only be a delta. */
int space_check_for_copy(struct volume *source, struct volume *target)
{
    struct volume_info info;
    volume_info(source, &info);
    space_ask(target);
    LOCK_SCOPE(&source->lock);
    uint64_t needed = info.used + min_u64(source->space.index, source->space.delta);
    if (minus_u64(needed, overdraft(&target->space)) > target->space.capacity)
        return fail(-EFBIG, "the copy needs %s, and the cartridge for it holds %s",
                    text_size(needed).text, text_size(target->space.capacity).text);
    return 0;
}

void space_spend(struct space *space, uint64_t bytes)
{
    space->overdrawn += minus_u64(bytes, space->remaining);
    space->remaining = minus_u64(space->remaining, bytes);
    space->owed = minus_u64(space->owed, bytes);
    space->unasked += bytes;
    space->written += bytes;
}

void space_ask(struct volume *volume)
{
    struct drive_space said;
    if (drive_space(volume->drive, &said) != 0)
        said = (struct drive_space){TAPE_UNKNOWN, TAPE_UNKNOWN};
    bool past_warning = drive_past_warning(volume->drive);

    LOCK_SCOPE(&volume->lock);
    struct space *space = &volume->space;
    if (!space->capacity) {
        space->capacity = TAPE_UNKNOWN;
        space->remaining = NO_LIMIT;
    }
    if (said.capacity != TAPE_UNKNOWN && said.capacity)
        space->capacity = said.capacity;
    /* The drive may not count what it still buffers, so believe good news only after a flush. */
    bool only_rounded = space->to_the_brim && space->remaining - said.remaining < MIB;
    if (said.remaining != TAPE_UNKNOWN && !only_rounded)
        space->remaining =
            min_u64(said.remaining, volume->appender.unflushed ? space->remaining : NO_LIMIT);
    if (past_warning)
        space->remaining = 0;
    if (space->remaining)
        space->overdrawn = 0;
    space->unasked = 0;
}

void space_ask_if_due(struct volume *volume)
{
    pthread_mutex_lock(&volume->lock);
    const struct space *space = &volume->space;
    bool due = space->unasked > max_u64(min_u64(space->remaining / 8, 4 * GIB), 16 * MIB) ||
               (space->remaining && drive_past_warning(volume->drive));
    pthread_mutex_unlock(&volume->lock);
    if (due)
        space_ask(volume);
}
