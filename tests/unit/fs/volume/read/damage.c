/* Flipped bits and unreadable blocks, in each block of a tape in turn. */
#include <string.h>

#include "tape/base/memory.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/faults.h"

SUITE(damage);

enum { UNIT = 512 };

/* Three commits. `large` has two pieces. */
static const struct file {
    const char *name;
    size_t size;
    bool commit_after;
} FILES[] = {
    {"a", 100, false},      {"b", 20000, false},      {"empty", 0, false}, {"c", 5000, true},
    {"d", 40000, false},    {"large", 300000, false}, {"e", 512, true},    {"f", 3000, false},
    {"text", 70000, false}, {"g", 17000, true},
};
enum { FILE_COUNT = COUNT_OF(FILES), ALL = (1 << FILE_COUNT) - 1 };

static void write_files(const char *model, bool indexed)
{
    rig_format(model, 0);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        OK(file_put(FILES[i].name, FILES[i].size));
        if (FILES[i].commit_after)
            OK(indexed ? volume_sync(rig.volume) : volume_fsync(rig.volume, FORMAT_ROOT));
    }
    if (indexed)
        rig_unmount();
    else
        rig_cut_power();
}

/* The files, a bit each, that have data among these bytes of the tape. Not for LZ4. */
static unsigned files_at(const struct tape_bytes *tape, size_t from, size_t to)
{
    unsigned files = 0;
    for (size_t i = 0, place = 0; i < FILE_COUNT; i++) {
        AUTO_FREE uint8_t *bytes = file_bytes(FILES[i].name, FILES[i].size);
        for (size_t at = 0; at < FILES[i].size; at += UNIT) {
            size_t size = min_u64(UNIT, FILES[i].size - at);
            place = tape_bytes_find(tape, at ? place : 0, bytes + at, size);
            CHECK(place != TAPE_BYTES_ABSENT);
            if (place < to && place + size > from)
                files |= 1U << i;
        }
    }
    return files;
}

static unsigned files_failing_with(int code)
{
    unsigned files = 0;
    for (size_t i = 0; i < FILE_COUNT; i++) {
        int rc = file_check(FILES[i].name, FILES[i].size);
        CHECK(rc == 0 || rc == -EIO || rc == -ENOENT);
        if (rc && (rc == code || !code))
            files |= 1U << i;
    }
    return files;
}

static unsigned files_named_by_verify(struct volume_damage *damage)
{
    AUTO_FREE char *list = rig_verify(damage);
    unsigned files = 0;
    for (size_t i = 0; i < FILE_COUNT; i++)
        files |= (unsigned)list_has(list, FILES[i].name) << i;
    return files;
}

static void mount_with_damage(const char *sound, size_t block, uint64_t bit)
{
    rig_kill();
    image_copy(sound, rig.image);
    rig_context("%s, block %zu, bit %jd", basename(rig.image), block, (intmax_t)bit);
    OK(emu_damage(rig_emu(), block, bit));
    rig_mount();
}

static const char *keep_copy(void)
{
    const char *copy = scratch_path("sound.img");
    rig_kill();
    image_copy(rig.image, copy);
    return copy;
}

static void expect_exactly_damaged(unsigned files)
{
    struct volume_damage damage;
    FAILS(files_failing_with(0), files);
    FAILS(files_failing_with(-EIO), files);
    FAILS(files_named_by_verify(&damage), files);
    FAILS(damage.files, __builtin_popcount(files));
}

Test(damage, an_unreadable_block_costs_the_files_in_it_and_no_others)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        write_files(RIG_MODELS[m], true);
        const char *sound = keep_copy();
        AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
        unsigned ever = 0;
        for (size_t block = 0; block < tape.count; block++) {
            struct tape_object at = tape.objects[block];
            unsigned files = at.size ? files_at(&tape, at.offset, at.offset + at.size) : 0;
            mount_with_damage(sound, block, EMU_UNREADABLE);
            expect_exactly_damaged(files);
            struct volume_damage damage;
            files_named_by_verify(&damage);
            CHECK(damage.files + damage.other > 0 || at.size == 0);
            /* Only MAM can tell that an unreadable last record held no files. */
            if (m == RIG_NO_MAM && block + 3 >= tape.count && rig_info().read_only)
                rig_repair_as_asked();
            rig_expect_appendable();
            FAILS(files_failing_with(0), files);
            ever |= files;
        }
        FAILS(ever, ALL & ~(1 << 2));
    }
}

Test(damage, a_flipped_bit_costs_the_file_that_it_is_in_and_no_other)
{
    struct random random = {1};
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        write_files(RIG_MODELS[m], true);
        const char *sound = keep_copy();
        AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
        for (size_t i = 0; i < 2 * tape.count; i++) {
            struct tape_object at = tape.objects[i / 2];
            if (at.size == 0)
                continue;
            /* Every record has headers at its start. */
            size_t byte = random_below(&random, i % 2 ? min_u64(at.size, 2000) : at.size);
            mount_with_damage(sound, i / 2, 8 * byte + random_below(&random, 8));
            expect_exactly_damaged(files_at(&tape, at.offset + byte, at.offset + byte + 1));
        }
    }
}

