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

static const struct step at_5 = POSITION("00", "00000005", "00000005");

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
    static struct transport transport = {script_execute, script_close, MIB, NULL};
    AUTO_BUF struct buf inquiry = {0};
    buf_add_text(&inquiry, "018002021f000000");
    text_add_hex(&inquiry, vendor_and_product, strlen(vendor_and_product));
    const struct step limits = {"05", .data = "00 ffffff 0001"};
    const struct step mode = {"1a0000", .data = "0b 00 10 08 00 000000 00 000000"};
    rig_notices();
    PLAY({"1200000024", .data = inquiry.data}, BAD_FIELD("120180"), limits, mode, {.cdb = "00"},
         {.cdb = "16"}, {.cdb = "1e00000001"}, limits, mode, BAD_FIELD("1a001001"),
         BAD_FIELD("1a000af0"), REFUSED("a2"), REFUSED("8c"), BAD_FIELD("3406"), at_5);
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
    PLAY({"08", .sense = "f0 00 08 00000200 0a 00000000 0005"}, at_5);
    assert_ok(drive_append_at(drive, (struct tape_addr){1, 5, 0}));
    DONE();
}

/* The next write of a stream, however long the test has paused. */
static int write_on(void)
{
    drive->confirmed_at = io_now();
    return drive_write(drive, block, 512);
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
    PLAY({"08", .sense = "f0 00 03 00000200 0a 00000000 1100"}, at_5, {.cdb = "2b000000000006"},
         {"08", .sense = "f0 00 03 00000200 0a 00000000 1100"},
         POSITION("00", "00000006", "00000006"),
         {"2b000000000007", .sense = "70 00 03 00000000 0a 00000000 3b00"},
         {"4d0040", .data = "00 00 0001 17"},
         {"4d0057", .data = "17 00 000c 0203 03 08 07 00 0000 ffffffff"});
    assert_result(drive_read(drive, block, 512, &length), -EBADMSG);
    assert_result(drive_read(drive, block, 512, &length), -EIO);
    assert_reason("where a power cut ended its data");
    DONE();
}

Test(scripted, a_failed_crc_costs_one_block_and_a_fault_of_the_cartridge_ends_the_reading)
{
    PLAY({"08", .sense = "70 00 04 00000000 0a 00000000 1001"},
         POSITION("00", "00000006", "00000006"),
         {"08", .sense = "70 00 03 00000000 0a 00000000 5200"});
    assert_result(drive_read(drive, block, 512, &length), -EBADMSG);
    assert_result(drive_read(drive, block, 512, &length), -EIO);
    DONE();
}

Test(scripted, the_end_of_data_is_read_once)
{
    PLAY({"08", .sense = "f0 00 08 00000200 0a 00000000 0005"}, at_5, {.cdb = "1103"}, at_5, at_5);
    assert_result(drive_read(drive, block, 512, &length), DRIVE_END);
    assert_result(drive_read(drive, block, 512, &length), DRIVE_END);
    assert_ok(drive_append_at(drive, (struct tape_addr){1, 5, 0}));
    DONE();
}

Test(scripted, data_that_was_added_since_the_end_was_read_is_not_overwritten)
{
    const struct step at_9 = POSITION("00", "00000009", "00000009");
    PLAY({"08", .sense = "f0 00 08 00000200 0a 00000000 0005"}, at_5, {.cdb = "1103"}, at_9, at_9);
    assert_result(drive_read(drive, block, 512, &length), DRIVE_END);
    assert_result(drive_append_at(drive, (struct tape_addr){1, 5, 0}), -EEXIST);
    DONE();
}

Test(scripted, a_deferred_error_that_meets_a_repeated_flush_fails_it)
{
    arm();
    PLAY(at_5, {.cdb = "0a"}, {"10", .sense = "71 00 01 00000000 0a 00000000 0c01"},
         POSITION("00", "00000006", "00000006"),
         {"10", .sense = "71 00 03 00000000 0a 00000000 0c00"});
    assert_ok(drive_write(drive, block, 512));
    assert_result(drive_flush(drive), -EIO);
    assert_reason("03/0C/00");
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
    PLAY(at_5, {"0a00000200", .sense = "f0 00 40 00000000 0a 00000000 0002"},
         {"0a00000200", .sense = "f0 00 4d 00000200 0a 00000000 0002"}, {.cdb = "100000000000"},
         POSITION("40", "00000006", "00000006"));
    assert_ok(drive_write(drive, block, 512));
    cr_assert(drive_past_warning(drive));
    assert_result(write_on(), -ENOSPC);
    assert_ok(drive_flush(drive));
    DONE();
}

