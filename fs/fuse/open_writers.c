#include "fs/fuse/open_writers.h"

#include <search.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

struct writer {
    uint64_t node;
    size_t handles;
    unsigned marks;
    pid_t opener;       /* of the last handle */
    uint64_t closed_at; /* by io_now() */
};

/* A release follows the last close at once. A close that has waited this long was not the last. */
#define RELEASE_DELAY_NS NS_PER_SECOND

static int writer_compare(const void *left, const void *right)
{
    const struct writer *a = left, *b = right;
    return order_u64(a->node, b->node);
}

static struct writer *writer_find(struct writers *writers, uint64_t node)
{
    struct writer **slot = tfind(&(struct writer){.node = node}, &writers->tree, writer_compare);
    return slot ? *slot : NULL;
}

void writers_add(struct writers *writers, uint64_t node, pid_t opener, unsigned marks)
{
    LOCK_SCOPE(&writers->lock);
    struct writer *writer = writer_find(writers, node);
    if (!writer) {
        writer = xmalloc(sizeof *writer);
        *writer = (struct writer){.node = node};
        if (!tsearch(writer, &writers->tree, writer_compare))
            abort(); /* out of memory */
    }
    writer->handles++;
    writer->opener = opener;
    writer->marks = (writer->marks & ~(unsigned)WRITER_CLOSED) | marks;
}

void writers_remove(struct writers *writers, uint64_t node)
{
    LOCK_SCOPE(&writers->lock);
    struct writer *writer = writer_find(writers, node);
    if (writer && --writer->handles == 0) {
        tdelete(writer, &writers->tree, writer_compare);
        free(writer);
    }
}

unsigned writers_mark(struct writers *writers, uint64_t node, unsigned set, unsigned clear)
{
    LOCK_SCOPE(&writers->lock);
    struct writer *writer = writer_find(writers, node);
    if (!writer)
        return 0;
    writer->marks = (writer->marks & ~clear) | set;
    return writer->marks;
}

void writers_note_close(struct writers *writers, uint64_t node, pid_t closer)
{
    LOCK_SCOPE(&writers->lock);
    struct writer *writer = writer_find(writers, node);
    if (writer && writer->opener == closer) {
        writer->marks |= WRITER_CLOSED;
        writer->closed_at = io_now();
    }
}

static void writer_flush(const void *slot, VISIT visit, void *volume)
{
    const struct writer *writer = *(struct writer *const *)slot;
    /* If the volume has failed, finishing it will say so. */
    if ((visit == postorder || visit == leaf) && writer->marks & WRITER_CLOSED &&
        io_now() - writer->closed_at < RELEASE_DELAY_NS)
        (void)!volume_flush(volume, writer->node);
}

void writers_flush_closed(struct writers *writers, struct volume *volume)
{
    twalk_r(writers->tree, writer_flush, volume);
}

void writers_free(struct writers *writers)
{
    tdestroy(writers->tree, free);
    writers->tree = NULL;
}
