/*
 * A drive with the gaps that were measured in tgt (tests/rigs/README.md): no LOCATE, a false
 * position, short blocks garbled. tests/e2e/guest.sh meets the real one.
 */
#include "tape/drive/core.h"
#include "tests/unit/rigs/drive.h"

static struct rig rig;
static bool refuses_space;

static bool be_poor(struct rig *self, struct scsi_command *command)
{
    uint8_t *data = command->data;
    switch (command->cdb[0]) {
    case SCSI_LOCATE_10:
    case SCSI_READ_ATTRIBUTE:
    case SCSI_RESERVE_6:
    case SCSI_LOG_SENSE:
        return rig_refuse(command, SENSE_ILLEGAL_REQUEST, ASC_INVALID_OPCODE);
    case SCSI_READ_POSITION:
        data[0] = command->cdb[1] ? 0x20 : 0x14;
        return true;
    case SCSI_SPACE_6:
        cr_assert(command->cdb[1] != SPACE_FILEMARKS || command->cdb[2] < 0x80,
                  "spacing back over filemarks is not to be trusted");
        return refuses_space && rig_refuse(command, SENSE_DATA_PROTECT, ASC_WRITE_PROTECTED);
    case SCSI_READ:
        assert_ok(self->emu->execute(self->emu, command));
        struct sense sense = sense_parse(command->sense, command->sense_size);
        if (sense.ili && sense.information > 0)
            memset(data + sense.information, 0xee, command->data_size - (size_t)sense.information);
        return true;
    default:
        return false;
    }
}

static void start(void)
{
    rig_start(&rig, "lto4");
    assert_ok(emu_add_quirk(rig.emu, EMU_CROSSES_END));
    rig.meddle = be_poor;
    rig_reopen(&rig);
    assert_ok(drive_claim(rig.drive, NULL));
}

static void stop(void)
{
    rig_close(&rig);
}

TestSuite(poor_target, .init = start, .fini = stop);

static void seek_from_each_block_to_each(void)
{
    static const struct tape_addr blocks[] = {{0, 0, 0}, {0, 0, 1}, {0, 0, 2},
                                              {1, 4, 0}, {2, 6, 0}, {2, 6, 1}};
    for (size_t i = 0; i < COUNT_OF(blocks) * COUNT_OF(blocks); i++) {
        struct tape_addr to = blocks[i % COUNT_OF(blocks)];
        assert_ok(drive_seek(rig.drive, blocks[i / COUNT_OF(blocks)]));
        assert_ok(drive_seek(rig.drive, to));
        rig_expect_block(&rig, (uint8_t)(to.start + to.offset));
    }
    assert_result(drive_seek(rig.drive, (struct tape_addr){4, 10, 0}), -ENODATA);
    assert_result(drive_seek(rig.drive, (struct tape_addr){3, 9, 1}), -ENODATA);
    cr_assert_eq(rig.sent[SCSI_LOCATE_10], 1);
}

Test(poor_target, every_block_is_reached_by_rewind_and_space)
{
    cr_assert_eq(drive_tell(rig.drive).record, TAPE_UNKNOWN);
    seek_from_each_block_to_each();
}

Test(poor_target, every_block_is_reached_by_reading_if_space_is_refused)
{
    refuses_space = true;
    seek_from_each_block_to_each();
}

Test(poor_target, records_are_counted_to_find_the_last_and_numbers_are_learnt)
{
    assert_ok(drive_seek_back(rig.drive, 1));
    cr_assert(drive_tell(rig.drive).record == 2 && drive_tell(rig.drive).start == TAPE_UNKNOWN);
    rig_expect_block(&rig, 6);
    drive_learn(rig.drive, 2, 6);
    rig_expect_block(&rig, 7);
    assert_result(rig_read(&rig), DRIVE_FILEMARK);
    cr_assert_eq(drive_tell(rig.drive).start, 9);
    assert_ok(drive_seek_back(rig.drive, 2));
    rig_expect_block(&rig, 4);
    assert_result(drive_seek_back(rig.drive, 4), -ENODATA);
}

Test(poor_target, a_rewind_during_a_pause_is_noticed_by_reading)
{
    assert_ok(drive_append_at(rig.drive, RIG_END));
    rig.drive->confirmed_at -= 2 * NS_PER_SECOND;
    assert_ok(rig_write(&rig, 9));
    assert_ok(emu_strike(rig.emu, EMU_REWIND));
    rig.drive->confirmed_at -= 2 * NS_PER_SECOND;
    assert_result(rig_write(&rig, 10), -ESTALE);
    rig_expect_filled(&rig);
    rig_expect_block(&rig, 9);
}