Test(scripted, an_overflow_whose_residue_covers_earlier_blocks_fails_the_flush)
{
    arm();
    PLAY(at_5, {.cdb = "0a"}, {"0a", .sense = "f0 00 4d 00000400 0a 00000000 0002"});
    assert_ok(drive_write(drive, block, 512));
    assert_result(write_on(), -ENOSPC);
    assert_result(drive_flush(drive), -EIO);
}

Test(scripted, the_warning_that_ltfs_has_programmed_is_not_early_warning)
{
    arm();
    PLAY(POSITION("01", "00000005", "00000005"),
         {"0a", .sense = "f0 00 40 00000000 0a 00000000 0007"});
    assert_ok(drive_write(drive, block, 512));
    cr_assert_not(drive_past_warning(drive));
}

Test(scripted, the_position_says_that_early_warning_is_past_and_its_error_bit_is_no_error)
{
    PLAY(POSITION("42", "00000005", "00000005"));
    assert_ok(drive_confirm(drive));
    cr_assert(drive_past_warning(drive));
}

Test(scripted, a_write_is_repeated_only_when_the_position_shows_that_it_did_not_run)
{
    const struct step link_error = {"0a", .sense = "70 00 0b 00000000 0a 00000000 4700"};
    arm();
    PLAY(at_5, {"0a", .status = SCSI_BUSY}, at_5,
         {"0a", .sense = "70 00 06 00000000 0a 00000000 5d00"}, at_5,
         {"0a", .sense = "71 00 01 00000000 0a 00000000 0c00"}, at_5, link_error, at_5,
         {.cdb = "0a"}, link_error, POSITION("00", "00000007", "00000005"),
         {"00", .error = -ENODEV});
    assert_ok(drive_write(drive, block, 512));
    assert_result(write_on(), -ENODEV);
    DONE();
}

Test(scripted, a_write_is_not_repeated_on_a_drive_that_was_busy_rewinding)
{
    arm();
    PLAY(at_5, {"0a", .status = SCSI_BUSY}, POSITION("80", "00000000", "00000000"),
         {"00", .error = -ENODEV});
    assert_result(drive_write(drive, block, 512), -ENODEV);
    DONE();
}

/* The position counts three blocks that the drive has only buffered, and says that it has none. */
Test(scripted, what_reached_the_tape_is_not_taken_from_read_position)
{
    arm();
    PLAY(at_5, {.cdb = "0a"}, {.cdb = "0a"}, {.cdb = "0a"},
         {"0a", .sense = "f0 00 03 00000000 0a 00000000 0c00"}, {.cdb = "1103"},
         POSITION("00", "00000008", "00000008"), {.cdb = "2b000000000007"},
         {"08", .sense = "f0 00 08 00000200 0a 00000000 0005"});
    for (int i = 0; i < 3; i++)
        assert_ok(write_on());
    assert_result(write_on(), -EIO);
    cr_assert_eq(drive_blocks_on_medium(drive), 5);
    DONE();
}

Test(scripted, a_drive_that_writes_only_with_a_key_says_so)
{
    arm();
    PLAY(at_5, {"0a", .sense = "70 00 07 00000000 0a 00000000 efa0"});
    assert_result(drive_write(drive, block, 512), -EIO);
    assert_reason("write only with an encryption key");
}

Test(scripted, a_refusal_for_the_drives_state_does_not_count_as_a_lack)
{
    PLAY({"3400", .sense = "70 00 05 00000000 0a 00000000 0016"}, at_5);
    assert_result(drive_confirm(drive), -EIO);
    assert_ok(drive_confirm(drive));
    DONE();
}

Test(scripted, a_fence_that_stops_read_position_too_is_lifted_by_a_rewind)
{
    position_forget(drive);
    PLAY({"3400", .sense = "70 00 05 00000000 0a 00000000 2c00"}, {.cdb = "01"},
         POSITION("80", "00000000", "00000000"));
    assert_ok(position_learn(drive));
    cr_assert_eq(drive_tell(drive).start, 0);
    DONE();
}

