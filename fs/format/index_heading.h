/* The lines that open an index: the label's, then its own place in the volume's history. */
#pragma once

#include "fs/format/label.h"

struct heading {
    struct label label;
    uint64_t generation;
    int64_t written;
    /* Generation 0 stands for none. */
    struct mam_index previous, base, before_base;
    uint64_t files, bytes, nodes, next_node, payload, spent;
};

/* Appends the lines and the empty one that ends them. */
void heading_add_lines(struct buf *out, const struct heading *heading);

/* Reads the heading of an index as it is stored. Fails as label_parse() does. */
int heading_read(const struct buf *index, struct heading *heading) MUST_CHECK;
