#include "tests/sweep/tapes.h"

#include <inttypes.h>
#include <lz4frame.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tests/sweep/promise.h"

enum { TAR_UNIT = 512 };

struct tapes tapes_read(const struct site *site)
{
    struct tapes tapes = {.count = site->count};
    for (size_t i = 0; i < site->count; i++)
        tapes.each[i] = tape_bytes_read(site->images[i]);
    return tapes;
}

void tapes_free(struct tapes *tapes)
{
    for (size_t i = 0; i < tapes->count; i++)
        tape_bytes_free(&tapes->each[i]);
}

const struct tape_bytes *tapes_find(const struct tapes *tapes, const void *bytes, size_t size,
                                    size_t *place)
{
    for (const struct tape_bytes *tape = tapes->each; tape < tapes->each + tapes->count; tape++)
        if ((*place = tape_bytes_find(tape, 0, bytes, size)) != TAPE_BYTES_ABSENT)
            return tape;
    return NULL;
}

/* Members. */

struct member {
    uint64_t record, start, offset, head, stored, raw, sum;
    char kind[16];
    const char *statements, *note_end, *data;
};

struct cursor {
    const struct tape_bytes *tape;
    size_t record, start, offset;
};

/* `text` is a pax record, "LENGTH comment=NOTE". */
static bool note_read(const char *text, size_t size, struct member *member)
{
    char line[TAR_UNIT];
    snprintf(line, sizeof line, "%.*s", (int)min_u64(size, sizeof line - 1), text);
    uint64_t length, *const numbers[] = {&member->record, &member->start,  &member->offset,
                                         &member->head,   &member->stored, &member->raw};
    const char *fields[18] = {0};
    char *rest = line;
    for (size_t i = 0; i < COUNT_OF(fields) && rest; i++)
        fields[i] = strsep(&rest, " \n");
    if (!rest || strcmp(fields[1], "comment=mamfs") != 0)
        return false;
    static const size_t AT[] = {6, 7, 8, 9, 15, 16};
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        *numbers[i] = strtoull(fields[AT[i]], NULL, 10);
    length = strtoull(fields[0], NULL, 10);
    snprintf(member->kind, sizeof member->kind, "%s", fields[13]);
    member->sum = strtoull(fields[17], NULL, 16);
    member->statements = text + (rest - line);
    member->note_end = text + min_u64(length, size);
    return true;
}

static bool is_zeros(const char *bytes, size_t size)
{
    return !size || (!*bytes && memcmp(bytes, bytes + 1, size - 1) == 0);
}

/* Returns 1 for each whole member, and 0 at the end. A record may end with one that is cut short.
 */
static int member_next(struct cursor *at, struct member *member)
{
    const struct tape_bytes *tape = at->tape;
    for (size_t end; at->start < tape->count;
         *at = (struct cursor){tape, at->record + 1, end + 1, 0}) {
        end = tape_bytes_filemark(tape, at->start);
        const size_t from = tape->objects[at->start].offset + at->offset;
        const size_t left =
            (end < tape->count ? tape->objects[end].offset : tape->data.size) - from;
        const char *bytes = buf_text(&tape->data) + from;
        if (left < 2 * TAR_UNIT || is_zeros(bytes, left))
            continue;
        if (!note_read(bytes + TAR_UNIT, left - TAR_UNIT, member) || member->record != at->record ||
            member->start != at->start || member->offset != at->offset)
            return BROKEN("byte %zu of record %zu starts no member that belongs there", at->offset,
                          at->record);
        const uint64_t size = member->head + round_up(member->stored, TAR_UNIT);
        if (size > left)
            continue;
        member->data = bytes + member->head;
        at->offset += size;
        return 1;
    }
    return 0;
}

bool tape_has_member(const struct tape_bytes *tape, const char *kind)
{
    struct cursor cursor = {.tape = tape};
    for (struct member member; member_next(&cursor, &member) > 0;)
        if (strcmp(member.kind, kind) == 0)
            return true;
    return false;
}

uint64_t tape_place(const struct tape_bytes *tape)
{
    static const char KEY[] = "\nplace ";
    struct member label;
    if (member_next(&(struct cursor){.tape = tape}, &label) <= 0)
        return 0;
    const char *line = memmem(label.data, label.stored, KEY, strlen(KEY));
    return line ? strtoull(line + strlen(KEY), NULL, 10) : 1;
}

