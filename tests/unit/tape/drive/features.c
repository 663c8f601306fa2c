/* Cartridge memory, encryption and health, on the models that have them and those that do not. */
#include "tape/drive/health.h"
#include "tape/scsi/cdb.h"
#include "tape/scsi/reply.h"
#include "tests/unit/rigs/drive.h"

enum { FIRST_WITH_MAM = 2, FIRST_WITH_KEYS = 3, MAM_SPACE = 0x0004 };

static struct rig rig;
static const uint8_t key[DRIVE_KEY_SIZE] = {1, 2, 3}, other_key[DRIVE_KEY_SIZE] = {4};

static uint64_t attribute(uint16_t id)
{
    AUTO_BUF struct buf list = {0};
    assert_ok(drive_read_attributes(rig.drive, &list));
    return reply_attribute_number(list.data, list.size, id);
}

Test(attributes, they_are_stored_replaced_and_deleted_without_disarming)
{
    static const uint8_t two[] = {0x14, 0, 0, 0, 1, 7, 0x14, 2, 0, 0, 1, 9};
    static const uint8_t changes[] = {0x14, 0, 0, 0, 0, 0x14, 1, 0, 0, 2, 1, 0};
    static const uint8_t huge[4000] = {0x14, 3, 0, (4000 - 5) >> 8, (4000 - 5) & 0xff};
    EACH_MODEL(rig)
    {
        AUTO_BUF struct buf list = {0};
        drive_allow_buffer_mam(rig.drive);
        if (model < FIRST_WITH_MAM) {
            assert_result(drive_read_attributes(rig.drive, &list), -EOPNOTSUPP);
            assert_result(drive_write_attributes(rig.drive, two, sizeof two), -EOPNOTSUPP);
            continue;
        }
        uint64_t space = attribute(MAM_SPACE);
        cr_assert_geq(space, 1014);
        assert_ok(drive_write_attributes(rig.drive, two, sizeof two));
        cr_assert_eq(attribute(MAM_SPACE), space - sizeof two);
        assert_ok(drive_write_attributes(rig.drive, changes, sizeof changes));
        if (space < sizeof huge)
            assert_result(drive_write_attributes(rig.drive, huge, sizeof huge), -ENOSPC);
        cr_assert(attribute(0x1400) == UINT64_MAX && attribute(0x1401) == 256 &&
                  attribute(0x1402) == 9);
        cr_assert_eq(rig_motions(&rig), 0);
        assert_ok(rig_write(&rig, 9));
    }
}

Test(attributes, a_viper_is_not_written_unless_allowed_nor_over_other_software)
{
    static const uint8_t one[] = {0x14, 0, 0, 0, 1, 7};
    rig_start(&rig, "viper200");
    assert_result(drive_write_attributes(rig.drive, one, sizeof one), -EOPNOTSUPP);
    cr_assert_eq(rig.sent[SCSI_WRITE_BUFFER], 0);

    struct scsi_command command = cdb_out(SCSI_WRITE_BUFFER, "theirs", 6, 6, 3);
    command.cdb[1] = BUFFER_VENDOR;
    cdb_put(&command, 3, 3, 0x200);
    assert_ok(rig.emu->execute(rig.emu, &command));
    drive_allow_buffer_mam(rig.drive);
    cr_assert_eq(attribute(MAM_SPACE), 0);
    assert_result(drive_write_attributes(rig.drive, one, sizeof one), -EOPNOTSUPP);
    cr_assert_eq(rig.sent[SCSI_WRITE_BUFFER], 0);
    rig_close(&rig);
}

Test(attributes, they_are_read_unclaimed_from_a_seated_cartridge_after_a_reset)
{
    for (size_t model = FIRST_WITH_MAM; model < MODEL_COUNT; model++) {
        struct scsi_command hold = cdb_new(SCSI_LOAD_UNLOAD);
        hold.cdb[4] = CDB_HOLD;
        rig_open(&rig, models[model]);
        assert_ok(rig.emu->execute(rig.emu, &hold));
        cr_assert_eq(hold.status, SCSI_GOOD);
        assert_ok(emu_strike(rig.emu, EMU_RESET));
        cr_assert_neq(attribute(MAM_SPACE), UINT64_MAX);
        cr_assert_eq(rig_motions(&rig), 0);
        assert_ok(drive_claim(rig.drive, NULL));
        cr_assert_eq(rig.sent[SCSI_LOAD_UNLOAD], 1);
        rig_close(&rig);
    }
}

Test(attributes, a_missing_chip_costs_neither_the_claim_nor_the_free_space)
{
    for (size_t model = FIRST_WITH_MAM; model < MODEL_COUNT; model++) {
        AUTO_BUF struct buf list = {0};
        struct drive_space space;
        rig_open(&rig, models[model]);
        emu_faults(rig.emu)->mam = EMU_MAM_ABSENT;
        assert_ok(drive_claim(rig.drive, NULL));
        assert_result(drive_read_attributes(rig.drive, &list), -EOPNOTSUPP);
        assert_ok(drive_space(rig.drive, &space));
        cr_assert(space.remaining > 56 * MIB && space.remaining <= 64 * MIB);
        rig_close(&rig);
    }
}

