/* Resets, foreign moves and write errors: earlier records stay, and no loss goes untold. */
#include "tape/drive/core.h"
#include "tape/drive/health.h"
#include "tape/drive/manual_control.h"
#include "tests/unit/rigs/drive.h"

static struct rig rig;

Test(safety, nothing_is_written_after_a_reset_a_rewind_or_a_reload)
{
    static const enum emu_event events[] = {EMU_RESET, EMU_REWIND, EMU_RELOAD, EMU_POWER_CYCLE};
    for (size_t i = 0; i < COUNT_OF(events); i++) {
        EACH_MODEL(rig)
        {
            assert_ok(emu_strike(rig.emu, events[i]));
            assert_result(i % 2 ? rig_write(&rig, 9) : drive_write_filemark(rig.drive), -ESTALE);
            cr_assert_eq(drive_tell(rig.drive).record, TAPE_UNKNOWN);
            cr_assert(rig.sent[SCSI_RESERVE_6] == 1 && rig.sent[SCSI_PREVENT_ALLOW] == 1);
            assert_result(rig_write(&rig, 9), -EPERM);
            cr_assert_eq(rig.sent[SCSI_WRITE] + rig.sent[SCSI_WRITE_FILEMARKS], 0);
            rig_expect_filled(&rig);
            assert_ok(drive_append_at(rig.drive, RIG_END));
        }
    }
}

static void pause_for_a_moment(void)
{
    rig.drive->confirmed_at -= 150 * NS_PER_MS;
}

static void ask_something_else(void)
{
    struct drive_space space;
    assert_ok(drive_space(rig.drive, &space));
}

static void flush_the_buffer(void)
{
    assert_ok(drive_flush(rig.drive));
}

Test(safety, a_rewind_is_noticed_after_any_break_in_the_stream)
{
    static void (*const breaks[])(void) = {pause_for_a_moment, ask_something_else,
                                           flush_the_buffer};
    for (size_t i = 0; i < COUNT_OF(breaks); i++) {
        EACH_MODEL(rig)
        {
            assert_ok(rig_write(&rig, 9));
            breaks[i]();
            emu_faults(rig.emu)->rewind_at = 1;
            assert_result(rig_write(&rig, 10), -ESTALE);
            assert_reason("block 0 instead of 10");
            rig_expect_filled(&rig);
        }
    }
}

/* A busy host may pause, which only adds checks. So the stream's own clock is held still. */
static int write_in_stream(void)
{
    rig.drive->confirmed_at = io_now();
    return rig_write(&rig, 9);
}

Test(safety, a_stream_has_nothing_but_writes_and_a_check_now_and_then)
{
    rig_start(&rig, "lto9");
    for (int i = 0; i < 10 * DRIVE_UNCHECKED_MOST; i++)
        assert_ok(write_in_stream());
    cr_assert_geq(rig.sent[SCSI_READ_POSITION], 10);
    cr_assert_leq((rig.total - rig.sent[SCSI_WRITE]) * 20, rig.sent[SCSI_WRITE]);
    rig_close(&rig);
}

Test(safety, a_rewind_within_a_stream_is_soon_found_and_owned_up_to)
{
    rig_start(&rig, "lto8");
    assert_ok(write_in_stream());
    assert_ok(emu_strike(rig.emu, EMU_REWIND));
    int result, misplaced = 0;
    while ((result = write_in_stream()) == 0)
        misplaced++;
    assert_result(result, -EIO);
    assert_reason("moved the tape while it was being written");
    cr_assert_leq(misplaced, DRIVE_UNCHECKED_MOST);
    rig_close(&rig);
}

Test(safety, append_only_mode_leaves_no_such_gap)
{
    rig_start(&rig, "lto8");
    assert_ok(manual_append_only(rig.drive, true));
    assert_ok(drive_append_at(rig.drive, RIG_END));
    assert_ok(write_in_stream());
    assert_ok(emu_strike(rig.emu, EMU_REWIND));
    assert_result(write_in_stream(), -ESTALE);
    rig_expect_filled(&rig);
    rig_close(&rig);
}

static int append_a_record(void)
{
    int result = drive_append_at(rig.drive, RIG_END);
    for (uint8_t tag = 9; result == 0 && tag < 11; tag++)
        result = rig_write(&rig, tag);
    if (result == 0)
        result = drive_write_filemark(rig.drive);
    return result < 0 ? result : drive_flush(rig.drive);
}

Test(safety, a_reset_at_any_command_is_told_and_spares_earlier_records)
{
    for (size_t model = 0; model < MODEL_COUNT; model += 3) {
        for (uint64_t at = 1;; at++) {
            rig_start(&rig, models[model]);
            rig_expect_filled(&rig);
            assert_ok(drive_seek(rig.drive, (struct tape_addr){1, 4, 0}));
            emu_faults(rig.emu)->reset_at = at;
            int result = append_a_record();
            bool struck = emu_faults(rig.emu)->reset_at == 0;
            emu_faults(rig.emu)->reset_at = 0;
            assert_result(result, struck ? -ESTALE : 0);
            rig_expect_filled(&rig);
            rig_close(&rig);
            if (!struck)
                break;
        }
    }
}

