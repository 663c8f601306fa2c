/* The core against replies written out from the manuals, with no emulator to agree with it. */
#include "tape/base/text.h"
#include "tape/drive/core.h"
#include "tape/drive/health.h"
#include "tests/unit/rigs/drive.h"

/* One expected command: how its CDB starts, and the answer. All in hex. */
struct step {
    const char *cdb, *data, *sense;
    uint8_t status;
    int error;
};

static const struct step *script;
static struct drive *drive;
static char block[4096];
static size_t length;

#define PLAY(...)                                                                                  \
    script = (const struct step[])                                                                 \
    {                                                                                              \
        __VA_ARGS__,                                                                               \
        {                                                                                          \
            0                                                                                      \
        }                                                                                          \
    }
#define DONE() cr_assert_null(script->cdb, "%s was not sent", script->cdb)
#define POSITION(flags, first, last)                                                               \
    {                                                                                              \
        "3400", .data = flags "000000" first last                                                  \
    }
#define REFUSED(opcode)                                                                            \
    {                                                                                              \
        opcode, .sense = "70 00 05 00000000 0a 00000000 2000"                                      \
    }
#define BAD_FIELD(opcode)                                                                          \
    {                                                                                              \
        opcode, .sense = "70 00 05 00000000 0a 00000000 2400"                                      \
    }

static size_t unhex(const char *hex, uint8_t *out, size_t size)
{
    size_t count = 0;
    for (; hex && *hex && count < size; hex += *hex == ' ' ? 1 : 2)
        if (*hex != ' ')
            cr_assert(text_parse_hex(hex, out + count++, 1));
    return count;
}

static int script_execute(struct transport *self, struct scsi_command *command)
{
    (void)self;
    if (!script)
        return fail(-ENODEV, "the script is over");
    uint8_t cdb[SCSI_CDB_MAX];
    AUTO_BUF struct buf sent = {0};
    text_add_hex(&sent, command->cdb, command->cdb_size);
    cr_assert(script->cdb && !memcmp(cdb, command->cdb, unhex(script->cdb, cdb, sizeof cdb)),
              "%s was sent in place of %s", sent.data, script->cdb ? script->cdb : "nothing");
    if (command->direction == SCSI_DATA_IN)
        unhex(script->data, command->data, command->data_size);
    command->sense_size = unhex(script->sense, command->sense, sizeof command->sense);
    command->status = script->sense ? SCSI_CHECK_CONDITION : script->status;
    return (script++)->error;
}

static void script_close(struct transport *self)
{
    (void)self;
}

/* Attaches and claims a drive that has only the commands of SCSI-2. */
static void start(const char *vendor_and_product)
{
    static struct transport transport = {script_execute, script_close, MIB};
    AUTO_BUF struct buf inquiry = {0};
    buf_add_text(&inquiry, "018002021f000000");
    text_add_hex(&inquiry, vendor_and_product, strlen(vendor_and_product));
    const struct step limits = {"05", .data = "00 ffffff 0001"};
    const struct step mode = {"1a0000", .data = "0b 00 10 08 40 000000 00 000000"};
    rig_notices();
    PLAY({"1200000024", .data = inquiry.data}, BAD_FIELD("120180"), limits, mode, {.cdb = "00"},
         {.cdb = "16"}, {.cdb = "1e00000001"}, limits, mode, BAD_FIELD("1a000af0"), REFUSED("a2"),
         REFUSED("8c"), BAD_FIELD("3406"), POSITION("00", "00000005", "00000005"));
    assert_ok(drive_attach(&transport, &drive));
    assert_ok(drive_claim(drive, NULL));
    DONE();
}

static void start_plain(void)
{
    start("HP      Ultrium 1-SCSI  ");
}

static void stop(void)
{
    script = NULL;
    drive_close(drive);
}

static void arm(void)
{
    PLAY({"08", .sense = "f0 00 08 00000200 0a 00000000 0005"},
         POSITION("00", "00000005", "00000005"));
    assert_ok(drive_append_at(drive, (struct tape_addr){1, 5, 0}));
    DONE();
}

TestSuite(scripted, .init = start_plain, .fini = stop);
TestSuite(dlt, .fini = stop);