static int read_first_block_with(const uint8_t *with)
{
    rig_reopen(&rig);
    assert_ok(drive_claim(rig.drive, with));
    assert_ok(drive_seek(rig.drive, (struct tape_addr){0}));
    return rig_read(&rig);
}

Test(encryption, right_wrong_and_missing_keys_differ)
{
    for (size_t model = 0; model < MODEL_COUNT; model++) {
        rig_open(&rig, models[model]);
        assert_result(drive_claim(rig.drive, key), model < FIRST_WITH_KEYS ? -EOPNOTSUPP : 0);
        if (model >= FIRST_WITH_KEYS) {
            rig_fill(&rig);
            assert_ok(drive_release(rig.drive, false));
            assert_result(rig_read(&rig), -ENOKEY);
            assert_result(read_first_block_with(NULL), -ENOKEY);
            assert_result(read_first_block_with(other_key), -EKEYREJECTED);
            assert_result(read_first_block_with(key), DRIVE_BLOCK);
        }
        rig_close(&rig);
    }
}

Test(encryption, the_key_is_set_again_after_a_power_cycle)
{
    rig_open(&rig, "lto8");
    assert_ok(drive_claim(rig.drive, key));
    assert_ok(emu_strike(rig.emu, EMU_POWER_CYCLE));
    assert_result(drive_start_over(rig.drive), -ESTALE);
    rig_fill(&rig);
    assert_result(read_first_block_with(NULL), -ENOKEY);
    rig_close(&rig);
}

Test(encryption, a_reload_during_the_claim_leaves_nothing_in_the_clear)
{
    for (uint64_t at = 1; at < 16; at++) {
        rig_open(&rig, "lto8");
        emu_faults(rig.emu)->change_at = at;
        assert_ok(drive_claim(rig.drive, key));
        emu_faults(rig.emu)->change_at = 0;
        rig_fill(&rig);
        assert_result(read_first_block_with(NULL), -ENOKEY);
        rig_close(&rig);
    }
}

Test(encryption, a_key_that_was_left_in_the_drive_is_cleared_by_the_next_claim)
{
    rig_open(&rig, "lto6");
    assert_ok(drive_claim(rig.drive, key));
    rig_fill(&rig);
    assert_ok(drive_claim(rig.drive, NULL));
    assert_ok(drive_seek(rig.drive, (struct tape_addr){0}));
    assert_result(rig_read(&rig), -ENOKEY);
    cr_assert(strstr(rig_notices(), "clearing an encryption key"));
    rig_close(&rig);
}

Test(encryption, a_drive_that_will_not_say_what_key_it_has_is_given_the_right_one_or_none)
{
    rig_open(&rig, "lto8");
    assert_ok(emu_add_quirk(rig.emu, EMU_HIDES_ENCRYPTION | EMU_RARE_SENSE));
    assert_ok(drive_claim(rig.drive, key));
    rig_fill(&rig);
    assert_ok(drive_claim(rig.drive, NULL));
    assert_ok(drive_seek(rig.drive, (struct tape_addr){0}));
    assert_result(rig_read(&rig), -ENOKEY);
    assert_result(read_first_block_with(key), DRIVE_BLOCK);
    assert_ok(drive_release(rig.drive, false));
    assert_result(rig_read(&rig), -ENOKEY);
    rig_close(&rig);
}

Test(health, alerts_accumulate_and_each_is_told_once)
{
    for (size_t model = 1; model < MODEL_COUNT; model++) {
        struct drive_health health = {0};
        rig_start(&rig, models[model]);
        size_t told = strlen(rig_notices());
        emu_raise_alert(rig.emu, 20);
        drive_watch_health(rig.drive, &health);
        drive_watch_health(rig.drive, &health);
        cr_assert_eq(health.alerts, 1 << 19);
        cr_assert_str_eq(
            rig_notices() + told,
            "drive alert 20: the drive needs cleaning now; use a cleaning cartridge\n");
        assert_ok(rig_write(&rig, 9));
        rig_close(&rig);
    }
}

Test(health, a_second_reader_sees_alerts_that_the_first_one_cleared)
{
    struct drive_health first = {0}, second = {0};
    rig_start(&rig, "lto4");
    emu_raise_alert(rig.emu, 20);
    assert_ok(drive_health(rig.drive, &first));
    assert_ok(drive_health(rig.drive, &second));
    cr_assert_eq(second.alerts, 1 << 19);
    rig_close(&rig);
}

Test(health, an_uncorrected_error_is_counted_and_told)
{
    struct drive_health health = {0};
    rig_start(&rig, "dlt4000");
    assert_ok(emu_damage(rig.emu, 0, EMU_UNREADABLE));
    assert_ok(drive_seek(rig.drive, (struct tape_addr){0}));
    assert_result(rig_read(&rig), -EBADMSG);
    drive_watch_health(rig.drive, &health);
    cr_assert(health.read_uncorrected == 1 && health.write_uncorrected == 0);
    cr_assert_eq(health.power_on_hours, 0);
    cr_assert(strstr(rig_notices(), "1 uncorrected read error\n"));
    rig_close(&rig);
}
