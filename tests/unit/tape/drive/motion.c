/* Reading, seeking and appending, on every model. */
#include "tests/unit/rigs/drive.h"

static struct rig rig;

static void expect_at(uint64_t start, uint64_t offset)
{
    struct tape_addr at = drive_tell(rig.drive);
    cr_assert(at.start == start && at.offset == offset, "%s: at %ld+%ld", rig_model, (long)at.start,
              (long)at.offset);
}

Test(motion, what_was_written_reads_back_in_a_later_process)
{
    EACH_MODEL(rig)
    {
        assert_ok(drive_release(rig.drive, false));
        rig_reopen(&rig);
        assert_ok(drive_claim(rig.drive, NULL));
        rig_forget_commands(&rig);
        rig_expect_filled(&rig);
        assert_result(rig_read(&rig), DRIVE_END);
        cr_assert_eq(rig_motions(&rig), 0);
        cr_assert_eq(drive_tell(rig.drive).record, 3);
        expect_at(9, 0);
    }
}

Test(motion, a_seek_is_one_locate_and_none_if_already_there)
{
    EACH_MODEL(rig)
    {
        assert_ok(drive_seek(rig.drive, (struct tape_addr){2, 6, 1}));
        cr_assert(rig.total == 1 && rig.sent[SCSI_LOCATE_10] == 1);
        rig_reopen(&rig);
        assert_ok(drive_claim(rig.drive, NULL));
        assert_ok(drive_seek(rig.drive, (struct tape_addr){2, 6, 1}));
        cr_assert_eq(rig_motions(&rig), 1);
        cr_assert_eq(drive_tell(rig.drive).record, 2);
        expect_at(6, 1);
        rig_expect_block(&rig, 7);
        assert_result(drive_seek(rig.drive, (struct tape_addr){3, 9, 1}), -ENODATA);
    }
}

Test(motion, records_are_found_back_from_the_end)
{
    static const uint8_t starts[] = {9, 6, 4, 0};
    EACH_MODEL(rig)
    {
        rig_reopen(&rig);
        assert_ok(drive_claim(rig.drive, NULL));
        for (size_t back = 0; back < COUNT_OF(starts); back++) {
            rig_forget_commands(&rig);
            assert_ok(drive_seek_back(rig.drive, back));
            cr_assert_leq(rig_motions(&rig), back == 0 ? 3 : 2);
            expect_at(starts[back], 0);
            if (back > 0)
                rig_expect_block(&rig, starts[back]);
            if (back == 2)
                assert_result(rig_read(&rig), DRIVE_FILEMARK);
        }
        assert_result(drive_seek_back(rig.drive, 4), -ENODATA);
        assert_result(drive_seek_back(rig.drive, 9), -ENODATA);
        assert_ok(drive_seek_back(rig.drive, 2));
        rig_expect_block(&rig, 4);
    }
}

Test(motion, an_unterminated_record_is_the_last)
{
    EACH_MODEL(rig)
    {
        assert_ok(rig_write(&rig, 9));
        assert_ok(drive_seek_back(rig.drive, 0));
        rig_expect_block(&rig, 9);
        assert_result(rig_read(&rig), DRIVE_END);
        assert_ok(drive_append_at(rig.drive, (struct tape_addr){3, 9, 1}));
    }
}

Test(motion, a_blank_tape_ends_at_once)
{
    for (size_t i = 0; i < MODEL_COUNT; i++) {
        rig_open(&rig, models[i]);
        assert_ok(drive_claim(rig.drive, NULL));
        assert_result(rig_read(&rig), DRIVE_END);
        assert_ok(drive_seek_back(rig.drive, 0));
        expect_at(0, 0);
        assert_result(drive_seek_back(rig.drive, 1), -ENODATA);
        assert_ok(drive_append_at(rig.drive, (struct tape_addr){0}));
        rig_close(&rig);
    }
}

Test(motion, appending_is_armed_only_at_the_true_end)
{
    EACH_MODEL(rig)
    {
        assert_result(drive_append_at(rig.drive, (struct tape_addr){2, 6, 0}), -EEXIST);
        assert_result(drive_append_at(rig.drive, (struct tape_addr){2, 6, 2}), -EEXIST);
        assert_result(drive_append_at(rig.drive, (struct tape_addr){3, 9, 1}), -ENODATA);
        assert_result(rig_write(&rig, 0), -EPERM);
        assert_ok(drive_append_at(rig.drive, RIG_END));
        assert_ok(rig_write(&rig, 9));
        rig_expect_filled(&rig);
        assert_result(rig_write(&rig, 0), -EPERM);
        rig_expect_block(&rig, 9);
    }
}

Test(motion, a_long_block_is_measured_and_passed)
{
    EACH_MODEL(rig)
    {
        char small[512];
        size_t length;
        emu_faults(rig.emu)->wrong_resid = true;
        emu_faults(rig.emu)->descriptor_sense = model >= 4;
        assert_ok(drive_seek(rig.drive, (struct tape_addr){0}));
        assert_result(drive_read(rig.drive, small, sizeof small, &length), -EOVERFLOW);
        cr_assert_eq(length, RIG_BLOCK);
        rig_expect_block(&rig, 1);
    }
}

Test(motion, an_unreadable_block_is_passed)
{
    EACH_MODEL(rig)
    {
        assert_ok(emu_damage(rig.emu, 1, EMU_UNREADABLE));
        assert_ok(drive_seek(rig.drive, (struct tape_addr){0, 0, 1}));
        assert_result(rig_read(&rig), -EBADMSG);
        assert_reason("03/11/00");
        expect_at(0, 2);
        rig_expect_block(&rig, 2);
    }
}

Test(motion, a_tape_without_its_end_mark_reads_but_takes_no_append)
{
    EACH_MODEL(rig)
    {
        assert_ok(emu_strike(rig.emu, EMU_LOSE_EOD));
        assert_ok(drive_seek_back(rig.drive, 1));
        rig_expect_block(&rig, 6);
        assert_result(drive_append_at(rig.drive, RIG_END), -EROFS);
        rig_expect_filled(&rig);
        assert_result(rig_read(&rig), DRIVE_END);
    }
}

Test(motion, space_shrinks_to_early_warning_and_writing_goes_on_to_the_end)
{
    static char block[256 * 1024];
    EACH_MODEL(rig)
    {
        struct drive_space before, after;
        assert_ok(drive_space(rig.drive, &before));
        cr_assert(before.capacity > 56 * MIB && before.capacity <= 64 * MIB, "%s", rig_model);
        assert_ok(emu_fill(rig.emu, before.remaining - 4 * MIB));
        assert_ok(drive_claim(rig.drive, NULL));
        assert_ok(drive_seek_back(rig.drive, 0));
        assert_ok(drive_append_at(rig.drive, drive_tell(rig.drive)));
        assert_ok(drive_space(rig.drive, &after));
        cr_assert(after.remaining >= 2 * MIB && after.remaining <= 5 * MIB, "%s", rig_model);

        uint64_t written = 0;
        for (; !drive_past_warning(rig.drive); written += sizeof block)
            assert_ok(drive_write(rig.drive, block, sizeof block));
        cr_assert(written >= after.remaining && written <= after.remaining + 3 * MIB, "%s",
                  rig_model);
        int result;
        while ((result = drive_write(rig.drive, block, sizeof block)) == 0)
            continue;
        assert_result(result, -ENOSPC);
        assert_ok(drive_flush(rig.drive));
        assert_ok(drive_append_at(rig.drive, drive_tell(rig.drive)));
    }
}
