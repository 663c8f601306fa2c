/* Which models have which commands, and the checks that come before each runs. */
#include "tape/base/io.h"
#include "tape/emu/target.h"

enum {
    URGENT = 1 << 0,    /* runs despite a unit attention or a deferred error */
    CARTRIDGE = 1 << 1, /* needs one, if only seated */
    TAPE = 1 << 2,      /* needs it threaded and ready */
    FLUSH = 1 << 3,     /* first writes out the buffer */
    SHARED = 1 << 4,    /* runs though another host has reserved the drive */
    ACCESS = 1 << 5,    /* acts from the position, so that a fence stops it */
    PLACES = 1 << 6,    /* names a position, which lifts a fence */
};

enum { OLD_LUN_BITS = 0xe0, ACTION_BITS = 0x1f };

struct entry {
    const char *name;
    emu_handler *run;
    unsigned traits, checks;
    uint8_t usable[SCSI_CDB_MAX - 1]; /* from byte 1 on: the bits that are not reserved */
};

/* The drive knows the opcode, and not this service action. */
static bool action_refuse(struct emu *emu)
{
    return emu_bad_bits(emu, 1, ACTION_BITS);
}

#define X 0xff
/* clang-format off */
static const struct entry entries[EMU_OPCODES] = {
    [SCSI_TEST_UNIT_READY] = {"TEST UNIT READY", emu_cmd_nothing, 0, TAPE, {0}},
    [SCSI_REWIND] = {"REWIND", emu_cmd_rewind, 0, TAPE | FLUSH | PLACES, {0x01}},
    [SCSI_REQUEST_SENSE] = {"REQUEST SENSE", emu_cmd_request_sense, 0, URGENT | SHARED,
        {0, 0, 0, X}},
    [SCSI_FORMAT_MEDIUM] = {"FORMAT MEDIUM", emu_cmd_format_medium, EMU_LTO_5,
        TAPE | FLUSH | ACCESS, {0x01, 0x0f}},
    [SCSI_READ_BLOCK_LIMITS] = {"READ BLOCK LIMITS", emu_cmd_block_limits, 0, SHARED, {0}},
    [SCSI_PARK_UNPARK] = {"PARK/UNPARK", emu_cmd_park, EMU_VIPER, 0, {0, 0, 0, 0x01}},
    [SCSI_READ] = {"READ", emu_cmd_read, 0, TAPE | FLUSH | ACCESS, {0x03, X, X, X}},
    [SCSI_WRITE] = {"WRITE", emu_cmd_write, 0, TAPE | ACCESS, {0x01, X, X, X}},
    [SCSI_SET_CAPACITY] = {"SET CAPACITY", emu_cmd_set_capacity, EMU_LTO, TAPE | FLUSH | ACCESS,
        {0x01, 0, X, X}},
    [SCSI_WRITE_FILEMARKS] = {"WRITE FILEMARKS", emu_cmd_write_filemarks, 0, TAPE | ACCESS,
        {0x01, X, X, X}},
    [SCSI_SPACE_6] = {"SPACE(6)", emu_cmd_space, 0, TAPE | ACCESS, {0x07, X, X, X}},
    [SCSI_INQUIRY] = {"INQUIRY", emu_cmd_inquiry, 0, URGENT | SHARED, {0x01, X, X, X}},
    [SCSI_VERIFY] = {"VERIFY", emu_cmd_verify, 0, TAPE | FLUSH | ACCESS, {0x01, X, X, X}},
    [SCSI_MODE_SELECT_6] = {"MODE SELECT(6)", emu_cmd_mode_select, 0, FLUSH, {0x10, 0, 0, X}},
    [SCSI_RESERVE_6] = {"RESERVE(6)", emu_cmd_reserve, 0, 0, {0}},
    [SCSI_RELEASE_6] = {"RELEASE(6)", emu_cmd_release, 0, SHARED, {0}},
    [SCSI_ERASE] = {"ERASE", emu_cmd_erase, 0, TAPE | FLUSH | ACCESS, {0x03}},
    [SCSI_MODE_SENSE_6] = {"MODE SENSE(6)", emu_cmd_mode_sense, 0, 0, {0x08, X, X, X}},
    [SCSI_LOAD_UNLOAD] = {"LOAD/UNLOAD", emu_cmd_load, 0, FLUSH | PLACES, {0x01, 0, 0, 0x0b}},
    [SCSI_RECEIVE_DIAGNOSTIC] = {"RECEIVE DIAGNOSTIC RESULTS", emu_cmd_diagnostic_results, 0, 0,
        {0, X, X, X}},
    [SCSI_SEND_DIAGNOSTIC] = {"SEND DIAGNOSTIC", emu_cmd_diagnostic, 0, FLUSH,
        {0x14, 0, X, X}},
    [SCSI_PREVENT_ALLOW] = {"PREVENT/ALLOW MEDIUM REMOVAL", emu_cmd_prevent, 0, 0, {0, 0, 0, 0x01}},
    [SCSI_LOCATE_10] = {"LOCATE(10)", emu_cmd_locate, 0, TAPE | FLUSH | PLACES,
        {0x07, 0, X, X, X, X, 0, X}},
    [SCSI_READ_POSITION] = {"READ POSITION", emu_cmd_read_position, 0, TAPE,
        {0x1f, 0, 0, 0, 0, 0, X, X}},
    [SCSI_WRITE_BUFFER] = {"WRITE BUFFER", emu_cmd_write_buffer, 0, FLUSH,
        {0x0f, X, X, X, X, X, X, X}},
    [SCSI_READ_BUFFER] = {"READ BUFFER", emu_cmd_read_buffer, 0, 0, {0x0f, X, X, X, X, X, X, X}},
    [SCSI_REPORT_DENSITY] = {"REPORT DENSITY SUPPORT", emu_cmd_report_density, EMU_LTO, SHARED,
        {0x01, 0, 0, 0, 0, 0, X, X}},
    [SCSI_LOG_SELECT] = {"LOG SELECT", emu_cmd_log_select, 0, FLUSH, {0x02, 0xc0}},
    [SCSI_LOG_SENSE] = {"LOG SENSE", emu_cmd_log_sense, 0, SHARED, {0, X, 0, 0, X, X, X, X}},
    [SCSI_MODE_SELECT_10] = {"MODE SELECT(10)", emu_cmd_mode_select, 0, FLUSH,
        {0x10, 0, 0, 0, 0, 0, X, X}},
    [SCSI_RESERVE_10] = {"RESERVE(10)", emu_cmd_reserve, EMU_LTO, 0, {0}},
    [SCSI_RELEASE_10] = {"RELEASE(10)", emu_cmd_release, EMU_LTO, SHARED, {0}},
    [SCSI_MODE_SENSE_10] = {"MODE SENSE(10)", emu_cmd_mode_sense, 0, 0,
        {0x08, X, X, 0, 0, 0, X, X}},
    [SCSI_PERSISTENT_IN] = {"PERSISTENT RESERVE IN", emu_cmd_persistent_in, EMU_LTO_4, SHARED,
        {0x1f, 0, 0, 0, 0, 0, X, X}},
    [SCSI_PERSISTENT_OUT] = {"PERSISTENT RESERVE OUT", emu_cmd_persistent_out, EMU_LTO_4, SHARED,
        {0x1f, X, 0, 0, X, X, X, X}},
    [SCSI_ALLOW_OVERWRITE] = {"ALLOW OVERWRITE", emu_cmd_allow_overwrite, EMU_LTO_5, TAPE,
        {0, 0x0f, X, X, X, X, X, X, X, X, X}},
    [SCSI_READ_ATTRIBUTE] = {"READ ATTRIBUTE", emu_cmd_read_attribute, EMU_LTO_4, CARTRIDGE,
        {0x1f, 0, 0, 0, X, 0, X, X, X, X, X, X, X, 0x01}},
    [SCSI_WRITE_ATTRIBUTE] = {"WRITE ATTRIBUTE", emu_cmd_write_attribute, EMU_LTO_4, CARTRIDGE,
        {0x01, 0, 0, 0, X, 0, X, 0, 0, X, X, X, X}},
    [SCSI_SPACE_16] = {"SPACE(16)", emu_cmd_space, EMU_LTO_5, TAPE | ACCESS,
        {0x07, 0, 0, X, X, X, X, X, X, X, X}},
    [SCSI_LOCATE_16] = {"LOCATE(16)", emu_cmd_locate, EMU_LTO_4, TAPE | FLUSH | PLACES,
        {0x3b, 0, X, X, X, X, X, X, X, X, X}},
    [SCSI_REPORT_LUNS] = {"REPORT LUNS", emu_cmd_report_luns, EMU_LTO, URGENT | SHARED,
        {0, 0x03, 0, 0, 0, X, X, X, X}},
    [SCSI_SECURITY_IN] = {"SECURITY PROTOCOL IN", emu_cmd_security_in, EMU_LTO_4, 0,
        {X, X, X, 0, 0, X, X, X, X}},
    [SCSI_MAINTENANCE_IN] = {"MAINTENANCE IN", action_refuse, EMU_LTO_4, SHARED,
        {X, X, X, X, X, X, X, X, X, X}},
    [SCSI_MAINTENANCE_OUT] = {"MAINTENANCE OUT", action_refuse, EMU_LTO_4, SHARED,
        {X, X, X, X, X, X, X, X, X, X}},
    [SCSI_SECURITY_OUT] = {"SECURITY PROTOCOL OUT", emu_cmd_security_out, EMU_LTO_4, 0,
        {X, X, X, 0, 0, X, X, X, X}},
};