Test(scripted, lengths_come_from_the_residue_in_either_sense_format)
{
    PLAY({"080000020200", .sense = "f0 00 20 00000002 0a 00000000 0000"},
         {"080000020000", .sense = "f0 00 20 fffffffe 0a 00000000 0000"},
         {"080000020200", .sense = "72 00 0000 000000 10 000a8000 0000000000000002 04020020"},
         {"080000020000", .sense = "f0 00 80 00000200 0a 00000000 0001"});
    assert_result(drive_read(drive, block, 514, &length), DRIVE_BLOCK);
    cr_assert_eq(length, 512);
    assert_result(drive_read(drive, block, 512, &length), -EOVERFLOW);
    cr_assert_eq(length, 514);
    assert_result(drive_read(drive, block, 514, &length), DRIVE_BLOCK);
    cr_assert_eq(length, 512);
    assert_result(drive_read(drive, block, 512, &length), DRIVE_FILEMARK);
    cr_assert_eq(drive_tell(drive).start, 9);
}

Test(scripted, a_length_that_cannot_be_is_an_error)
{
    PLAY({"08", .sense = "f0 00 20 00000200 0a"}, {"08", .sense = "70 00 20 00000002 0a"},
         {"08", .sense = "f0 00 20 80000000 0a"}, {"08", .sense = ""});
    while (script->cdb)
        assert_result(drive_read(drive, block, 512, &length), -EIO);
}

Test(scripted, a_recovered_error_is_a_good_block)
{
    PLAY({"08", .sense = "70 00 01 00000000 0a 00000000 1701"});
    assert_result(drive_read(drive, block, 512, &length), DRIVE_BLOCK);
    cr_assert_eq(length, 512);
}

Test(scripted, a_bad_block_that_the_drive_stops_before_is_passed_by_locate)
{
    PLAY({"08", .sense = "f0 00 03 00000200 0a 00000000 1100"},
         POSITION("00", "00000005", "00000005"), {.cdb = "2b000000000006"},
         {"08", .sense = "f0 00 03 00000200 0a 00000000 1100"},
         POSITION("00", "00000006", "00000006"),
         {"2b000000000007", .sense = "70 00 03 00000000 0a 00000000 3b00"});
    assert_result(drive_read(drive, block, 512, &length), -EBADMSG);
    assert_result(drive_read(drive, block, 512, &length), -EIO);
    DONE();
}

Test(scripted, a_read_that_the_adapter_refuses_is_made_smaller)
{
    static char large[1 << 20];
    PLAY({"0800100000", .error = -EMSGSIZE}, {.cdb = "0800080000"});
    assert_result(drive_read(drive, large, sizeof large, &length), DRIVE_BLOCK);
    cr_assert(length == 512 * KIB && drive_info(drive)->max_block == 512 * KIB);
}

Test(scripted, a_block_past_32_bits_is_reached_by_the_long_locate)
{
    PLAY({.cdb = "920000000000000100000002"});
    assert_ok(drive_seek(drive, (struct tape_addr){7, UINT64_C(1) << 32, 2}));
    DONE();
}

Test(scripted, early_warning_keeps_the_block_and_overflow_does_not)
{
    arm();
    PLAY(POSITION("00", "00000005", "00000005"),
         {"0a00000200", .sense = "f0 00 40 00000000 0a 00000000 0002"},
         POSITION("40", "00000006", "00000005"),
         {"0a00000200", .sense = "f0 00 4d 00000200 0a 00000000 0002"}, {.cdb = "100000000000"},
         POSITION("40", "00000006", "00000006"));
    assert_ok(drive_write(drive, block, 512));
    cr_assert(drive_past_warning(drive));
    assert_result(drive_write(drive, block, 512), -ENOSPC);
    assert_ok(drive_flush(drive));
    DONE();
}

Test(scripted, an_overflow_whose_residue_covers_earlier_blocks_fails_the_flush)
{
    arm();
    PLAY(POSITION("00", "00000005", "00000005"), {.cdb = "0a"},
         POSITION("00", "00000006", "00000005"),
         {"0a", .sense = "f0 00 4d 00000400 0a 00000000 0002"});
    assert_ok(drive_write(drive, block, 512));
    assert_result(drive_write(drive, block, 512), -ENOSPC);
    assert_result(drive_flush(drive), -EIO);
}

Test(scripted, a_write_is_repeated_only_when_the_drive_says_it_did_not_run)
{
    arm();
    PLAY(POSITION("00", "00000005", "00000005"), {"0a", .status = SCSI_BUSY},
         {"0a", .sense = "70 00 06 00000000 0a 00000000 5d00"}, {.cdb = "0a"},
         POSITION("00", "00000006", "00000005"),
         {"0a", .sense = "70 00 0b 00000000 0a 00000000 4700"},
         POSITION("00", "00000006", "00000005"));
    assert_ok(drive_write(drive, block, 512));
    assert_result(drive_write(drive, block, 512), -EIO);
    assert_result(drive_write(drive, block, 512), -EPERM);
    cr_assert_eq(drive_blocks_on_medium(drive), 5);
    DONE();
}

