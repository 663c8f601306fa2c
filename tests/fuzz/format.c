/* The label, the heading of an index, and a member's pax header with its note. */
#include <string.h>
#include <sys/stat.h>

#include "fs/format/index_heading.h"
#include "fs/format/note.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/forge.h"

enum { LZ4_MAGIC = 0x04224d18 };

static void label_seed(void)
{
    const struct heading heading = {.label = {.uuid = {1},
                                              .text = "Photos \xff",
                                              .barcode = "ABC123L8",
                                              .block_size = FORMAT_BLOCK_USUAL,
                                              .compress = true},
                                    .generation = 7,
                                    .previous = {6, 20, 300, 4},
                                    .base = {2, 5, 30, 4}};
    AUTO_BUF struct buf text = {0};
    AUTO_BUF struct buf frame = {0};
    heading_add_lines(&text, &heading);
    forge_frame(&frame, text.data, text.size);
    fuzz_seed(text.data, text.size);
    fuzz_seed(frame.data, frame.size);
}

/* What is accepted must read the same after it is written again. */
static void label_run(const uint8_t *data, size_t size)
{
    AUTO_BUF struct buf frame = {0};
    AUTO_BUF struct buf once = {0};
    AUTO_BUF struct buf twice = {0};
    struct heading heading;
    if (be_get(data, size, 0, 4) == LZ4_MAGIC)
        buf_add(&frame, data, size);
    else
        forge_frame(&frame, data, size);
    if (heading_read(&frame, &heading) == 0)
        REQUIRE(heading.base.generation < heading.generation);

    struct label label;
    if (label_parse((const char *)data, size, &label) != 0)
        return;
    REQUIRE(format_block_size_valid(label.block_size));
    label_add_lines(&once, &label);
    REQUIRE(label_parse(once.data, once.size, &label) == 0);
    label_add_lines(&twice, &label);
    REQUIRE(strcmp(once.data, twice.data) == 0);
}

const struct fuzz_target fuzz_label = {"label", label_seed, label_run};

static void pax_seed(void)
{
    AUTO_BUF struct buf headers = {0};
    struct note note = {.block_size = FORMAT_BLOCK_MIN,
                        .kind = NOTE_CHANGE,
                        .stored = 10,
                        .raw = 20,
                        .statements = FUZZ_NOTE,
                        .statements_size = strlen(FUZZ_NOTE)};
    note_add_headers(&headers, &note, (struct tar_entry){.path = "\xff", .mode = S_IFREG});
    fuzz_seed(headers.data, headers.size);
}

static void pax_run(const uint8_t *data, size_t size)
{
    const char *text = (const char *)data, *end = text + size;
    for (; end - text >= TAR_BLOCK; text += TAR_BLOCK) {
        /* A copy, so that reading past the block is caught. */
        AUTO_FREE char *block = memcpy(xmalloc(TAR_BLOCK), text, TAR_BLOCK);
        size_t length, at = tar_find_comment(block, &length);
        tar_is_header(block);
        if (!at)
            continue;
        REQUIRE(at < TAR_BLOCK);
        length = min_u64(length, (size_t)(end - text) - at);
        struct note note;
        note_intact(text + at, length);
        if (!note_parse(text + at, length, &note))
            continue;
        REQUIRE(note.statements + note.statements_size == text + at + length);
        REQUIRE(note.stored <= note.raw && format_block_size_valid(note.block_size));
        REQUIRE(note.raw <= (note.kind == NOTE_INDEX ? FORMAT_INDEX_MAX : FORMAT_PIECE_MAX));
    }
}

const struct fuzz_target fuzz_pax = {"pax", pax_seed, pax_run};
