#include "fs/format/index_heading.h"

#include <errno.h>

#include "fs/format/frame.h"

static void add_index(struct buf *out, const char *key, const struct mam_index *index)
{
    if (!index->generation)
        return;
    buf_add_text(out, key);
    label_add_index(out, index);
    buf_add_char(out, '\n');
}

void heading_add_lines(struct buf *out, const struct heading *heading)
{
    label_add_lines(out, &heading->label);
    line_add_pair(out, "generation", heading->generation);
    line_add_pair(out, "written", (uint64_t)heading->written);
    add_index(out, "previous", &heading->previous);
    add_index(out, "base", &heading->base);
    add_index(out, "before-base", &heading->before_base);
    line_add_pair(out, "files", heading->files);
    line_add_pair(out, "bytes", heading->bytes);
    line_add_pair(out, "nodes", heading->nodes);
    line_add_pair(out, "next-node", heading->next_node);
    line_add_pair(out, "payload", heading->payload);
    line_add_pair(out, "spent", heading->spent);
    buf_add_char(out, '\n');
}

static bool take_number(struct line *line, const char *key, uint64_t *value)
{
    if (!line_word(line, key))
        return false;
    *value = line_number(line, FORMAT_NUMBER_MAX);
    return true;
}

static bool take_index(struct line *line, const char *key, struct mam_index *index)
{
    if (!line_word(line, key))
        return false;
    *index = label_take_index(line);
    return true;
}

/* False if the line is the heading's and is malformed. */
static bool take_line(struct line *line, struct heading *heading)
{
    bool known = take_number(line, "generation", &heading->generation) ||
                 take_number(line, "written", (uint64_t *)&heading->written) ||
                 take_index(line, "previous", &heading->previous) ||
                 take_index(line, "base", &heading->base) ||
                 take_index(line, "before-base", &heading->before_base) ||
                 take_number(line, "files", &heading->files) ||
                 take_number(line, "bytes", &heading->bytes) ||
                 take_number(line, "nodes", &heading->nodes) ||
                 take_number(line, "next-node", &heading->next_node) ||
                 take_number(line, "payload", &heading->payload) ||
                 take_number(line, "spent", &heading->spent);
    return !known || line_done(line);
}

/* Returns 1 when done, which stops the decoding. */
static int parse_opening(void *context, const char *text, size_t size)
{
    struct heading *heading = context;
    const char *end = text + size;
    int rc = label_parse(text, size, &heading->label);
    if (rc)
        return rc;
    struct line line;
    while (line_next(&text, end, &line)) {
        if (!line_has_more(&line))
            return 1;
        if (!take_line(&line, heading))
            break;
    }
    return fail(-EBADMSG, "its heading is malformed");
}

int heading_read(const struct buf *index, struct heading *heading)
{
    *heading = (struct heading){0};
    int rc = frame_read_lines(index, parse_opening, heading);
    if (rc < 0)
        return rc;
    if (rc == 0 || heading->generation == 0 || heading->generation >= FORMAT_RECORDS_MAX ||
        heading->base.generation >= heading->generation)
        return fail(-EBADMSG, "its heading is malformed");
    if (heading->nodes > FORMAT_NODES_MAX)
        return fail(-EBADMSG, "it lists more than the limit of %d files", FORMAT_NODES_MAX);
    return 0;
}