Test(scripted, a_registration_that_cannot_be_removed_costs_only_the_reservation)
{
    PLAY({"16", .status = SCSI_RESERVATION_CONFLICT}, {"1a", .data = "03 00 10 00"},
         REFUSED("5f06"));
    assert_ok(reserve_take(drive));
    cr_assert(strstr(rig_notices(), "other hosts are not kept out"));
    DONE();
}

Test(scripted, a_cartridge_that_the_drive_does_not_list_goes_by_its_generation)
{
    static const struct step lto7_alone = {"4400", .data = "0036 0000 5c 5c a0"};
    for (drive->density = 0x58; drive->density <= 0x5c; drive->density += 2) {
        PLAY(lto7_alone);
        assert_ok(density_check_writable(drive));
        cr_assert_eq(drive_info(drive)->too_old, drive->density == 0x58);
    }
}

/* The capacity is a real HP LTO-6's, here with 100,000 MiB left. */
Test(scripted, capacity_ends_at_early_warning_by_the_log_or_else_by_the_density)
{
    static const struct step attributes = {
        "8c", .data = "0000001a 0000 80 0008 00000000000186a0 0001 80 0008 00000000002621ed"};
    struct drive_space space;
    drive->lacks = 0;
    drive->density = 0x5a;
    drive->log_pages = 1 << LOG_SEQUENTIAL;
    PLAY(attributes, {"4d004c", .data = "0c 00 0008 0005 60 04 00267aff"}, attributes,
         {"4d004c", .data = "0c 00 0008 0005 60 04 ffffffff"},
         {"4401", .data = "0036 0000 5a 5a a0 0000 000000 0000 0000 002625a0"});
    assert_ok(drive_space(drive, &space));
    cr_assert(space.capacity / GB == 2521 && space.remaining / GB == 6);
    assert_ok(drive_space(drive, &space));
    cr_assert(space.capacity / GB == 2499 && space.remaining == 0);
    DONE();
}

/* As mhvtl has a blank 500 MiB: its attributes in bytes, its log in MiB, and all of it used. */
Test(scripted, a_log_that_calls_an_empty_tape_used_does_not_fill_it)
{
    struct drive_space space;
    drive->lacks = 0;
    drive->log_pages = 1 << LOG_SEQUENTIAL;
    PLAY({"8c", .data = "0000001a 0000 80 0008 000000001f400000 0001 80 0008 000000001f400000"},
         {"4d004c", .data = "0c 00 0018 0004 40 04 000001f4 0005 40 04 000001f2"
                            "0006 40 04 00000002"});
    assert_ok(drive_space(drive, &space));
    cr_assert(space.capacity == 497 * MB && space.remaining == 497 * MB);
}

Test(scripted, a_filemark_is_immediate_unless_the_drive_refuses_that)
{
    arm();
    PLAY(at_5, BAD_FIELD("100100000100"), {.cdb = "100000000100"});
    assert_ok(drive_write_filemark(drive));
    DONE();
}

Test(scripted, a_reservation_is_named)
{
    PLAY({"2b", .status = SCSI_RESERVATION_CONFLICT});
    assert_result(drive_seek(drive, (struct tape_addr){1, 2, 0}), -EBUSY);
    assert_reason("reserved by another host");
}

static const struct step partitioned = {"1a0011",
                                        .data = "0f 00 10 00 11 0a 01 01 3c 03 09 00 0025 05a0"};

Test(scripted, partitions_are_joined_by_the_default_format_where_nothing_better_is_taken)
{
    drive->append_only = true;
    PLAY({.cdb = "01"}, partitioned, BAD_FIELD("15"), {.cdb = "820002"}, BAD_FIELD("040100"),
         {.cdb = "820002"}, {.cdb = "040000"}, {.cdb = "00"}, {.cdb = "01"},
         {"1a0011", .data = "0f 00 10 00 11 0a 01 00 3c 03 09 00 05c5 0000"});
    assert_ok(drive_start_over(drive));
    DONE();
}

Test(scripted, a_format_that_fails_in_the_background_is_told)
{
    PLAY({.cdb = "01"}, partitioned, {.cdb = "15"}, {.cdb = "040101"},
         {"00", .sense = "70 00 02 00000000 0a 00000000 0404"},
         {"00", .sense = "71 00 03 00000000 0a 00000000 3101"}, {.cdb = "00"}, {.cdb = "01"});
    assert_result(drive_start_over(drive), -EIO);
    assert_reason("could not format the cartridge");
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
