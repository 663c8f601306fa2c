/* Whatever is wrong with the cartridge's memory, or with the host's index copies, the tape wins. */
#include <ftw.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/device.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/history.h"

SUITE(memory);

/* The first has no Volume Change Reference to give a stale anchor away. */
static const char *const MODELS[] = {"lto4", "lto8"};

/* Each case runs on both models, with and without index copies. */
enum { SETTINGS = 4 };

static void begin_case(size_t i)
{
    rig.options.index_copies = i / 2 % 2 ? scratch_dir() : NULL;
    history_write(MODELS[i % 2]);
    rig_context("%s, %s index copies, fault %zu", MODELS[i % 2],
                rig.options.index_copies ? "with" : "no", i / SETTINGS);
}

static void expect_memory_up_to_date(void)
{
    uint64_t generation = rig_info().generation;
    rig_unmount();
    struct drive *drive;
    struct mam_volume found;
    OK(drive_open(rig.image, &drive));
    OK(mam_load(drive, &found));
    drive_close(drive);
    CHECK(found.anchor.newest.generation == generation && !found.anchor.in_use);
    CHECK(found.listing.count > 1);
    mam_listing_free(&found.listing);
}

Test(memory, blank_torn_or_garbled_memory_is_done_without_and_then_rewritten)
{
    static const enum emu_event EVENTS[] = {EMU_BLANK_MAM, EMU_TEAR_MAM, EMU_GARBLE_MAM};
    for (size_t i = 0; i < SETTINGS * COUNT_OF(EVENTS); i++) {
        begin_case(i);
        rig_strike(EVENTS[i / SETTINGS]);
        rig_mount();
        history_expect();
        rig_expect_appendable();
        expect_memory_up_to_date();
    }
}

static const enum emu_mam_fault FAULTS[] = {EMU_MAM_ABSENT, EMU_MAM_FULL, EMU_MAM_FAILING,
                                            EMU_MAM_DROPPING};

Test(memory, files_written_while_memory_took_no_writes_are_found_then_and_once_it_is_back)
{
    for (size_t i = 0; i < SETTINGS * COUNT_OF(FAULTS); i++) {
        begin_case(i);
        RIG_FAULTS(.mam = FAULTS[i / SETTINGS]);
        rig_mount();
        history_expect();
        OK(file_put("meanwhile", 2000));
        rig_remount();
        OK(file_check("meanwhile", 2000));
        rig_unmount();

        RIG_FAULTS(0);
        rig_mount();
        OK(file_check("meanwhile", 2000));
        rig_expect_appendable();
        history_expect();
        expect_memory_up_to_date();
    }
}

Test(memory, a_crash_that_memory_knows_nothing_of_is_still_recovered_from)
{
    for (size_t i = 0; i < SETTINGS * COUNT_OF(FAULTS); i++) {
        begin_case(i);
        RIG_FAULTS(.mam = FAULTS[i / SETTINGS]);
        rig_mount();
        OK(file_put("synced", 2000));
        OK(volume_fsync(rig.volume, FORMAT_ROOT));
        rig_cut_power();
        rig_mount();
        OK(file_check("synced", 2000));
        rig_expect_appendable();
        history_expect();
    }
}

/* This host's index copies and the anchor agree with each other, and both are behind the tape. */
Test(memory, what_another_host_wrote_past_a_stale_anchor_is_found)
{
    for (size_t m = 0; m < COUNT_OF(MODELS); m++) {
        begin_case(2 + m);
        rig.options.index_copies = NULL;
        RIG_FAULTS(.mam = EMU_MAM_DROPPING);
        rig_mount();
        OK(file_put("elsewhere", 2000));
        rig_unmount();

        RIG_FAULTS(0);
        rig.options.index_copies = scratch_dir();
        rig_mount();
        OK(file_check("elsewhere", 2000));
        rig_expect_appendable();
        OK(file_check("elsewhere", 2000));
    }
}

Test(memory, an_anchor_from_an_earlier_volume_is_not_believed)
{
    for (size_t i = 0; i < SETTINGS; i++) {
        begin_case(i);
        RIG_FAULTS(.mam = EMU_MAM_DROPPING);
        rig.format.label = "Second";
        rig_reformat();
        OK(file_put("only", 2000));
        rig_unmount();

        RIG_FAULTS(0);
        rig_mount();
        AUTO_FREE char *list = rig_list();
        cr_assert_str_eq(list, " only ");
        cr_assert_str_eq(rig_info().label, "Second");
        rig_expect_appendable();
        expect_memory_up_to_date();
    }
}

Test(memory, an_anchor_on_a_tape_that_other_software_has_overwritten_is_not_believed)
{
    static const char FOREIGN[10240] = "somebody else's";
    for (size_t i = 0; i < SETTINGS; i++) {
        begin_case(i);
        struct drive *drive;
        OK(drive_open(rig.image, &drive));
        OK(drive_claim(drive, NULL));
        OK(drive_start_over(drive));
        OK(drive_write(drive, FOREIGN, sizeof FOREIGN));
        OK(drive_write_filemark(drive));
        OK(drive_release(drive, false));
        drive_close(drive);
        FAILS(rig_try_mount(), -EMEDIUMTYPE);
    }
}

Test(memory, with_a_dead_chip_all_can_be_read_and_no_write_is_acknowledged)
{
    for (size_t i = 0; i < SETTINGS; i++) {
        begin_case(i);
        RIG_FAULTS(.mam = EMU_MAM_DEAD);
        rig_mount();
        history_expect();
        int rc = file_put("new", 100);
        CHECK((rc ? rc : volume_sync(rig.volume)) < 0);
        history_expect();
    }
}

static off_t spoilt_size;

static int spoil_file(const char *path, const struct stat *st, int kind, struct FTW *walk)
{
    (void)walk;
    if (kind != FTW_F)
        return 0;
    spoilt_size += st->st_size;
    return truncate(path, st->st_size / 2) || truncate(path, st->st_size);
}

Test(memory, a_damaged_stash_is_done_without)
{
    rig.options.index_copies = scratch_path("index-copies");
    OK(mkdir(rig.options.index_copies, 0700));
    history_write("lto8");
    OK(nftw(rig.options.index_copies, spoil_file, 4, FTW_PHYS));
    CHECK(spoilt_size > 0);
    rig_mount();
    history_expect();
    rig_expect_appendable();
}

/* As when an image is put back from a backup. */
Test(memory, a_stash_that_is_ahead_of_the_tape_is_not_believed)
{
    const char *backup = scratch_path("backup.img");
    for (size_t m = 0; m < COUNT_OF(RIG_MODELS); m++) {
        rig.options.index_copies = scratch_dir();
        history_write(RIG_MODELS[m]);
        image_copy(rig.image, backup);
        rig_mount();
        OK(file_put("future", 2000));
        rig_unmount();
        image_copy(backup, rig.image);
        rig_mount();
        FAILS(file_check("future", 2000), -ENOENT);
        rig_expect_appendable();
        history_expect();
    }
}
