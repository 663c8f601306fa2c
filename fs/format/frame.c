#include "fs/format/frame.h"

#include <errno.h>
#include <lz4frame.h>
#include <string.h>

#include "fs/format/tar.h"
#include "tape/base/heap.h"
#include "tape/base/memory.h"

static const LZ4F_preferences_t PREFERENCES = {
    .frameInfo = {.blockSizeID = LZ4F_max256KB,
                  .blockMode = LZ4F_blockIndependent,
                  .contentChecksumFlag = LZ4F_contentChecksumEnabled},
    .autoFlush = 1,
};

#define BLOCK (256 * KIB)

/* With room by LZ4's own bound, only a lack of memory can fail. */
static void count_output(struct buf *out, size_t result)
{
    buf_resize(xcheck(LZ4F_isError(result) ? NULL : out), out->size + result);
}

bool frame_compress(const void *data, size_t size, struct buf *out)
{
    enum { LEAST_SAVING = 16 }; /* one part in this many */
    if (size <= TAR_BLOCK)
        return false;
    size_t bound = LZ4F_compressFrameBound(size, &PREFERENCES);
    buf_resize(out, 0);
    count_output(out, LZ4F_compressFrame(buf_room(out, bound), bound, data, size, &PREFERENCES));
    return round_up(out->size + size / LEAST_SAVING, TAR_BLOCK) < round_up(size, TAR_BLOCK);
}

static LZ4F_dctx *decoder_new(void)
{
    LZ4F_dctx *lz4;
    return xcheck(LZ4F_isError(LZ4F_createDecompressionContext(&lz4, LZ4F_VERSION)) ? NULL : lz4);
}

static void decoder_free(LZ4F_dctx **lz4)
{
    LZ4F_freeDecompressionContext(*lz4);
}

/* A place in a list of parts. */
struct cursor {
    const struct iovec *part, *end;
    size_t offset;
};

/* How many bytes are left in the part, having moved on from one that has none. */
static size_t cursor_left(struct cursor *cursor)
{
    for (; cursor->part < cursor->end; cursor->part++, cursor->offset = 0)
        if (cursor->offset < cursor->part->iov_len)
            return cursor->part->iov_len - cursor->offset;
    return 0;
}

static char *cursor_at(const struct cursor *cursor)
{
    static char nowhere;
    return cursor->part < cursor->end ? (char *)cursor->part->iov_base + cursor->offset : &nowhere;
}

bool frame_decode_parts(const struct iovec *frame, size_t frame_parts, const struct iovec *data,
                        size_t data_parts)
{
    __attribute__((cleanup(decoder_free))) LZ4F_dctx *lz4 = decoder_new();
    struct cursor from = {frame, frame + frame_parts, 0}, to = {data, data + data_parts, 0};
    for (size_t expected = 1; expected != 0;) {
        size_t taken = cursor_left(&from), made = cursor_left(&to);
        expected = LZ4F_decompress(lz4, cursor_at(&to), &made, cursor_at(&from), &taken, NULL);
        if (LZ4F_isError(expected) || taken + made == 0)
            return false;
        from.offset += taken;
        to.offset += made;
    }
    return cursor_left(&from) == 0 && cursor_left(&to) == 0;
}

bool frame_decode(const void *frame, size_t frame_size, void *data, size_t size)
{
    return frame_decode_parts(&(struct iovec){(void *)frame, frame_size}, 1,
                              &(struct iovec){data, size}, 1);
}

void frame_writer_begin(struct frame_writer *writer, struct buf *out)
{
    *writer = (struct frame_writer){.out = out};
    count_output(out, LZ4F_createCompressionContext(&writer->lz4, LZ4F_VERSION));
    count_output(out, LZ4F_compressBegin(writer->lz4, buf_room(out, LZ4F_HEADER_SIZE_MAX),
                                         LZ4F_HEADER_SIZE_MAX, &PREFERENCES));
}

static void compress_text(struct frame_writer *writer)
{
    struct buf *text = &writer->text;
    size_t bound = LZ4F_compressBound(text->size, &PREFERENCES);
    count_output(writer->out, LZ4F_compressUpdate(writer->lz4, buf_room(writer->out, bound), bound,
                                                  buf_text(text), text->size, NULL));
    buf_resize(text, 0);
}

void frame_writer_step(struct frame_writer *writer)
{
    if (writer->text.size > BLOCK - 4 * KIB)
        compress_text(writer);
}

void frame_writer_end(struct frame_writer *writer)
{
    compress_text(writer);
    size_t bound = LZ4F_compressBound(0, &PREFERENCES);
    count_output(writer->out,
                 LZ4F_compressEnd(writer->lz4, buf_room(writer->out, bound), bound, NULL));
    LZ4F_freeCompressionContext(writer->lz4);
    buf_free(&writer->text);
}

static int read_lines(const struct buf *frames, bool consume,
                      int (*each)(void *context, const char *, size_t), void *context)
{
    const size_t capacity = FORMAT_LINE_MAX + BLOCK;
    __attribute__((cleanup(decoder_free))) LZ4F_dctx *lz4 = decoder_new();
    AUTO_FREE char *text = xmalloc(capacity);
    size_t held = 0, at = 0, wanted = 1, discarded = 0;
    uint64_t total = 0;
    while (at < frames->size || wanted) {
        size_t made = capacity - held, taken = frames->size - at;
        wanted = LZ4F_decompress(lz4, text + held, &made, buf_text(frames) + at, &taken, NULL);
        if (LZ4F_isError(wanted) || made + taken == 0)
            return fail(-EBADMSG, "its LZ4 frame is damaged");
        at += taken;
        held += made;
        total += made;
        if (consume && at - discarded >= HEAP_HUGE_PAGE) {
            heap_discard(frames->data + discarded, at - discarded);
            discarded = at;
        }

        const char *newline = memrchr(text, '\n', held);
        size_t whole = newline ? (size_t)(newline - text) + 1 : 0;
        if (held - whole >= FORMAT_LINE_MAX || total > FORMAT_INDEX_TEXT_MAX)
            return fail(-EBADMSG, "its text is longer than the format allows");
        if (held < FORMAT_LINE_MAX && at < frames->size)
            continue;
        int rc = whole ? each(context, text, whole) : 0;
        if (rc)
            return rc;
        held -= whole;
        memmove(text, text + whole, held);
    }
    return held ? fail(-EBADMSG, "its last line is cut short") : 0;
}

int frame_read_lines(const struct buf *frames, int (*each)(void *context, const char *, size_t),
                     void *context)
{
    return read_lines(frames, false, each, context);
}

int frame_consume_lines(struct buf *frames, int (*each)(void *context, const char *, size_t),
                        void *context)
{
    return read_lines(frames, true, each, context);
}
