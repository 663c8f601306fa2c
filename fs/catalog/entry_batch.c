#include "fs/catalog/entry_batch.h"

#include <limits.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/io.h"

enum {
    USUAL_ENTRIES = 512,
    LARGEST_BATCH = 128 * 1024,
    /* In each entry's first byte. */
    HAS_ATTRIBUTES = 1 << 0, /* else they are the previous entry's */
    HAS_HASH = 1 << 1,
    HAS_TARGET = 1 << 2,
    IS_CUT_SHORT = 1 << 3,
    HAS_PLACES = 1 << 4,
    VARINT_BITS = 7,
    VARINT_MORE = 1 << VARINT_BITS,
    VARINT_LONGEST = 10,
};

static int folder_rank(char c)
{
    return c == '\0' ? -1 : c == '/' ? 0 : (unsigned char)c;
}

int batch_compare_folders(const char *a, const char *b)
{
    while (*a && *a == *b)
        a++, b++;
    return folder_rank(*a) - folder_rank(*b);
}

uint64_t batch_names_digest(const void *names, size_t size)
{
    return XXH3_64bits(names, size);
}

uint64_t batch_digest(uint64_t names_digest, const void *details, size_t size)
{
    return XXH3_64bits_withSeed(details, size, names_digest);
}

static void add_number(struct buf *out, uint64_t value)
{
    uint8_t *bytes = (uint8_t *)buf_room(out, VARINT_LONGEST);
    size_t size = 0;
    for (; value >= VARINT_MORE; value >>= VARINT_BITS)
        bytes[size++] = (uint8_t)(value | VARINT_MORE);
    bytes[size++] = (uint8_t)value;
    buf_resize(out, out->size + size);
}

bool batch_may_match(const struct buf *details, const struct catalog_query *query)
{
    AUTO_BUF struct buf size = {0};
    if (query->size)
        add_number(&size, *query->size);
    return !query->hash || memmem(details->data, details->size, query->hash, FORMAT_HASH_SIZE) ||
           (query->size && memmem(details->data, details->size, size.data, size.size));
}

/* Shares only whole components with the previous folder, so that a scan finds each in one piece. */
static void add_folder(struct batch_writer *writer, const char *folder)
{
    const char *previous = buf_text(&writer->last_folder);
    size_t kept = 0;
    for (size_t i = 0; folder[i]; i++) {
        if (folder[i] == '/' && (previous[i] == '/' || !previous[i]))
            kept = i;
        if (folder[i] != previous[i])
            break;
    }
    add_number(&writer->details, kept);
    buf_add_char(&writer->names, '/');
    buf_add_string(&writer->names, folder + kept);
    buf_resize(&writer->last_folder, kept);
    buf_add_text(&writer->last_folder, folder + kept);
}

bool batch_add(struct batch_writer *writer, const char *folder, const struct view_entry *entry)
{
    const struct view_entry *previous = &writer->previous;
    struct buf *details = &writer->details;
    bool first = writer->names.size == 0;
    if (first)
        buf_add_text(&writer->first_folder, folder);
    if (first || strcmp(folder, writer->last_folder.data) != 0)
        add_folder(writer, folder);

    size_t length = strlen(entry->name);
    buf_add(&writer->names, entry->name, length + 1);
    bool differs =
        first || entry->st.st_mode != previous->st.st_mode ||
        entry->st.st_uid != previous->st.st_uid || entry->st.st_gid != previous->st.st_gid ||
        entry->st.st_nlink != previous->st.st_nlink || entry->st.st_rdev != previous->st.st_rdev;
    add_number(details, (differs ? HAS_ATTRIBUTES : 0) | (entry->hash ? HAS_HASH : 0) |
                            (entry->target ? HAS_TARGET : 0) | (entry->places ? HAS_PLACES : 0) |
                            (entry->condition == VIEW_CUT_SHORT ? IS_CUT_SHORT : 0));
    if (differs) {
        add_number(details, entry->st.st_mode);
        add_number(details, entry->st.st_uid);
        add_number(details, entry->st.st_gid);
        add_number(details, entry->st.st_nlink);
        add_number(details, entry->st.st_rdev);
    }
    add_number(details, entry->node);
    add_number(details, (uint64_t)entry->st.st_size);
    add_number(details, (uint64_t)entry->st.st_blocks);
    add_number(details, (uint64_t)entry->st.st_mtim.tv_sec);
    add_number(details, (uint64_t)entry->st.st_mtim.tv_nsec);
    if (entry->hash)
        buf_add(details, entry->hash, FORMAT_HASH_SIZE);
    if (entry->target)
        buf_add_string(details, entry->target);
    if (entry->places)
        buf_add_string(details, entry->places);
    writer->previous = *entry;

    /* The entry decides, not its place, so that adding or removing one shifts no later batch. */
    return XXH3_64bits_withSeed(entry->name, length, entry->node) % USUAL_ENTRIES == 0 ||
           writer->names.size + details->size >= LARGEST_BATCH + writer->first_folder.size;
}