/* Commands that share an opcode. On a model that has one, it stands in for that opcode's entry. */
static const struct action {
    uint8_t opcode, action;
    struct entry entry;
} actions[] = {
    {SCSI_MAINTENANCE_IN, MAINTENANCE_SUPPORTED_OPCODES, {NULL, emu_cmd_supported, EMU_LTO_5,
        SHARED, {0x1f, 0x80, 0, 0, 0, X, X, X, X}}},
    {SCSI_MAINTENANCE_IN, MAINTENANCE_VENDOR, {NULL, emu_cmd_wrap_ends, EMU_WRAP_ENDS, TAPE,
        {0x1f, X, 0x03, 0, X, X, X, X, X}}},
    {SCSI_MAINTENANCE_IN, MAINTENANCE_ACCESS_ORDER, {NULL, emu_cmd_receive_order, EMU_ACCESS_ORDER,
        TAPE, {0x9f, X, X, X, X, X, X, X, X, 0x07}}},
    {SCSI_MAINTENANCE_OUT, MAINTENANCE_ACCESS_ORDER, {NULL, emu_cmd_generate_order,
        EMU_ACCESS_ORDER, TAPE, {0x1f, 0x07, 0x07, 0, 0, X, X, X, X}}},
};
/* clang-format on */
#undef X

