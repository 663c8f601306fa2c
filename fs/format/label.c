#include "fs/format/label.h"

#include <errno.h>
#include <inttypes.h>
#include <uuid/uuid.h>

#define EMBED(symbol, path)                                                                        \
    __asm__(".pushsection .rodata\n" #symbol "_start: .incbin \"" path "\"\n" #symbol              \
            "_end:\n.popsection");                                                                 \
    extern const char symbol##_start[] __attribute__((visibility("hidden")));                      \
    extern const char symbol##_end[] __attribute__((visibility("hidden")))

EMBED(about, "fs/format/about.txt");
EMBED(rescue, "contrib/mamfs-rescue");

const struct label_text label_texts[LABEL_TEXTS] = {
    {"mamfs-README.txt", about_start, about_end, 0644},
    {"mamfs-rescue", rescue_start, rescue_end, 0755},
};

void label_add_lines(struct buf *out, const struct label *label)
{
    char uuid[UUID_STR_LEN];
    uuid_unparse_lower(label->uuid, uuid);
    buf_printf(out, "mamfs %d\nuuid %s\nstamp", FORMAT_VERSION, uuid);
    line_add_sum(out, label->stamp);
    buf_add_text(out, "\nlabel");
    line_add_string(out, label->text);
    buf_add_text(out, "\nbarcode");
    line_add_string(out, label->barcode);
    buf_add_char(out, '\n');
    line_add_pair(out, "created", (uint64_t)label->created);
    line_add_pair(out, "block-size", label->block_size);
    buf_printf(out, "compress %s\n", label->compress ? "lz4" : "none");
    line_add_pair(out, "encrypted", label->encrypted);
    buf_add_text(out, "features");
    for (size_t set = 0; set < FEATURE_SETS; set++)
        line_add_number(out, label->features[set]);
    buf_add_char(out, '\n');
}

/* False if the line is the label's and is malformed. */
static bool take_line(struct line *line, struct label *label)
{
    if (line_word(line, "uuid")) {
        char uuid[UUID_STR_LEN];
        line_string(line, uuid, sizeof uuid - 1);
        line->bad |= uuid_parse(uuid, label->uuid) != 0;
    } else if (line_word(line, "stamp")) {
        label->stamp = line_sum(line);
    } else if (line_word(line, "label")) {
        line_string(line, label->text, MAM_LABEL_MAX);
    } else if (line_word(line, "barcode")) {
        line_string(line, label->barcode, MAM_BARCODE_MAX);
    } else if (line_word(line, "created")) {
        label->created = (int64_t)line_number(line, FORMAT_NUMBER_MAX);
    } else if (line_word(line, "block-size")) {
        label->block_size = line_number(line, FORMAT_BLOCK_MAX);
    } else if (line_word(line, "encrypted")) {
        label->encrypted = line_number(line, 1);
    } else if (line_word(line, "features")) {
        for (size_t set = 0; set < FEATURE_SETS; set++)
            label->features[set] = line_number(line, FORMAT_NUMBER_MAX);
    } else {
        if (line_word(line, "compress"))
            label->compress = line_word(line, "lz4");
        return true;
    }
    return line_done(line);
}

int label_refuse_version(uint64_t version)
{
    return fail(-EPROTONOSUPPORT,
                "the cartridge is in mamfs format %" PRIu64
                ", newer than the format %d that this program reads; install a newer mamfs",
                version, FORMAT_VERSION);
}

int label_parse(const char *text, size_t size, struct label *label)
{
    const char *end = text + size;
    struct line line;
    *label = (struct label){0};
    bool good = line_next(&text, end, &line) && line_word(&line, "mamfs");
    uint64_t version = good ? line_number(&line, FORMAT_NUMBER_MAX) : 0;
    if (version > FORMAT_VERSION)
        return label_refuse_version(version);

    good = version == FORMAT_VERSION && line_done(&line);
    while (line_next(&text, end, &line) && line_has_more(&line))
        good &= take_line(&line, label);
    if (label->features[FEATURE_TO_READ])
        return fail(-EPROTONOSUPPORT,
                    "the cartridge uses features of a newer format (%#" PRIx64
                    ") that this program cannot read; install a newer mamfs",
                    label->features[FEATURE_TO_READ]);
    if (!good || uuid_is_null(label->uuid) || !format_block_size_valid(label->block_size))
        return fail(-EBADMSG, "its label is malformed");
    return 0;
}
