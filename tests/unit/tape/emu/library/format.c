/* A library's files, put together from what docs/emulator.md says. These must open for ever. */
#include <fcntl.h>

#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tests/unit/tape/emu/library/rig.h"

LIBRARY_SUITE(format);

static void section_add(struct buf *body, const uint64_t *words, size_t count)
{
    buf_add_be(body, 8, count);
    for (size_t i = 0; i < count; i++)
        buf_add_be(body, 8, words[i]);
}
#define SECTION(body, ...)                                                                         \
    section_add(body, (const uint64_t[]){__VA_ARGS__}, sizeof((const uint64_t[]){__VA_ARGS__}) / 8)

static void file_write(const char *name, const char *magic, const struct buf *body)
{
    AUTO_BUF struct buf file = {0};
    buf_add_text(&file, magic);
    buf_add_zeros(&file, 16 - file.size);
    buf_add_be(&file, 8, 1);
    buf_add_be(&file, 8, 0);
    buf_add_be(&file, 8, body->size);
    buf_add(&file, body->data, body->size);
    be_put(file.data, file.size, 24, 8, XXH3_64bits(file.data + 32, file.size - 32));
    AUTO_CLOSE int fd = open(inside(name), O_WRONLY | O_TRUNC);
    succeeds(io_write(fd, file.data, file.size, 0));
}

Test(format, version_1_opens_with_fewer_words_or_more)
{
    AUTO_BUF struct buf state = {0}, node = {0};
    library_make(2, 1);
    rig_close();
    buf_add_string(&state, "lto8");
    SECTION(&state, 0x123456789abcdef0, 1, 1, 3, 99);
    SECTION(&state, 9 * NS_PER_SECOND, 2 * NS_PER_SECOND, 0x2900, 1, 0, 0, 0, 0, 5);
    SECTION(&state, 11, 12, 13, 14, 15);
    SECTION(&state, 1 << 6, 21, 22, 23, 24, 1, 26);
    SECTION(&state, 2);
    SECTION(&state, 1, 1002, 5, 0, 3, 0, 1, 0);
    buf_add(&state, "EMU001L8\0ABC123L8", 18);
    SECTION(&state, 1003);
    buf_add(&state, "EMU002L8\0", 10);
    file_write("library.state", "mamfs library\n", &state);
    SECTION(&node, 5, 10 * NS_PER_SECOND);
    SECTION(&node, 2);
    file_write("drive0", "mamfs drive\n", &node);

    struct emu_library_report report = library_report();
    struct emu_library_counters counters = {
        .commands = 11, .moves = 12, .failed_moves = 13, .loads = 14, .inventories = 15};
    struct emu_library_faults faults = {.quirks = EMU_BARE_ID,
                                        .fail_move_at = 21,
                                        .power_cut_at = 22,
                                        .reset_at = 23,
                                        .door_at = 24,
                                        .strike_after = 1,
                                        .shuffle_seed = 26};
    cr_assert(report.locked && report.clock_ns == 8 * NS_PER_SECOND);
    cr_assert_arr_eq(&report.counters, &counters, sizeof counters);
    cr_assert_arr_eq(&report.faults, &faults, sizeof faults);
    EXPECT(ask(READY), "06/29/00");
    GOOD(ask("12 01 80 00ff 00"));
    cr_assert_arr_eq(data + 4, "L123456789", 10);
    EXPECT(contents(2), "- - ?");
    EXPECT(contents(4), "ABC123L8");
    EXPECT(data_hex(16, 12), "0001090000000000008103ea");
    EXPECT(move(DRIVE, SLOT), "05/3B/87");
}
