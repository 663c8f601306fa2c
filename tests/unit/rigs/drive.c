#include "tests/unit/rigs/drive.h"

#include "tape/emu/emu.h"
#include "tests/support/scratch.h"

const char *const models[MODEL_COUNT] = {"dlt4000", "dlt1", "viper200", "lto4", "lto5",
                                         "lto6",    "lto7", "lto8",     "lto9", "lto10"};
const char *rig_model = "";

static const unsigned record_blocks[] = {3, 1, 2};

static int rig_execute(struct transport *self, struct scsi_command *command)
{
    struct rig *rig = (struct rig *)self;
    rig->sent[command->cdb[0]]++;
    rig->total++;
    if (rig->meddle && rig->meddle(rig, command))
        return 0;
    return rig->emu->execute(rig->emu, command);
}

static void rig_close_transport(struct transport *self)
{
    struct rig *rig = (struct rig *)self;
    rig->emu->close(rig->emu);
}

static void rig_attach(struct rig *rig)
{
    assert_ok(emu_open(rig->image, &rig->emu));
    rig->transport =
        (struct transport){rig_execute, rig_close_transport, rig->emu->max_transfer, NULL};
    assert_ok(drive_attach(&rig->transport, &rig->drive));
}

void rig_open(struct rig *rig, const char *model)
{
    rig_notices();
    rig_model = model;
    *rig = (struct rig){.image = scratch_image(model, 64 * MIB)};
    rig_attach(rig);
}

void rig_fill(struct rig *rig)
{
    uint8_t block = 0;
    assert_ok(drive_start_over(rig->drive));
    for (size_t record = 0; record < COUNT_OF(record_blocks); record++, block++) {
        for (unsigned i = 0; i < record_blocks[record]; i++)
            assert_ok(rig_write(rig, block++));
        assert_ok(drive_write_filemark(rig->drive));
    }
    assert_ok(drive_flush(rig->drive));
    rig_forget_commands(rig);
}

void rig_start(struct rig *rig, const char *model)
{
    rig_open(rig, model);
    assert_ok(drive_claim(rig->drive, NULL));
    rig_fill(rig);
}

void rig_reopen(struct rig *rig)
{
    rig_close(rig);
    rig_attach(rig);
}

void rig_close(struct rig *rig)
{
    drive_close(rig->drive);
    rig->drive = NULL;
}

void rig_forget_commands(struct rig *rig)
{
    memset(rig->sent, 0, sizeof rig->sent);
    rig->total = 0;
}

unsigned rig_motions(const struct rig *rig)
{
    return rig->sent[SCSI_REWIND] + rig->sent[SCSI_LOCATE_10] + rig->sent[SCSI_LOCATE_16] +
           rig->sent[SCSI_SPACE_6] + rig->sent[SCSI_LOAD_UNLOAD];
}

int rig_write(struct rig *rig, uint8_t tag)
{
    uint8_t block[RIG_BLOCK];
    memset(block, tag, sizeof block);
    return drive_write(rig->drive, block, sizeof block);
}

void rig_expect_block(struct rig *rig, uint8_t tag)
{
    uint8_t block[RIG_BLOCK + 100], expected[RIG_BLOCK];
    size_t length;
    memset(block, ~tag, sizeof block);
    memset(expected, tag, sizeof expected);
    assert_result(drive_read(rig->drive, block, sizeof block, &length), DRIVE_BLOCK);
    cr_assert_eq(length, RIG_BLOCK);
    cr_assert_arr_eq(block, expected, RIG_BLOCK, "%s: block %u, not %u", rig_model, block[0], tag);
}

int rig_read(struct rig *rig)
{
    uint8_t block[RIG_BLOCK];
    size_t length;
    return drive_read(rig->drive, block, sizeof block, &length);
}

void rig_expect_filled(struct rig *rig)
{
    uint8_t block = 0;
    assert_ok(drive_seek(rig->drive, (struct tape_addr){0}));
    for (size_t record = 0; record < COUNT_OF(record_blocks); record++, block++) {
        for (unsigned i = 0; i < record_blocks[record]; i++)
            rig_expect_block(rig, block++);
        assert_result(rig_read(rig), DRIVE_FILEMARK);
    }
}

bool rig_refuse(struct scsi_command *command, uint8_t flags_and_key, uint16_t code)
{
    const uint8_t sense[18] = {0x70, 0, flags_and_key, [7] = 10, [12] = code >> 8, code & 0xff};
    memcpy(command->sense, sense, sizeof sense);
    command->sense_size = sizeof sense;
    command->status = SCSI_CHECK_CONDITION;
    return true;
}

static char notices[8192];

static void collect(const char *line)
{
    size_t used = strlen(notices);
    snprintf(notices + used, sizeof notices - used, "%s\n", line);
}

const char *rig_notices(void)
{
    notice_redirect(collect);
    return notices;
}