Test(damage, a_flipped_bit_in_an_lz4_frame_is_never_read_as_data)
{
    struct random random = {2};
    rig.format.compress = true;
    rig_format("lto8", 0);
    OK(file_put("text", 30000));
    OK(file_put("b", 20000));
    rig_unmount();
    const char *sound = keep_copy();
    AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
    size_t name = tape_bytes_find(&tape, 0, "text.lz4", sizeof "text.lz4");
    CHECK(name != TAPE_BYTES_ABSENT);
    size_t frame = tape_bytes_find(&tape, name, "\x04\x22\x4d\x18", 4);
    for (size_t i = 0; i < 40; i++) {
        size_t byte = frame + (i < 12 ? i : random_below(&random, 7000));
        size_t block = tape_bytes_block(&tape, byte);
        mount_with_damage(sound, block, 8 * (byte - tape.objects[block].offset) + i % 8);
        /* A changed offset can copy the same spaces from elsewhere; file_check() has seen to it. */
        int rc = file_check("text", 30000);
        CHECK(rc == -EIO || (rc == 0 && i >= 12));
        OK(file_check("b", 20000));
    }
}

/* With no index, a file's headers matter too, and they lie just before its data. */
Test(damage, damage_that_a_recovery_meets_costs_only_the_files_at_it)
{
    enum { HEADERS = 4 * UNIT };
    write_files("lto8", false);
    const char *sound = keep_copy();
    AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
    for (size_t i = 0; i < 2 * tape.count; i++) {
        struct tape_object at = tape.objects[i / 2];
        mount_with_damage(sound, i / 2, i % 2 ? EMU_UNREADABLE : 8 * (UNIT + 40 + i));
        unsigned near = files_at(&tape, at.offset, at.offset + at.size + HEADERS);
        if (near & (1 << 1 | 1 << 3))
            near |= 1 << 2;
        unsigned failing = files_failing_with(0);
        FAILS(failing & ~near, 0);
        CHECK(!files_failing_with(-ENOENT) || rig_noticed("damage"));
        if (rig_info().read_only || (i % 2 && files_failing_with(-ENOENT)))
            rig_repair_as_asked();
        rig_expect_appendable();
        FAILS(files_failing_with(0), failing);
    }
}

/* As with a dirty head: the tape is sound, and the next drive reads all of it. */
Test(damage, a_recovery_that_could_not_read_everything_gives_nothing_up_for_good)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        write_files(RIG_MODELS[m], false);
        AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
        AUTO_FREE uint8_t *bytes = file_bytes("d", 16);
        size_t block = tape_bytes_block(&tape, tape_bytes_find(&tape, 0, bytes, 16));
        mount_with_damage(keep_copy(), block, EMU_UNREADABLE);
        CHECK(files_failing_with(0));
        rig_unmount();

        RIG_FAULTS(0);
        rig_mount();
        FAILS(files_failing_with(0), 0);
    }
}

Test(damage, a_file_with_a_lost_overwrite_is_not_passed_off_as_whole)
{
    rig_format("lto8", 0);
    uint64_t node;
    AUTO_FREE uint8_t *bytes = file_bytes("log", 90000);
    OK(file_begin("log", 30000, &node));
    for (size_t at = 30000; at < 90000; at += 30000) {
        OK(volume_fsync(rig.volume, node));
        OK(volume_write(rig.volume, node, bytes + at, 30000, at));
    }
    OK(volume_fsync(rig.volume, node));
    rig_cut_power();
    AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
    size_t middle = tape_bytes_block(&tape, tape_bytes_find(&tape, 0, bytes + 30000, 16));
    mount_with_damage(keep_copy(), middle, EMU_UNREADABLE);
    int rc = file_check("log", 90000);
    AUTO_FREE char *list = rig_list();
    CHECK(rc == -EIO || (rc == -ENOENT && strstr(list, " lost+found/log")));
}

Test(damage, a_read_that_failed_once_is_tried_again)
{
    write_files("lto8", true);
    AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
    AUTO_FREE uint8_t *bytes = file_bytes("d", 16);
    size_t place = tape_bytes_find(&tape, 0, bytes, 16), block = tape_bytes_block(&tape, place);
    const char *sound = keep_copy();
    const uint64_t faults[] = {EMU_UNREADABLE, 8 * (place - tape.objects[block].offset)};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        mount_with_damage(sound, block, faults[i]);
        FAILS(file_check("d", 40000), -EIO);
        RIG_FAULTS(0);
        OK(file_check("d", 40000));
    }
}

Test(damage, verify_reads_in_one_pass_whatever_it_meets)
{
    write_files("lto8", true);
    AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
    const size_t first = tape_bytes_filemark(&tape, 0) + 4; /* however long the label is */
    for (size_t block = first; block < tape.count - 4; block += 5)
        OK(emu_damage(rig_emu(), block, (block - first) % 2 ? EMU_UNREADABLE : 4321));
    rig_mount();
    struct emu_report before, after;
    struct volume_damage damage;
    OK(emu_peek(rig.image, &before));
    CHECK(files_named_by_verify(&damage));
    OK(emu_peek(rig.image, &after));
    CHECK(after.counters.backward_seeks + after.counters.rewinds <=
          before.counters.backward_seeks + before.counters.rewinds + 1);
    CHECK(after.counters.bytes_read - before.counters.bytes_read <= tape.data.size);
}
