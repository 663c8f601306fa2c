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

static void add_uuid(struct buf *out, const uint8_t uuid[MAM_UUID_SIZE])
{
    char text[UUID_STR_LEN];
    uuid_unparse_lower(uuid, text);
    line_add_string(out, text);
}

static void take_uuid(struct line *line, uint8_t uuid[MAM_UUID_SIZE])
{
    char text[UUID_STR_LEN];
    line_string(line, text, sizeof text - 1);
    line->bad |= uuid_parse(text, uuid) != 0;
}

void label_add_index(struct buf *out, const struct mam_index *index)
{
    line_add_number(out, index->generation);
    line_add_number(out, index->record);
    line_add_number(out, index->start);
    line_add_sum(out, index->checksum);
}

struct mam_index label_take_index(struct line *line)
{
    struct mam_index index;
    index.generation = line_number(line, FORMAT_RECORDS_MAX);
    index.record = line_number(line, FORMAT_RECORDS_MAX);
    index.start = line_number(line, FORMAT_NUMBER_MAX);
    index.checksum = line_sum(line);
    return index;
}

void label_add_earlier(struct buf *out, const struct label_earlier *earlier)
{
    add_uuid(out, earlier->uuid);
    line_add_sum(out, earlier->stamp);
    line_add_number(out, earlier->first_record);
    label_add_index(out, &earlier->last);
    line_add_string(out, earlier->barcode);
}

struct label_earlier label_take_earlier(struct line *line)
{
    struct label_earlier earlier = {0};
    take_uuid(line, earlier.uuid);
    earlier.stamp = line_sum(line);
    earlier.first_record = line_number(line, FORMAT_RECORDS_MAX);
    earlier.last = label_take_index(line);
    line_string(line, earlier.barcode, MAM_BARCODE_MAX);
    return earlier;
}

static void add_row_lines(struct buf *out, const struct label *label)
{
    buf_add_text(out, "volume");
    add_uuid(out, label->volume);
    buf_add_char(out, '\n');
    line_add_pair(out, "place", label_place(label));
    line_add_pair(out, "first-record", label->first_record);
    line_add_pair(out, "first-node", label->first_node);
    buf_add_text(out, "follows");
    label_add_earlier(out, &label->follows);
    buf_add_char(out, '\n');
}

void label_add_lines(struct buf *out, const struct label *label)
{
    buf_printf(out, "mamfs %d\nuuid", FORMAT_VERSION);
    add_uuid(out, label->uuid);
    buf_add_text(out, "\nstamp");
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
    if (label->earlier)
        add_row_lines(out, label);
}

/* False if the line is not one of those. */
static bool take_row_line(struct line *line, struct label *label)
{
    if (line_word(line, "volume"))
        take_uuid(line, label->volume);
    else if (line_word(line, "place"))
        label->earlier = minus_u64(line_number(line, FORMAT_CARTRIDGES_MAX), 1);
    else if (line_word(line, "first-record"))
        label->first_record = line_number(line, FORMAT_RECORDS_MAX);
    else if (line_word(line, "first-node"))
        label->first_node = line_number(line, FORMAT_NODE_NUMBER_MAX);
    else if (line_word(line, "follows"))
        label->follows = label_take_earlier(line);
    else
        return false;
    return true;
}

static bool knows_its_place(const struct label *label)
{
    if (!(label->features[FEATURE_TO_READ] & FEATURE_FOLLOWS))
        return !label->earlier && !label->first_record;
    return label->earlier && !uuid_is_null(label->volume) &&
           label->first_record > label->follows.first_record;
}

/* False if the line is the label's and is malformed. */
static bool take_line(struct line *line, struct label *label)
{
    if (line_word(line, "uuid")) {
        take_uuid(line, label->uuid);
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
    } else if (!take_row_line(line, label)) {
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
    const uint64_t unknown = label->features[FEATURE_TO_READ] & ~(uint64_t)FEATURE_FOLLOWS;
    if (unknown)
        return fail(-EPROTONOSUPPORT,
                    "the cartridge uses features of a newer format (%#" PRIx64
                    ") that this program cannot read; install a newer mamfs",
                    unknown);
    if (!good || uuid_is_null(label->uuid) || !format_block_size_valid(label->block_size) ||
        !knows_its_place(label))
        return fail(-EBADMSG, "its label is malformed");
    return 0;
}