Test(safety, a_flush_after_a_power_cycle_does_not_claim_the_lost_buffer)
{
    EACH_MODEL(rig)
    {
        assert_ok(rig_write(&rig, 9));
        assert_ok(emu_strike(rig.emu, EMU_POWER_CYCLE));
        assert_result(drive_flush(rig.drive), -ESTALE);
        assert_result(drive_flush(rig.drive), -EIO);
        cr_assert_eq(drive_blocks_on_medium(rig.drive), 9);
        assert_result(drive_append_at(rig.drive, (struct tape_addr){3, 9, 1}), -ENODATA);
    }
}

Test(safety, a_reset_that_a_health_check_meets_is_kept_for_the_next_call)
{
    struct drive_health health = {0};
    rig_start(&rig, "lto8");
    assert_ok(emu_strike(rig.emu, EMU_RESET));
    drive_watch_health(rig.drive, &health);
    assert_result(rig_read(&rig), -ESTALE);
    rig_expect_filled(&rig);
    rig_close(&rig);
}

static void defer_an_error(void)
{
    emu_faults(rig.emu)->write_error_block = 2;
    emu_faults(rig.emu)->write_error_lag = 1;
    assert_ok(rig_write(&rig, 9));
    assert_ok(rig_write(&rig, 10));
}

Test(safety, a_deferred_error_fails_the_flush_whichever_command_reports_it)
{
    for (int reporter = 0; reporter < 4; reporter++) {
        EACH_MODEL(rig)
        {
            struct drive_space space;
            struct drive_health health = {0};
            defer_an_error();
            if (reporter == 1)
                assert_ok(drive_space(rig.drive, &space));
            if (reporter == 2)
                assert_ok(drive_health(rig.drive, &health));
            if (reporter == 3)
                rig_expect_filled(&rig);
            assert_result(drive_flush(rig.drive), -EIO);
            assert_reason("03/0C/00");
            if (reporter < 3)
                cr_assert_eq(drive_blocks_on_medium(rig.drive), 10, "%s", rig_model);
            assert_result(drive_flush(rig.drive), -EIO);
            assert_ok(drive_append_at(rig.drive, (struct tape_addr){3, 9, 1}));
            assert_ok(drive_flush(rig.drive));
        }
    }
}

Test(safety, a_deferred_error_stops_the_writes_that_follow)
{
    EACH_MODEL(rig)
    {
        defer_an_error();
        int result = rig_write(&rig, 11);
        assert_result(result == 0 ? rig_write(&rig, 12) : result, -EIO);
        assert_result(rig_write(&rig, 13), -EPERM);
        cr_assert_eq(drive_blocks_on_medium(rig.drive), 10);
    }
}

Test(safety, a_block_that_cannot_be_read_back_is_not_counted_as_on_the_medium)
{
    rig_start(&rig, "lto6");
    defer_an_error();
    assert_result(drive_flush(rig.drive), -EIO);
    assert_ok(emu_damage(rig.emu, 9, EMU_UNREADABLE));
    cr_assert_eq(drive_blocks_on_medium(rig.drive), 9);
    rig_close(&rig);
}

Test(safety, a_dead_drive_is_told_and_no_write_is_repeated)
{
    rig_start(&rig, "lto6");
    emu_faults(rig.emu)->power_cut_at = 2;
    assert_result(rig_write(&rig, 9), -ENODEV);
    cr_assert_eq(rig.sent[SCSI_WRITE], 1);
    assert_result(rig_write(&rig, 9), -EPERM);
    rig_close(&rig);
}

static bool run_writes_twice(struct rig *self, struct scsi_command *command)
{
    if (command->cdb[0] == SCSI_WRITE)
        assert_ok(self->emu->execute(self->emu, command));
    return false;
}

Test(safety, a_write_that_the_kernel_restarted_fails_the_flush)
{
    rig_start(&rig, "lto6");
    rig.meddle = run_writes_twice;
    assert_ok(rig_write(&rig, 9));
    assert_result(drive_flush(rig.drive), -ESTALE);
    rig_close(&rig);
}

Test(safety, protected_and_worm_cartridges_are_recognised)
{
    rig_start(&rig, "lto6");
    assert_ok(emu_set_worm(rig.emu, true));
    assert_ok(drive_claim(rig.drive, NULL));
    cr_assert(drive_info(rig.drive)->worm && !drive_info(rig.drive)->write_protected);
    assert_ok(append_a_record());
    assert_ok(drive_start_over(rig.drive));
    assert_result(rig_write(&rig, 0), -EROFS);

    emu_set_protected(rig.emu, true);
    assert_ok(drive_claim(rig.drive, NULL));
    cr_assert(drive_info(rig.drive)->write_protected);
    assert_result(drive_start_over(rig.drive), -EROFS);
    rig_expect_filled(&rig);
    rig_close(&rig);
}