const char *emu_opcode_name(uint8_t opcode)
{
    return entries[opcode].name;
}

size_t emu_cdb_size(uint8_t opcode)
{
    static const uint8_t size_by_group[8] = {6, 10, 10, 0, 16, 12, 0, 0};
    return size_by_group[opcode >> 5];
}

/* NULL unless the model has this service action. */
static const struct entry *action_find(const struct emu *emu, uint8_t opcode, int action)
{
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        if (actions[i].opcode == opcode && actions[i].action == action &&
            emu_has(emu, actions[i].entry.traits))
            return &actions[i].entry;
    return NULL;
}

bool emu_supports(const struct emu *emu, uint8_t opcode, int action)
{
    const struct entry *entry = &entries[opcode];
    if (action != EMU_NO_ACTION)
        return action_find(emu, opcode, action) != NULL;
    return entry->run && entry->run != action_refuse && emu_has(emu, entry->traits);
}

static const struct entry *entry_find(const struct emu *emu)
{
    const uint8_t *cdb = emu->command->cdb;
    const struct entry *entry = action_find(emu, cdb[0], cdb[1] & ACTION_BITS);
    return entry ? entry : &entries[cdb[0]];
}

static bool cdb_check(struct emu *emu, const struct entry *entry)
{
    const uint8_t *cdb = emu->command->cdb;
    if (!entry->run || !emu_has(emu, entry->traits)) {
        emu_bad_field(emu, 0);
        emu->sense.code = ASC_INVALID_OPCODE;
        return false;
    }
    size_t size = emu_cdb_size(cdb[0]);
    if (emu->command->cdb_size < size)
        return emu_bad_field(emu, emu->command->cdb_size);
    for (size_t byte = 1; byte < size; byte++) {
        uint8_t reserved = cdb[byte] & ~entry->usable[byte - 1];
        if (byte == 1 && emu_has(emu, EMU_SCSI_2))
            reserved &= ~OLD_LUN_BITS;
        if (reserved)
            return emu_bad_bits(emu, byte, reserved);
    }
    return true;
}

