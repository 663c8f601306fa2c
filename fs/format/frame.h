/* LZ4 frames, as `lz4 -d` reads them, for pieces of files and for indexes. */
#pragma once

#include <sys/uio.h>

#include "fs/format/format.h"
#include "tape/base/buf.h"
#include "tape/base/error.h"

/* Replaces `out` with a frame of `data`. False if that would save too little to be worth it. */
bool frame_compress(const void *data, size_t size, struct buf *out);

/* False unless the frame is sound and decodes to exactly `size` bytes. */
bool frame_decode(const void *frame, size_t frame_size, void *data, size_t size);
/* The same, where neither lies in one place. */
bool frame_decode_parts(const struct iovec *frame, size_t frame_parts, const struct iovec *data,
                        size_t data_parts);

/* Builds a frame from text that is never all in memory. */
struct frame_writer {
    struct buf text; /* the caller appends to this, then calls frame_writer_step() */
    struct buf *out;
    struct LZ4F_cctx_s *lz4;
};

void frame_writer_begin(struct frame_writer *writer, struct buf *out);
void frame_writer_step(struct frame_writer *writer);
void frame_writer_end(struct frame_writer *writer);

/*
 * Decodes frames of text and passes it to `each` in runs of whole lines, the first of which holds
 * all the lines of the first FORMAT_LINE_MAX bytes. A result other than 0 stops it and is
 * returned. Fails with -EBADMSG for a bad frame, and for text past the format's limits.
 */
int frame_read_lines(const struct buf *frames, int (*each)(void *context, const char *, size_t),
                     void *context) MUST_CHECK;
/* The same, but it gives back their memory as it goes. Only their size can be used afterwards. */
int frame_consume_lines(struct buf *frames, int (*each)(void *context, const char *, size_t),
                        void *context) MUST_CHECK;
