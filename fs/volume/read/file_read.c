/* The parts of files.h that read a file's data. */
#include <string.h>

#include "fs/tree/file_hash.h"
#include "fs/volume/read/piece_fetch.h"
#include "fs/volume/write/buffer.h"
#include "fs/volume/write/in_flight.h"

/* A reader that has come this far into a piece will want the next. */
#define READ_AHEAD_AFTER (1 * MIB)

/* A stretch of a read that must come from tape. */
struct want {
    struct piece piece;
    size_t skip; /* into the piece */
    size_t at, length;
};

/* A read as the file stood at one instant. Pieces never change, so the rest needs no lock. */
struct reading {
    size_t size;
    char *copy; /* NULL if it is all one want, which needs no copying */
    ARRAY(struct want) wants;
};

static void reading_free(struct reading *reading)
{
    free(reading->copy);
    free(reading->wants.items);
}

static void ask_ahead(struct volume *volume, const struct content *content, uint64_t offset)
{
    struct stretch here = content_stretch(content, offset);
    if (!here.extent || offset - here.extent->offset < READ_AHEAD_AFTER ||
        here.end == content_size(content))
        return;
    const struct extent *next = content_stretch(content, here.end).extent;
    if (next)
        piece_expect(volume, &next->piece);
}

/* The bytes from `offset` on, if memory may be the only place that has them; else NULL. */
static const char *held_bytes(const struct volume *volume, const struct stretch *stretch,
                              uint64_t offset)
{
    if (stretch->chunk)
        return stretch->chunk->data + (offset - stretch->chunk->offset);
    const struct extent *extent = volume->failed ? stretch->extent : NULL;
    const char *kept = extent ? buffer_kept(volume->buffer, &extent->piece) : NULL;
    return kept ? kept + extent->skip + (offset - extent->offset) : NULL;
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
    reading->size = min_u64(size, minus_u64(content_size(file->content), offset));
    for (size_t at = 0, length; at < reading->size; at += length) {
        uint64_t from = offset + at;
        struct stretch stretch = content_stretch(file->content, from);
        length = min_u64(stretch.end - from, reading->size - at);
        const char *held = held_bytes(volume, &stretch, from);
        if (!reading->copy && (held || !stretch.extent || length < reading->size))
            reading->copy = xmalloc(reading->size);
        if (held) {
            memcpy(reading->copy + at, held, length);
        } else if (stretch.extent) {
            ARRAY_ADD(&reading->wants,
                      (struct want){stretch.extent->piece,
                                    stretch.extent->skip + (from - stretch.extent->offset), at,
                                    length});
        } else {
            memset(reading->copy + at, 0, length);
        }
    }
    if (reading->size)
        ask_ahead(volume, file->content, offset + reading->size - 1);
    return 0;
}

/* Passes the wanted bytes to `sink`, straight from the cache. */
static int serve(struct volume *volume, struct loaded *loaded, const struct want *want,
                 view_sink_fn *sink, void *context)
{
    const size_t block_size = volume->label.block_size;
    AUTO_FREE struct iovec *parts = xcalloc(want->length / block_size + 2, sizeof *parts);
    size_t count = 0;
    if (loaded->decoded) {
        parts[count++] = (struct iovec){loaded->decoded + want->skip, want->length};
    } else {
        for (size_t at = loaded->skip + want->skip, end = at + want->length; at < end;) {
            size_t length = min_u64(end - at, block_size - at % block_size);
            parts[count++] =
                (struct iovec){loaded->blocks[at / block_size]->data + at % block_size, length};
            at += length;
        }
    }
    int rc = sink(context, parts, count);
    LOCK_SCOPE(&volume->lock);
    cache_release(volume->cache, loaded);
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
static int complain(struct volume *volume, uint64_t id, int cause)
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
    return -EIO;
}

int volume_read(struct volume *volume, uint64_t node, uint64_t offset, size_t size,
                view_sink_fn *sink, void *context)
{
    __attribute__((cleanup(reading_free))) struct reading reading = {0};
    int rc = plan_read(volume, node, offset, size, &reading);
    ARRAY_SORT(&reading.wants, 0, piece_compare);
    for (size_t i = 0; i < reading.wants.count && !rc; i++) {
        const struct want *want = &reading.wants.items[i];
        struct loaded *loaded;
        rc = piece_fetch(volume, &want->piece, &loaded);
        if (rc)
            return complain(volume, node, rc);
        if (!reading.copy)
            return serve(volume, loaded, want, sink, context);
        rc = serve(volume, loaded, want, copy_out, &(char *){reading.copy + want->at});
    }
    return rc ? rc : sink(context, &(struct iovec){reading.copy, reading.size}, reading.size != 0);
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
    extent->record = record->number;
    extent->block = record->start + byte / volume->label.block_size;
    extent->byte = byte % volume->label.block_size;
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
                                           .held = held_bytes(volume, &stretch, offset)};
            if (stretch.extent)
                locate(volume, stretch.extent, extent);
            return 0;
        }
        offset = stretch.end;
    }
    return fail(-ENXIO, "no data follows");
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