bool tape_is_only_begun(const struct tape_bytes *tape)
{
    struct cursor cursor = {.tape = tape};
    struct member member;
    if (tape_place(tape) <= 1)
        return false;
    int rc;
    while ((rc = member_next(&cursor, &member)) > 0)
        if (member.record > 1 || strcmp(member.kind, "change") == 0)
            return false;
    return rc == 0;
}

bool tapes_extend(const struct tapes *tapes, const struct tapes *earlier)
{
    for (size_t i = 0; i < tapes->count; i++)
        if (!tape_bytes_extend(&tapes->each[i], &earlier->each[i]) &&
            !tape_is_only_begun(&earlier->each[i]))
            return false;
    return true;
}

/* Pieces. */

static bool decode(const struct member *member, struct buf *out)
{
    if (member->raw == member->stored) {
        buf_add(out, member->data, member->stored);
    } else {
        LZ4F_dctx *lz4 = NULL;
        size_t raw = member->raw, stored = member->stored;
        if (!LZ4F_isError(LZ4F_createDecompressionContext(&lz4, LZ4F_VERSION)) &&
            LZ4F_decompress(lz4, buf_room(out, raw), &raw, member->data, &stored, NULL) == 0)
            buf_resize(out, raw);
        LZ4F_freeDecompressionContext(lz4);
    }
    return out->size == member->raw && XXH3_64bits(buf_text(out), out->size) == member->sum;
}

/* The `p` statement, and the node that was chosen before it. */
static bool piece_find(const struct member *member, struct tape_piece *piece)
{
    for (const char *line = member->statements; line && line + 2 < member->note_end;) {
        if (*line == 'n' || *line == 'f')
            piece->node = strtoull(line + 2, NULL, 10);
        if (*line == 'p') {
            piece->offset = strtoull(line + 2, NULL, 10);
            return true;
        }
        line = memchr(line, '\n', (size_t)(member->note_end - line));
        line += line != NULL;
    }
    return false;
}

static int piece_order(const void *first, const void *second)
{
    const struct tape_piece *a = first, *b = second;
    return a->node != b->node ? (a->node > b->node) - (a->node < b->node)
                              : (a->offset > b->offset) - (a->offset < b->offset);
}

static int list_pieces(const struct tapes *tapes, size_t tape, struct tape_pieces *out)
{
    struct cursor cursor = {.tape = &tapes->each[tape]};
    int rc;
    for (struct member member; (rc = member_next(&cursor, &member)) > 0;) {
        struct tape_piece piece = {.tape = tape};
        bool sound = decode(&member, &piece.bytes);
        if (sound && piece_find(&member, &piece))
            ARRAY_ADD(&out->all, piece);
        else
            buf_free(&piece.bytes);
        if (!sound)
            return BROKEN("the member at byte %" PRIu64 " of record %zu fails its checksum",
                          member.offset, cursor.record);
    }
    return rc;
}

int tapes_list_pieces(const struct tapes *tapes, struct tape_pieces *out)
{
    for (size_t i = 0; i < tapes->count; i++)
        if (i != SITE_BYSTANDER && list_pieces(tapes, i, out) < 0)
            return BROKEN("on tape %zu, %s", i + 1, error_text());
    ARRAY_SORT(&out->all, 0, piece_order);
    return 0;
}

void tape_pieces_free(struct tape_pieces *pieces)
{
    for (size_t i = 0; i < pieces->all.count; i++)
        buf_free(&pieces->all.items[i].bytes);
    free(pieces->all.items);
}

int tape_pieces_tile(const struct tape_pieces *pieces, struct tiling file)
{
    size_t end = 0;
    unsigned tapes = 0;
    for (size_t i = 0; i < pieces->all.count; i++) {
        const struct tape_piece *piece = &pieces->all.items[i];
        if (piece->node != file.node)
            continue;
        if (piece->offset != end)
            return BROKEN("its pieces %s at byte %" PRIu64,
                          piece->offset < end ? "overlap" : "leave a gap",
                          min_u64(piece->offset, end));
        if (!bytes_hold(file.size, end, piece->bytes.size) ||
            memcmp(file.bytes + end, piece->bytes.data, piece->bytes.size) != 0)
            return BROKEN("its piece at byte %zu is not what was written", end);
        end += piece->bytes.size;
        tapes |= 1U << piece->tape;
    }
    return end < file.least ? BROKEN("its pieces end at byte %zu of %zu", end, file.least)
                            : __builtin_popcount(tapes);
}
