/* The label: who a volume is. Record 0 holds it, and every index repeats it. */
#pragma once

#include "fs/format/text_line.h"
#include "mam/mam.h"

enum { FEATURE_OPTIONAL, FEATURE_TO_WRITE, FEATURE_TO_READ, FEATURE_SETS };

struct label {
    uint8_t uuid[MAM_UUID_SIZE];
    uint64_t stamp;
    char text[MAM_LABEL_MAX + 1];
    char barcode[MAM_BARCODE_MAX + 1];
    int64_t created;
    size_t block_size;
    bool compress, encrypted;
    uint64_t features[FEATURE_SETS];
};

#define LABEL_MEMBER "mamfs-label.txt"

void label_add_lines(struct buf *out, const struct label *label);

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
