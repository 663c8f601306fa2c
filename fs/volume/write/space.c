#include "fs/volume/write/space.h"

#include <errno.h>
#include <string.h>

#include "fs/format/text_line.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

/* The sizes of statements as plain text, which no compressed index exceeds. */
enum { NODE_TEXT = 110, LINK_TEXT = 14, PIECE_TEXT = 100 };
/* Three tar blocks of headers, one of padding, and a record's trailer now and then. */
#define MEMBER_BYTES (5 * TAR_BLOCK)
/* The headers of a commit's statements and of its index, with two trailers. */
#define COMMIT_BYTES (16 * TAR_BLOCK)
#define NO_LIMIT (FORMAT_NUMBER_MAX / 2)

struct space {
    uint64_t capacity;
    uint64_t remaining;      /* after what the drive has been given */
    uint64_t overdrawn;      /* written since that ran out */
    uint64_t owed;           /* at least what accepted changes will take */
    uint64_t paths;          /* the part of that which is for long paths in tar headers */
    uint64_t index;          /* at least the size of a full index */
    uint64_t measured;       /* what `index` was when that size was last known */
    uint64_t delta;          /* at least the size of a delta index */
    uint64_t unasked;        /* written since the drive last said */
    uint64_t written;        /* in all, for a drive that does not say */
    bool to_the_brim, spans; /* as in struct volume_options */
    bool refused;            /* a change did not fit */
};

struct space *space_new(const struct volume_options *options)
{
    struct space *space = xcalloc(1, sizeof *space);
    space->to_the_brim = options->to_the_brim;
    space->spans = options->span;
    return space;
}

void space_forget_cartridge(struct space *space)
{
    space->capacity = space->remaining = space->overdrawn = space->unasked = space->written = 0;
}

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

static uint64_t space_free(const struct space *space)
{
    return minus_u64(unpromised(space), slack(space));
}

void space_describe(const struct space *space, struct volume_info *info)
{
    bool known = space->capacity != TAPE_UNKNOWN;
    info->capacity = space->capacity;
    /* Drives count in megabytes, so our own count gives the last part. */
    uint64_t counted = minus_u64(space->capacity, space->remaining);
    info->used = space->owed + (known ? max_u64(counted, min_u64(space->written, counted + MIB))
                                      : space->written);
    info->filled = space->refused;
    info->free = known ? space_free(space) : TAPE_UNKNOWN;
}

void space_reserve_index(struct space *space, uint64_t size)
{
    /* What is charged from now on is plain text, but the rest may not compress as well again. */
    space->index = space->measured = size + size / 4;
}