static bool news_check(struct emu *emu)
{
    struct emu_drive *drive = emu->drive;
    if (drive->attention) {
        enum sense_code code = (uint16_t)drive->attention;
        drive->attention = 0;
        return emu_refuse(emu, SENSE_UNIT_ATTENTION, code);
    }
    if (drive->failed_at && drive->failed_in == 0)
        return emu_report_deferred(emu);
    return true;
}

/* TEST UNIT READY gets past a persistent reservation, so it does not show that there is one. */
static bool reservation_check(struct emu *emu, unsigned checks)
{
    const struct emu_hosts *hosts = &emu->drive->hosts;
    bool shut_out = hosts->other_reserved || (hosts->holder == EMU_OTHER_HOST &&
                                              emu->command->cdb[0] != SCSI_TEST_UNIT_READY);
    return checks & SHARED || !shut_out || emu_conflict(emu);
}

/* Refuses the command while some polls are left, and counts it. */
static bool poll_check(struct emu *emu, uint64_t *polls, enum sense_code code)
{
    if (*polls == 0)
        return true;
    --*polls;
    return emu_refuse(emu, SENSE_NOT_READY, code);
}

static bool threading_check(struct emu *emu)
{
    const struct emu_clock *clock = &emu->image.state.clock;
    uint64_t polls = emu->threading && clock->now < clock->done_at;
    if (polls)
        emu_clock_wait(&emu->image);
    emu->threading = false;
    return poll_check(emu, &polls, ASC_BECOMING_READY);
}

static bool readiness_check(struct emu *emu)
{
    if (!threading_check(emu) ||
        !poll_check(emu, &emu->faults->cleaning_polls, ASC_CLEANING_CARTRIDGE) ||
        !poll_check(emu, &emu->drive->formatting_polls, ASC_FORMAT_IN_PROGRESS))
        return false;
    if (emu->faults->not_ready_polls && emu_has(emu, EMU_CALIBRATES) &&
        emu->cartridge->life_written == 0)
        emu_clock_pass(&emu->image, EMU_CALIBRATION_NS / EMU_CALIBRATION_POLLS);
    return poll_check(emu, &emu->faults->not_ready_polls, ASC_BECOMING_READY);
}

static bool medium_check(struct emu *emu, unsigned checks)
{
    if (!(checks & (CARTRIDGE | TAPE)))
        return true;
    if (emu->drive->place == EMU_EJECTED)
        return emu_refuse(emu, SENSE_NOT_READY, ASC_NO_MEDIUM);
    if (emu_is_bare(emu))
        return emu_check(emu, emu->obstacle);
    if (!(checks & TAPE))
        return true;
    if (emu->drive->place == EMU_SEATED)
        return emu_refuse(emu, SENSE_NOT_READY,
                          emu_has(emu, EMU_DLT) ? ASC_LOAD_NEEDED : ASC_MEDIUM_SEATED);
    if (!readiness_check(emu))
        return false;
    return !(checks & ACCESS && emu->drive->fenced) ||
           emu_refuse(emu, SENSE_ILLEGAL_REQUEST, ASC_COMMAND_SEQUENCE);
}

void emu_dispatch(struct emu *emu)
{
    const struct entry *entry = entry_find(emu);
    if (!(entry->checks & URGENT) && !news_check(emu))
        return;
    if (!cdb_check(emu, entry) || !reservation_check(emu, entry->checks) ||
        !medium_check(emu, entry->checks))
        return;
    if (entry->checks & FLUSH && !emu_flush(emu))
        return;
    if (entry->checks & (ACCESS | PLACES))
        emu->drive->stranded = 0;
    if (entry->run(emu) && entry->checks & PLACES) {
        emu->drive->fenced = false;
        emu->drive->end = EMU_END_UNSEEN;
    }
}