void batch_writer_clear(struct batch_writer *writer)
{
    buf_resize(&writer->names, 0);
    buf_resize(&writer->details, 0);
    buf_resize(&writer->first_folder, 0);
    buf_resize(&writer->last_folder, 0);
}

void batch_writer_free(struct batch_writer *writer)
{
    buf_free(&writer->names);
    buf_free(&writer->details);
    buf_free(&writer->first_folder);
    buf_free(&writer->last_folder);
}

void batch_start(struct batch_reader *reader, const struct buf *names, const struct buf *details)
{
    reader->names = buf_text(names);
    reader->names_end = reader->names + names->size;
    reader->details = (const uint8_t *)buf_text(details);
    reader->details_end = reader->details + details->size;
    reader->entry = (struct view_entry){0};
    reader->damaged = names->size == 0 || reader->names_end[-1] != '\0';
    buf_resize(&reader->folder, 0);
    buf_add_text(&reader->folder, "");
}

static inline uint64_t take_number(struct batch_reader *reader)
{
    uint64_t value = 0;
    const uint8_t *at = reader->details;
    for (unsigned shift = 0; shift < 64 && at < reader->details_end; shift += VARINT_BITS) {
        uint8_t byte = *at++;
        value |= (uint64_t)(byte & (VARINT_MORE - 1)) << shift;
        if (byte < VARINT_MORE) {
            reader->details = at;
            return value;
        }
    }
    reader->damaged = true;
    return 0;
}

static const void *take_bytes(struct batch_reader *reader, size_t size)
{
    if (size > (size_t)(reader->details_end - reader->details)) {
        reader->damaged = true;
        return NULL;
    }
    reader->details += size;
    return reader->details - size;
}

static const char *take_text(struct batch_reader *reader)
{
    size_t left = (size_t)(reader->details_end - reader->details);
    return take_bytes(reader, strnlen((const char *)reader->details, left) + 1);
}

static void take_folder(struct batch_reader *reader)
{
    uint64_t kept = take_number(reader);
    size_t length = strlen(reader->names);
    reader->damaged |= kept > reader->folder.size;
    buf_resize(&reader->folder, min_u64(kept, reader->folder.size));
    buf_add(&reader->folder, reader->names + 1, length - 1);
    reader->names += length + 1;
}

static const char *take_name(struct batch_reader *reader)
{
    const char *name = reader->names, *end = strchrnul(name, '/');
    size_t length = (size_t)(end - name);
    reader->damaged |= *end || length == 0 || length > NAME_MAX ||
                       (length <= 2 && name[0] == '.' && name[length - 1] == '.');
    reader->names = end + 1;
    return name;
}

bool batch_next(struct batch_reader *reader)
{
    while (!reader->damaged && reader->names < reader->names_end && *reader->names == '/')
        take_folder(reader);
    if (reader->damaged || reader->names == reader->names_end)
        return false;

    struct view_entry *entry = &reader->entry;
    entry->name = take_name(reader);
    uint64_t flags = take_number(reader);
    if (flags & HAS_ATTRIBUTES) {
        entry->st.st_mode = (uint32_t)take_number(reader);
        entry->st.st_uid = (uint32_t)take_number(reader);
        entry->st.st_gid = (uint32_t)take_number(reader);
        entry->st.st_nlink = (uint32_t)take_number(reader);
        entry->st.st_rdev = take_number(reader);
    }
    entry->st.st_ino = entry->node = take_number(reader);
    entry->st.st_size = (off_t)take_number(reader);
    entry->st.st_blocks = (blkcnt_t)take_number(reader);
    entry->st.st_mtim.tv_sec = (time_t)take_number(reader);
    entry->st.st_mtim.tv_nsec = (long)(take_number(reader) % NS_PER_SECOND);
    entry->hash = flags & HAS_HASH ? take_bytes(reader, FORMAT_HASH_SIZE) : NULL;
    entry->target = flags & HAS_TARGET ? take_text(reader) : NULL;
    entry->places = flags & HAS_PLACES ? take_text(reader) : NULL;
    entry->condition = flags & IS_CUT_SHORT ? VIEW_CUT_SHORT : VIEW_SOUND;
    return !reader->damaged;
}

void batch_reader_free(struct batch_reader *reader)
{
    buf_free(&reader->folder);
}
