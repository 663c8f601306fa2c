/* The parts of files.h that read a file's data. */
#include "fs/volume/read/file_read.h"

#include <string.h>

#include "fs/tree/file_hash.h"
#include "fs/volume/bare/bare.h"
#include "fs/volume/bare/hash_watch.h"
#include "fs/volume/drive_thread.h"
#include "fs/volume/read/piece_fetch.h"
#include "fs/volume/read/tape_read.h"
#include "fs/volume/row/bring.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/in_flight.h"

#define CRUMB (64 * KIB)

/* A stretch of a read that must come from tape, or from the cache. */
struct part {
    struct want want;
    size_t at;
};

/* A read as the file stood at one instant. Pieces never change, so the rest needs no lock. */
struct reading {
    size_t size;
    char *copy; /* NULL if it is all one part, which needs no copying */
    ARRAY(struct part) parts;
};

static void reading_free(struct reading *reading)
{
    free(reading->copy);
    free(reading->parts.items);
}

/* The bytes from `offset` on, if the write buffer has them; else NULL. */
static const char *buffered_bytes(const struct volume *volume, const struct stretch *stretch,
                                  uint64_t offset)
{
    if (stretch->chunk)
        return stretch->chunk->data + (offset - stretch->chunk->offset);
    const struct extent *extent = stretch->extent;
    const char *kept = extent ? buffer_kept(volume->buffer, &extent->piece) : NULL;
    return kept ? kept + extent->skip + (offset - extent->offset) : NULL;
}

/* Whether memory may be the only place that has them. */
static bool is_held(const struct volume *volume, const struct stretch *stretch, uint64_t offset)
{
    return (stretch->chunk || volume->failed) && buffered_bytes(volume, stretch, offset);
}

/* Whether its blocks are so small that one copy costs less than a part for each. */
static bool is_crumbled(const struct volume *volume, const struct extent *extent)
{
    return piece_is_bare(&extent->piece) &&
           want_block_size(volume, ledger_record(&volume->ledger, extent->piece.record)) < CRUMB;
}

static struct want want_of(const struct extent *extent, uint64_t from, size_t length)
{
    if (piece_is_bare(&extent->piece))
        return (struct want){.piece = extent_bare_piece(extent, from, (uint32_t)length),
                             .length = length};
    return (struct want){
        .piece = extent->piece, .skip = extent->skip + (from - extent->offset), .length = length};
}

/* Copies what memory holds, and lists the rest. */
static int plan_read(struct volume *volume, uint64_t id, uint64_t offset, size_t size,
                     struct reading *reading)
{
    LOCK_SCOPE(&volume->lock);
    struct node *file;
    int rc = state_file(volume, id, &file);
    if (rc)
        return rc;
    if (row_lacks_rest(volume, file))
        return fail(ROW_ABSENT, "the rest of it is on %s, or later",
                    row_words_of_next(volume).text);
    reading->size = min_u64(size, minus_u64(content_size(file->content), offset));
    for (size_t at = 0, length; at < reading->size; at += length) {
        uint64_t from = offset + at;
        struct stretch stretch = content_stretch(file->content, from);
        length = min_u64(stretch.end - from, reading->size - at);
        const char *held = buffered_bytes(volume, &stretch, from);
        if (!reading->copy && (held || !stretch.extent || length < reading->size ||
                               is_crumbled(volume, stretch.extent)))
            reading->copy = xmalloc(reading->size);
        if (held) {
            memcpy(reading->copy + at, held, length);
        } else if (stretch.extent) {
            ARRAY_ADD(&reading->parts, (struct part){want_of(stretch.extent, from, length), at});
        } else {
            memset(reading->copy + at, 0, length);
        }
    }
    if (reading->parts.count)
        piece_note_reader(volume, file, offset, reading->size);
    return 0;
}

/* Passes the wanted bytes to `sink`, straight from the cache. */
static int serve(struct volume *volume, struct loan *loan, const struct want *want,
                 view_sink_fn *sink, void *context)
{
    AUTO_FREE struct iovec *parts = loan_parts(loan);
    int rc = sink(context, parts, loan->blocks.count);
    loan_end(volume, loan, want);
    return rc;
}

static int copy_out(void *context, const struct iovec *parts, size_t count)
{
    char **to = context;
    for (size_t i = 0; i < count; i++)
        *to = mempcpy(*to, parts[i].iov_base, parts[i].iov_len);
    return 0;
}

/* The reader gets only EIO, so the log gets the cause; though not once for each retry. */
int file_read_complain(struct volume *volume, uint64_t id, int cause)
{
    AUTO_BUF struct buf path = {0};
    pthread_mutex_lock(&volume->lock);
    const struct node *file = tree_node(&volume->ledger.tree, id);
    bool again = volume->findings.complained_of == id;
    if (file && file->links && volume->options.log_damage && !again)
        link_add_path(file->links, &path);
    volume->findings.complained_of = id;
    /* What a failed write took is not on the tape to be damaged. */
    bool news = cause == -EBADMSG && file && (!volume->failed || flight_is_on_medium(file)) &&
                !ids_sorted_has(&volume->findings.files, id);
    if (news)
        state_note_damage(volume, id);
    pthread_mutex_unlock(&volume->lock);
    if (news && volume->options.has_news)
        volume->options.has_news(volume->options.context);
    if (path.size)
        notice("cannot read %s: %s", path.data, error_text());
    return cause == ROW_ABSENT ? VIEW_ABSENT : -EIO;
}