Test(scripted, a_filemark_is_immediate_unless_the_drive_refuses_that)
{
    arm();
    PLAY(POSITION("00", "00000005", "00000005"), BAD_FIELD("100100000100"),
         {.cdb = "100000000100"});
    assert_ok(drive_write_filemark(drive));
    DONE();
}

Test(scripted, a_reservation_is_named)
{
    PLAY({"2b", .status = SCSI_RESERVATION_CONFLICT});
    assert_result(drive_seek(drive, (struct tape_addr){1, 2, 0}), -EBUSY);
    assert_reason("reserved by another host");
}

Test(scripted, starting_over_joins_the_partitions_of_an_ltfs_cartridge)
{
    PLAY({.cdb = "01"}, {"1a0011", .data = "0f 00 10 00 11 0a 01 01 3c 03 09 00 0025 05a0"},
         {.cdb = "040000000000"});
    assert_ok(drive_start_over(drive));
    DONE();
}

Test(scripted, joining_partitions_asks_leave_of_a_drive_in_append_only_mode)
{
    PLAY({.cdb = "01"}, {"1a0011", .data = "0f 00 10 00 11 0a 01 01 3c 03 09 00 0025 05a0"},
         {"04", .sense = "70 00 07 00000000 0a 00000000 5a02"}, {.cdb = "820002"}, {.cdb = "04"});
    assert_ok(drive_start_over(drive));
    DONE();
}

Test(scripted, a_foreign_key_that_the_drive_keeps_is_named)
{
    drive->lacks = 0;
    PLAY({"a2200020", .data = "0020 0014 42 02 03 01"},
         {"a2200010", .data = "0010 0028 00000000 00000000 00000000 00000000"
                              "01 00 0014 00 00 0000 0000 0020"},
         {"b5200010", .sense = "70 00 05 00000000 0a 00000000 2600"});
    assert_result(encryption_settle(drive), -EIO);
    assert_reason("keeps a key");
    DONE();
}

Test(scripted, a_tape_left_in_another_partition_is_brought_to_the_first)
{
    PLAY({"3400", .data = "00 01 0000 00000009 00000009"}, {.cdb = "2b02000000000000 00"});
    assert_ok(position_learn(drive));
    cr_assert_eq(drive_tell(drive).start, 0);
    DONE();
}

Test(scripted, attributes_end_where_the_length_field_says)
{
    AUTO_BUF struct buf list = {0};
    drive->lacks = 0;
    PLAY({"8c", .data = "0000000b 1400 00 0001 07 1401 00 0001 08 1402 00 0001 09"});
    assert_ok(drive_read_attributes(drive, &list));
    cr_assert_eq(list.size, 6);
}

Test(scripted, write_through_is_given_up_once_refused)
{
    drive->lacks = 0;
    PLAY(BAD_FIELD("8d01"), {.cdb = "8d00"},
         {"8d00", .sense = "70 00 05 00000000 0a 00000000 5506"});
    assert_ok(drive_write_attributes(drive, "\x14\0\0\0\1x", 6));
    assert_result(drive_write_attributes(drive, "\x14\0\0\0\1x", 6), -ENOSPC);
    DONE();
}

static void expect_dlt_remaining(const char *name, uint64_t bytes)
{
    static const struct step sense = {
        "03", .data = "70 00 00 00000000 16 00000000 0000 00 000000 00 0102 00000304 00001000"};
    struct drive_space space;
    struct drive_health health = {0};
    start(name);
    arm();
    PLAY(sense, REFUSED("4d"), sense);
    assert_ok(drive_space(drive, &space));
    cr_assert_eq(space.remaining, bytes);
    assert_ok(drive_health(drive, &health));
    cr_assert(health.motion_hours == 0x102 && health.power_on_hours == 0x304);
    cr_assert_eq(health.read_corrected, TAPE_UNKNOWN);
}

Test(dlt, a_dlt_4000_counts_remaining_tape_in_4096_bytes)
{
    expect_dlt_remaining("Quantum DLT4000         ", 16 * MIB);
}

Test(dlt, a_dlt1_counts_it_in_8192)
{
    expect_dlt_remaining("BNCHMARKDLT1            ", 32 * MIB);
}