bool space_index_may_grow(const struct space *space)
{
    return space->measured <= FORMAT_INDEX_MAX;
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

bool space_fits(const struct space *space, uint64_t bytes, enum space_need need)
{
    uint64_t room = space->remaining + (need == SPACE_TO_REMOVE ? overdraft(space) : 0);
    uint64_t index = need == SPACE_TO_GROW ? space->index : min_u64(space->index, space->delta);
    uint64_t margin = need == SPACE_TO_GROW   ? slack(space)
                      : need == SPACE_TO_TIDY ? slack(space) / 4
                                              : COMMIT_BYTES;
    return minus_u64(room, space->owed + index + margin) >= bytes + MEMBER_BYTES;
}

/* It starts with a label and an index, and keeps room for another index. */
bool space_would_fit(const struct space *space, uint64_t capacity, uint64_t bytes)
{
    const uint64_t label = 128 * KIB;
    return minus_u64(capacity ? capacity : space->capacity,
                     label + 2 * space->measured + slack(space)) >= bytes + MEMBER_BYTES;
}

size_t space_longest_write(const struct space *space)
{
    return space->spans ? max_u64(space->capacity / 16, 64 * KIB) : SIZE_MAX;
}

int space_refuse(struct space *space)
{
    space->refused = true;
    return fail(-ENOSPC, "the cartridge is full");
}

/*
 * Below this much, neither a flush nor a measuring would gain enough to be worth its time. Where
 * another cartridge follows, a little tape is not worth stopping for.
 */
static uint64_t worth_a_look(const struct space *space)
{
    return max_u64(128 * KIB, space->spans ? space->capacity / 1024 : 0);
}

bool space_may_gain_by_flush(const struct space *space)
{
    return space->owed > worth_a_look(space);
}

bool space_may_gain_by_measuring(const struct space *space)
{
    return space->index > space->measured + space->measured / 16 + worth_a_look(space);
}

void space_correct_index(struct space *space, uint64_t size)
{
    space_reserve_index(space, size);
    space->index += space->owed;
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

void space_charge_bytes(struct space *space, uint64_t bytes)
{
    space->owed += bytes;
}

void space_charge_index(struct space *space, size_t size)
{
    space->index += size;
    space->delta += size;
}

void space_charge_text(struct space *space, size_t size)
{
    space_charge_bytes(space, size);
    space_charge_index(space, size);
}

static size_t removal_size(const struct node *node)
{
    size_t size = strlen("x \n");
    for (uint64_t rest = node->id; rest; rest /= 10)
        size++;
    return size;
}

void space_charge_delta(struct space *space, const struct node *node)
{
    space->delta += node_is_named(node) ? statements_size(node) : removal_size(node);
    if (node_is_named(node) && node_content(node))
        FOR_EACH_EXTENT(extent, &node->content->extents)
            space->delta += PIECE_TEXT;
}

void space_charge_node(struct space *space, const struct node *node)
{
    space_charge_text(space, NODE_TEXT + target_size(node));
    space->owed += path_cost(target_size(node));
}

void space_charge_link(struct space *space, const char *name)
{
    space_charge_text(space, LINK_TEXT + line_string_size(name));
}

void space_charge_restating(struct space *space, const struct node *node)
{
    space->owed += statements_size(node);
    if (node->flags & NODE_PUBLISHED && node_is_named(node))
        space->index += NODE_TEXT;
}

void space_charge_member(struct space *space, const struct node *node)
{
    uint64_t path = path_cost(node->links ? link_path_length(node->links) : 0);
    space->owed += MEMBER_BYTES + path;
    space->paths += path;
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

void space_charge_piece(struct space *space, const struct node *node)
{
    space_charge_member(space, node);
    space_charge_text(space, PIECE_TEXT);
}

uint64_t volume_cost(uint64_t size, size_t path_length)
{
    uint64_t member = 3 * TAR_BLOCK + path_cost(path_length) + PIECE_TEXT;
    uint64_t more_pieces = size / FORMAT_PIECE_USUAL;
    return round_up(size, TAR_BLOCK) + member + more_pieces * (member + TAR_TRAILER) + NODE_TEXT +
           LINK_TEXT + min_u64(path_length, FORMAT_NAME_MAX);
}

/* The source's use is rounded up, and the copy's own index need only be a delta. */
int space_check_for_copy(const struct space *source, const struct space *target)
{
    struct volume_info info;
    space_describe(source, &info);
    uint64_t needed = info.used + min_u64(source->index, source->delta);
    bool fitted_alike = !source->overdrawn && source->capacity <= target->capacity;
    if (!fitted_alike && minus_u64(needed, overdraft(target)) > target->capacity)
        return fail(-EFBIG, "the copy needs %s, and the cartridge for it holds %s",
                    text_size(needed).text, text_size(target->capacity).text);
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

void space_count_earlier(struct space *space, uint64_t bytes)
{
    space->written += bytes;
}

void space_clear_debts(struct space *space)
{
    space->owed = space->paths = 0;
}

void space_learn(struct space *space, struct drive_space said, bool past_warning, bool unflushed)
{
    if (!space->capacity) {
        space->capacity = TAPE_UNKNOWN;
        space->remaining = NO_LIMIT;
    }
    if (said.capacity != TAPE_UNKNOWN && said.capacity)
        space->capacity = said.capacity;
    /* The drive may not count what it still buffers, so believe good news only after a flush. */
    bool only_rounded = space->to_the_brim && space->remaining - said.remaining < MIB;
    if (said.remaining != TAPE_UNKNOWN && !only_rounded)
        space->remaining = min_u64(said.remaining, unflushed ? space->remaining : NO_LIMIT);
    if (past_warning)
        space->remaining = 0;
    /* Each stop takes tape that no count of bytes shows. */
    space->overdrawn = space->remaining ? 0 : max_u64(space->overdrawn, said.overrun);
    space->unasked = 0;
}

bool space_is_stale(const struct space *space, bool past_warning)
{
    return space->unasked > max_u64(min_u64(space->remaining / 8, 4 * GIB), 16 * MIB) ||
           (space->remaining && past_warning);
}