/* Sets *again if some of the data has turned up in the write buffer. */
static int try_read(struct volume *volume, uint64_t node, uint64_t offset, size_t size,
                    view_sink_fn *sink, void *context, bool *again)
{
    __attribute__((cleanup(reading_free))) struct reading reading = {0};
    int rc = plan_read(volume, node, offset, size, &reading);
    if (rc == ROW_ABSENT)
        return file_read_complain(volume, node, rc);
    ARRAY_SORT(&reading.parts, 0, piece_compare);
    for (size_t i = 0; i < reading.parts.count && !rc; i++) {
        struct part *part = &reading.parts.items[i];
        struct loan loan;
        rc = piece_fetch(volume, node, &part->want, &loan);
        *again = rc == -EAGAIN;
        if (rc)
            return *again || rc == -ECANCELED ? rc : file_read_complain(volume, node, rc);
        if (!reading.copy)
            return serve(volume, &loan, &part->want, sink, context);
        rc = serve(volume, &loan, &part->want, copy_out, &(char *){reading.copy + part->at});
    }
    return rc ? rc : sink(context, &(struct iovec){reading.copy, reading.size}, reading.size != 0);
}

int file_read(struct volume *volume, uint64_t node, uint64_t offset, size_t size,
              view_sink_fn *sink, void *context)
{
    for (;;) {
        bool again = false;
        int rc = try_read(volume, node, offset, size, sink, context, &again);
        if (!again)
            return rc;
    }
}

int volume_read(struct volume *volume, uint64_t node, uint64_t offset, size_t size,
                view_sink_fn *sink, void *context)
{
    bool watched = volume->bare && volume->bare->hashes;
    return (watched ? hash_watch_read : file_read)(volume, node, offset, size, sink, context);
}

static void locate(const struct volume *volume, const struct extent *stored,
                   struct view_extent *extent)
{
    const struct piece *piece = &stored->piece;
    const struct record *record = piece->raw ? ledger_record(&volume->ledger, piece->record) : NULL;
    if (!record)
        return;
    uint64_t byte = piece_byte(piece);
    if (piece->stored == piece->raw)
        byte += stored->skip + (extent->offset - stored->offset);
    const uint64_t end =
        piece_byte(piece) + (piece_is_bare(piece) ? stored->length : piece->stored);
    const size_t block_size = want_block_size(volume, record);
    const uint64_t filemarks = tape_read_addr(record, record->start).record;
    extent->record = filemarks == TAPE_UNKNOWN ? 0 : filemarks;
    extent->block = record->start + byte / block_size;
    extent->byte = byte % block_size;
    extent->last_block = record->start + (end - 1) / block_size;
}

int volume_next_extent(struct volume *volume, uint64_t node, uint64_t offset,
                       struct view_extent *extent)
{
    LOCK_SCOPE(&volume->lock);
    struct node *file;
    int rc = state_file(volume, node, &file);
    if (rc)
        return rc;
    while (offset < content_size(file->content)) {
        struct stretch stretch = content_stretch(file->content, offset);
        if (stretch.chunk || stretch.extent) {
            *extent = (struct view_extent){.offset = offset,
                                           .length = stretch.end - offset,
                                           .block = TAPE_UNKNOWN,
                                           .byte = TAPE_UNKNOWN,
                                           .record = TAPE_UNKNOWN,
                                           .held = is_held(volume, &stretch, offset)};
            if (stretch.extent)
                locate(volume, stretch.extent, extent);
            return 0;
        }
        offset = stretch.end;
    }
    return fail(-ENXIO, "no data follows");
}

struct journey {
    struct route_stop *stops;
    size_t count;
};

static void shift_stops(const struct journey *journey, uint64_t blocks)
{
    for (size_t i = 0; i < journey->count; i++) {
        journey->stops[i].first += blocks;
        journey->stops[i].last += blocks;
    }
}

/* Those on the cartridge in the drive, then the others in block order. */
static void start_where_loaded(const struct volume *volume, const struct journey *journey)
{
    struct route_stop *stops = journey->stops;
    qsort(stops, journey->count, sizeof *stops, route_compare_stops);
    for (size_t i = 0, here = 0; i < journey->count; i++) {
        const struct route_stop stop = stops[i];
        if (format_place_of(stop.first) != row_loaded(volume))
            continue;
        memmove(stops + here + 1, stops + here, (i - here) * sizeof stop);
        stops[here++] = stop;
    }
}

static int plan_journey(struct volume *volume, void *context)
{
    const struct journey *journey = context;
    const uint64_t place = journey->count ? row_place_of(volume, journey->stops->first) : 0;
    for (size_t i = 0; i < journey->count; i++) {
        if (row_place_of(volume, journey->stops[i].first) != place || place > row_home(volume)) {
            start_where_loaded(volume, journey);
            return 0;
        }
    }
    int rc = place ? bring_for_reading(volume, place) : 0;
    if (!rc)
        rc = tape_read_survey(volume);
    if (rc)
        return rc;
    shift_stops(journey, -format_first_block(place));
    rc = route_plan(volume->drive, journey->stops, journey->count);
    shift_stops(journey, format_first_block(place));
    return rc;
}

int volume_order_stops(struct volume *volume, struct route_stop *stops, size_t count)
{
    return drive_thread_run(volume, JOB_STAYS, plan_journey, &(struct journey){stops, count});
}

void volume_forget_data(struct volume *volume)
{
    cache_forget_read(volume->cache);
    state_forget_written(volume);
}

int volume_file_hash(struct volume *volume, uint64_t node, uint8_t hash[FORMAT_HASH_SIZE])
{
    LOCK_SCOPE(&volume->lock);
    struct node *found;
    int rc = state_node(volume, node, &found);
    if (rc)
        return rc;
    return hash_of_node(found, hash) ? 0 : fail(-ENODATA, "the file has no checksum of the whole");
}
