/* The label: who a volume is. Record 0 holds it, and every index repeats it. */
#pragma once

#include "fs/format/text_line.h"
#include "mam/mam.h"

enum { FEATURE_OPTIONAL, FEATURE_TO_WRITE, FEATURE_TO_READ, FEATURE_SETS };
enum {
    FEATURE_GOES_ON = 1, /* to write: the cartridge is closed. Only its last indexes have this */
    FEATURE_FOLLOWS = 1, /* to read: it is not the volume's first */
};

/* What later cartridges of a volume know of an earlier one. */
struct label_earlier {
    uint8_t uuid[MAM_UUID_SIZE];
    uint64_t stamp;
    uint64_t first_record;
    struct mam_index last;
    char barcode[MAM_BARCODE_MAX + 1];
};

struct label {
    uint8_t uuid[MAM_UUID_SIZE];
    uint64_t stamp;
    char text[MAM_LABEL_MAX + 1];
    char barcode[MAM_BARCODE_MAX + 1];
    int64_t created;
    size_t block_size;
    bool compress, encrypted;
    uint64_t features[FEATURE_SETS];

    /* All 0 on a volume's first cartridge. */
    uint8_t volume[MAM_UUID_SIZE]; /* that one's UUID */
    uint64_t earlier;              /* how many come before this one */
    uint64_t first_record;         /* the number that its record 0 has in the volume */
    uint64_t first_node;           /* no node had this number or a higher one before it */
    struct label_earlier follows;
};

static inline uint64_t label_place(const struct label *label)
{
    return label->earlier + 1;
}

/* The UUID of the volume's first cartridge. */
static inline const uint8_t *label_volume(const struct label *label)
{
    return label->earlier ? label->volume : label->uuid;
}

#define LABEL_MEMBER "mamfs-label.txt"

void label_add_lines(struct buf *out, const struct label *label);

/* These write and read the fields that follow a line's key. */
void label_add_index(struct buf *out, const struct mam_index *index);
struct mam_index label_take_index(struct line *line);
void label_add_earlier(struct buf *out, const struct label_earlier *earlier);
struct label_earlier label_take_earlier(struct line *line);

/*
 * Reads lines up to an empty one or the end, passing over keys that are not the label's.
 * Fails with -EPROTONOSUPPORT for a newer format and with -EBADMSG for a malformed label.
 */
int label_parse(const char *text, size_t size, struct label *label) MUST_CHECK;

/* Fails with -EPROTONOSUPPORT, in words that name the version. */
int label_refuse_version(uint64_t version);

/* The texts that follow the label in record 0: the format in brief, and the rescue script. */
struct label_text {
    const char *name, *start, *end;
    unsigned mode;
};
enum { LABEL_TEXTS = 2 };
extern const struct label_text label_texts[LABEL_TEXTS];
