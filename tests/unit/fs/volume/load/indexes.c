/* Lost indexes and labels: the data records alone must give the same tree. */
#include <string.h>

#include "tape/base/memory.h"
#include "tape/device.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/history.h"

SUITE(indexes);

enum { INDEXES = 5, LABEL = 1 << INDEXES, EVERY_INDEX = LABEL - 1, NEWEST = LABEL / 2 };

/* `records` has a bit for each index, oldest first, and then one for the label. */
static void spoil(unsigned records, bool by_flipping)
{
    enum { IN_THE_DATA = 8 * (3 * 512 + 20) };
    AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
    size_t place = 0;
    for (size_t i = 0; i <= INDEXES; i++) {
        if (i < INDEXES)
            place = tape_bytes_find(&tape, place + 1, "\nindex 0 ", 9);
        CHECK(place != TAPE_BYTES_ABSENT);
        size_t start = i < INDEXES ? tape_bytes_block(&tape, place) : 0;
        size_t end = by_flipping ? start + 1 : tape_bytes_filemark(&tape, start);
        for (size_t block = start; block < end && records >> i & 1; block++)
            OK(emu_damage(rig_emu(), block, by_flipping ? IN_THE_DATA : EMU_UNREADABLE));
    }
    CHECK(tape_bytes_find(&tape, place + 1, "\nindex 0 ", 9) == TAPE_BYTES_ABSENT);
}

Test(indexes, any_set_of_lost_indexes_and_label_leaves_the_whole_tree)
{
    const char *sound = scratch_path("sound.img");
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        history_write(RIG_MODELS[m]);
        image_copy(rig.image, sound);
        for (unsigned records = 1; records <= (LABEL | EVERY_INDEX); records++) {
            rig_kill();
            image_copy(sound, rig.image);
            rig_context("%s, records %#x", RIG_MODELS[m], records);
            bool by_flipping = (__builtin_popcount(records) + m) % 2;
            spoil(records, by_flipping);
            rig_mount();
            history_expect();
            CHECK(!(records & NEWEST) || (rig_info().recovered && rig.notices.size));
            /* Only MAM can tell that an unreadable last record held no files. */
            if (records & NEWEST && !by_flipping && m == RIG_NO_MAM)
                rig_repair_as_asked();
            rig_expect_appendable();
            history_expect();
        }
    }
}

Test(indexes, with_label_indexes_and_memory_all_gone_the_data_records_suffice)
{
    history_write("lto8");
    spoil(LABEL | EVERY_INDEX, false);
    rig_strike(EMU_BLANK_MAM);
    rig_mount();
    history_expect();
    rig_repair_as_asked();
    rig_expect_appendable();
    history_expect();
}

Test(indexes, a_repair_writes_an_index_that_spares_the_next_mount_the_scan)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        history_write(RIG_MODELS[m]);
        spoil(EVERY_INDEX, false);
        rig.options.repair = true;
        rig_mount();
        rig.options.repair = false;
        rig_remount();
        CHECK(!rig_info().recovered && !rig_noticed("index"));
        history_expect();
    }
}

Test(indexes, a_repair_finds_a_lost_index_that_the_stash_hides)
{
    rig.options.index_copies = scratch_path("index-copies");
    OK(mkdir(rig.options.index_copies, 0700));
    history_write("lto8");
    spoil(EVERY_INDEX, true);
    rig.options.repair = true;
    rig_mount();
    rig.options = (struct volume_options){0};
    rig_remount();
    CHECK(!rig_info().recovered);
    history_expect();
}

Test(indexes, a_lost_label_does_not_change_who_the_volume_is)
{
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        history_write(RIG_MODELS[m]);
        rig_mount();
        struct volume_info before = rig_info();
        rig_unmount();
        spoil(LABEL, false);
        rig_mount();
        cr_assert_str_eq(rig_info().uuid, before.uuid);
        cr_assert_str_eq(rig_info().label, "Faults");
    }
}

Test(indexes, a_cartridge_with_a_lost_label_is_not_formatted_without_force)
{
    history_write("dlt4000");
    spoil(LABEL, false);
    rig_kill();
    struct drive *drive;
    struct volume *volume;
    OK(drive_open(rig.image, &drive));
    FAILS(volume_format(drive, &rig.format, &rig.options, &volume), -EEXIST);
    rig_mount();
    history_expect();
}

Test(indexes, an_earlier_generation_outlives_the_loss_of_the_newest_index)
{
    history_write("lto8");
    spoil(NEWEST, false);
    rig_expect_appendable();
    rig_unmount();
    rig.options.generation = 2;
    rig_mount();
    OK(file_check("deleted", 1000));
}

Test(indexes, a_generation_whose_index_is_lost_is_never_stood_in_for_by_another)
{
    history_write("lto8");
    spoil(1 << 2, false);
    rig.options.generation = 3;
    if (rig_try_mount() == 0) {
        AUTO_FREE char *list = rig_list();
        CHECK(list_has(list, "large") && !list_has(list, "symlink"));
    } else {
        CHECK(strstr(error_text(), "generation 3"));
    }
}

/* A backup of a cartridge image holds notes and indexes that look just like the volume's own. */
Test(indexes, a_copy_of_the_tape_inside_a_file_does_not_mislead_a_scan)
{
    history_write("dlt4000");
    AUTO_TAPE_BYTES struct tape_bytes tape = rig_tape();
    spoil(EVERY_INDEX, false);
    rig_mount();
    rig_repair_as_asked();
    rig_mount();
    uint64_t node;
    OK(file_begin("copy", 0, &node));
    OK(volume_write(rig.volume, node, tape.data.data, RIG_PIECE - 1, 0));
    volume_close_writer(rig.volume, node);
    OK(volume_fsync(rig.volume, node));
    rig_kill();

    AUTO_TAPE_BYTES struct tape_bytes longer = rig_tape();
    size_t copy = tape_bytes_find(&longer, tape.data.size, tape.data.data, 2048);
    OK(emu_damage(rig_emu(), tape_bytes_block(&longer, copy), EMU_UNREADABLE));
    rig_mount();
    history_expect();
}