static uint8_t send_behind_the_core(struct scsi_command command)
{
    assert_ok(rig.emu->execute(rig.emu, &command));
    return command.status;
}

Test(safety, a_claim_locks_the_cartridge_in_until_the_release)
{
    EACH_MODEL(rig)
    {
        cr_assert_eq(send_behind_the_core(cdb_new(SCSI_LOAD_UNLOAD)), SCSI_CHECK_CONDITION);
        assert_ok(drive_release(rig.drive, true));
        struct drive_status status;
        assert_ok(manual_status(rig.drive, &status));
        cr_assert_neq(status.state, DRIVE_READY);
    }
}

Test(safety, a_persistent_reservation_that_a_power_cut_ended_does_not_stop_the_eject)
{
    rig_open(&rig, "lto8");
    assert_ok(emu_set_reservation(rig.emu, EMU_OTHER_REGISTERED));
    assert_ok(drive_claim(rig.drive, NULL));
    assert_ok(emu_strike(rig.emu, EMU_POWER_CYCLE));
    assert_result(drive_confirm(rig.drive), -ESTALE);
    assert_ok(drive_release(rig.drive, true));
    rig_close(&rig);
}

Test(safety, a_claim_undoes_fixed_blocks_and_unbuffered_mode)
{
    static const uint8_t fixed[] = {0, 0, 0, 8, 0, 0, 0, 0, 0, 0, 2, 0};
    EACH_MODEL(rig)
    {
        struct drive_status status;
        struct scsi_command command = cdb_out(SCSI_MODE_SELECT_6, fixed, sizeof fixed, 4, 1);
        command.cdb[1] = CDB_PAGE_FORMAT;
        cr_assert_eq(send_behind_the_core(command), SCSI_GOOD);
        assert_ok(manual_status(rig.drive, &status));
        cr_assert_eq(status.block_size, 512);
        assert_ok(drive_claim(rig.drive, NULL));
        assert_ok(manual_status(rig.drive, &status));
        cr_assert_eq(status.block_size, 0);
        assert_ok(append_a_record());
    }
}

Test(safety, append_only_mode_gives_way_to_starting_over_alone)
{
    static const uint8_t append_only[36] = {0, 0, 0x10, 0, 0x50, 0x01, 0, 0x1c, 0, 0x10};
    rig_start(&rig, "lto8");
    struct scsi_command command =
        cdb_out(SCSI_MODE_SELECT_6, append_only, sizeof append_only, 4, 1);
    command.cdb[1] = CDB_PAGE_FORMAT;
    cr_assert_eq(send_behind_the_core(cdb_new(SCSI_REWIND)), SCSI_GOOD);
    cr_assert_eq(send_behind_the_core(command), SCSI_GOOD);
    assert_ok(drive_claim(rig.drive, NULL));
    assert_ok(append_a_record());
    cr_assert_eq(rig.sent[SCSI_ALLOW_OVERWRITE], 0);

    assert_ok(drive_start_over(rig.drive));
    assert_ok(rig_write(&rig, 'n'));
    struct drive_health health = {0};
    assert_ok(drive_health(rig.drive, &health));
    cr_assert(rig.sent[SCSI_ALLOW_OVERWRITE] == 1 && health.alerts == 0);
    assert_ok(drive_seek(rig.drive, (struct tape_addr){0}));
    rig_expect_block(&rig, 'n');
    assert_result(rig_read(&rig), DRIVE_END);
    rig_close(&rig);
}

Test(safety, a_drive_that_is_becoming_ready_is_waited_for_with_one_message)
{
    rig_open(&rig, "lto9");
    emu_faults(rig.emu)->not_ready_polls = 6;
    assert_ok(drive_claim(rig.drive, NULL));
    cr_assert_str_eq(rig_notices(), "waiting for the drive, which is becoming ready; a new LTO-9 "
                                    "cartridge can take two hours\n");
    rig_close(&rig);
}

Test(safety, no_microcode_mode_reaches_the_drive)
{
    rig_start(&rig, "dlt4000");
    for (unsigned mode = 2; mode <= UINT8_MAX; mode++) {
        struct scsi_command command = cdb_new(SCSI_WRITE_BUFFER);
        command.cdb[1] = (uint8_t)mode;
        assert_result(command_run(rig.drive, &command), -EPERM);
    }
    drive_allow_buffer_mam(rig.drive);
    assert_result(drive_write_attributes(rig.drive, "\x14\0\0\0\1x", 6), -EOPNOTSUPP);
    cr_assert_eq(rig.sent[SCSI_WRITE_BUFFER], 0);
    rig_close(&rig);
}
