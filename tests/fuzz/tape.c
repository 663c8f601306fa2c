/* A whole tape, block by block: a 2-byte length, which is 0 for a filemark, then the bytes. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/format/tar.h"
#include "tape/base/checksum.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/forge.h"
#include "tests/support/tape_bytes.h"

enum { LENGTH_SIZE = 2, SUM_DIGITS = 16 };

static void add_seed(const char *image)
{
    AUTO_TAPE_BYTES struct tape_bytes tape = tape_bytes_read(image);
    AUTO_BUF struct buf input = {0};
    size_t label_end = tape_bytes_filemark(&tape, 0);
    for (size_t i = 0; i < tape.count; i++) {
        /* The rescue script would draw most of the mutations. */
        size_t size = i > 0 && i < label_end ? 1 : tape.objects[i].size;
        buf_add_be(&input, LENGTH_SIZE, size);
        buf_add(&input, tape.data.data + tape.objects[i].offset, size);
    }
    fuzz_seed(input.data, input.size);
}

static void seed(void)
{
    add_seed(fuzz_sample("dlt4000"));
}

/* Puts right the checksum of each note that lies within the block. */
static void mend_notes(char *block, size_t size)
{
    const size_t sum_at = strlen("mamfs 1 "), summed_at = sum_at + SUM_DIGITS + 1;
    for (size_t unit = 0; unit + TAR_BLOCK <= size; unit += TAR_BLOCK) {
        size_t length, at = tar_find_comment(block + unit, &length);
        if (!at || length < summed_at || !bytes_hold(size, unit + at, length))
            continue;
        char *note = block + unit + at, digits[SUM_DIGITS + 1];
        snprintf(digits, sizeof digits, "%016" PRIx64,
                 (uint64_t)XXH3_64bits(note + summed_at, length - summed_at));
        memcpy(note + sum_at, digits, SUM_DIGITS);
    }
}

static void run(const uint8_t *data, size_t size)
{
    const char *image = fuzz_blank("dlt4000");
    struct forge forge;
    forge_begin(&forge, image);
    for (size_t at = 0; at + LENGTH_SIZE <= size;) {
        size_t length = min_u64(be_get(data, size, at, LENGTH_SIZE), size - at - LENGTH_SIZE);
        AUTO_FREE char *block = memcpy(xmalloc(length + 1), data + at + LENGTH_SIZE, length);
        mend_notes(block, length);
        REQUIRE((length ? drive_write(forge.drive, block, length)
                        : drive_write_filemark(forge.drive)) == 0);
        at += LENGTH_SIZE + length;
    }
    forge_end(&forge);
    fuzz_exercise(image);
}

const struct fuzz_target fuzz_tape = {"tape", seed, run};
