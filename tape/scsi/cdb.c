#include "tape/scsi/cdb.h"

#include "tape/base/bytes.h"

/*
 * Time-outs in seconds. One that expires resets the drive and loses its buffer, so each is at
 * least the longest that any LTO drive is known to ask for, added to that of an immediate command
 * or a flush that may be ahead of it.
 */
enum {
    TIMEOUT_INQUIRY = 60,
    TIMEOUT_USUAL = 2400,
    TIMEOUT_TRANSFER = 2 * 3600,
    TIMEOUT_CALIBRATE = 3 * 3600,   /* a new LTO-9 cartridge takes up to 132 minutes */
    TIMEOUT_WHOLE_TAPE = 48 * 3600, /* without the tape's directory, a seek reads its way there */
};

static const struct {
    const char *name;
    unsigned timeout; /* 0 for the usual one */
} opcodes[UINT8_MAX + 1] = {
    [SCSI_TEST_UNIT_READY] = {"TEST UNIT READY", 0},
    [SCSI_REWIND] = {"REWIND", TIMEOUT_TRANSFER},
    [SCSI_REQUEST_SENSE] = {"REQUEST SENSE", 0},
    [SCSI_FORMAT_MEDIUM] = {"FORMAT MEDIUM", TIMEOUT_CALIBRATE},
    [SCSI_READ_BLOCK_LIMITS] = {"READ BLOCK LIMITS", 0},
    [SCSI_PARK_UNPARK] = {"PARK/UNPARK", 0},
    [SCSI_INITIALIZE_ELEMENTS] = {"INITIALIZE ELEMENT STATUS", TIMEOUT_TRANSFER},
    [SCSI_READ] = {"READ", TIMEOUT_TRANSFER},
    [SCSI_WRITE] = {"WRITE", TIMEOUT_TRANSFER},
    [SCSI_SET_CAPACITY] = {"SET CAPACITY", TIMEOUT_CALIBRATE},
    [SCSI_WRITE_FILEMARKS] = {"WRITE FILEMARKS", TIMEOUT_TRANSFER},
    [SCSI_SPACE_6] = {"SPACE", TIMEOUT_WHOLE_TAPE},
    [SCSI_INQUIRY] = {"INQUIRY", TIMEOUT_INQUIRY},
    [SCSI_VERIFY] = {"VERIFY", TIMEOUT_WHOLE_TAPE},
    [SCSI_MODE_SELECT_6] = {"MODE SELECT", 0},
    [SCSI_RESERVE_6] = {"RESERVE", 0},
    [SCSI_RELEASE_6] = {"RELEASE", 0},
    [SCSI_ERASE] = {"ERASE", TIMEOUT_WHOLE_TAPE},
    [SCSI_MODE_SENSE_6] = {"MODE SENSE", 0},
    [SCSI_LOAD_UNLOAD] = {"LOAD/UNLOAD", TIMEOUT_CALIBRATE},
    [SCSI_RECEIVE_DIAGNOSTIC] = {"RECEIVE DIAGNOSTIC RESULTS", 0},
    [SCSI_SEND_DIAGNOSTIC] = {"SEND DIAGNOSTIC", TIMEOUT_TRANSFER},
    [SCSI_PREVENT_ALLOW] = {"PREVENT/ALLOW", 0},
    [SCSI_LOCATE_10] = {"LOCATE", TIMEOUT_WHOLE_TAPE},
    [SCSI_READ_POSITION] = {"READ POSITION", 0},
    [SCSI_WRITE_BUFFER] = {"WRITE BUFFER", 0},
    [SCSI_READ_BUFFER] = {"READ BUFFER", 0},
    [SCSI_REPORT_DENSITY] = {"REPORT DENSITY SUPPORT", 0},
    [SCSI_LOG_SELECT] = {"LOG SELECT", 0},
    [SCSI_LOG_SENSE] = {"LOG SENSE", 0},
    [SCSI_MODE_SELECT_10] = {"MODE SELECT(10)", 0},
    [SCSI_RESERVE_10] = {"RESERVE(10)", 0},
    [SCSI_RELEASE_10] = {"RELEASE(10)", 0},
    [SCSI_MODE_SENSE_10] = {"MODE SENSE(10)", 0},
    [SCSI_PERSISTENT_IN] = {"PERSISTENT RESERVE IN", 0},
    [SCSI_PERSISTENT_OUT] = {"PERSISTENT RESERVE OUT", 0},
    [SCSI_ALLOW_OVERWRITE] = {"ALLOW OVERWRITE", 0},
    [SCSI_READ_ATTRIBUTE] = {"READ ATTRIBUTE", 0},
    [SCSI_WRITE_ATTRIBUTE] = {"WRITE ATTRIBUTE", 0},
    [SCSI_SPACE_16] = {"SPACE(16)", TIMEOUT_WHOLE_TAPE},
    [SCSI_LOCATE_16] = {"LOCATE(16)", TIMEOUT_WHOLE_TAPE},
    [SCSI_REPORT_LUNS] = {"REPORT LUNS", 0},
    [SCSI_SECURITY_IN] = {"SECURITY PROTOCOL IN", 0},
    [SCSI_MAINTENANCE_IN] = {"MAINTENANCE IN", 0},
    [SCSI_MAINTENANCE_OUT] = {"MAINTENANCE OUT", 0},
    [SCSI_MOVE_MEDIUM] = {"MOVE MEDIUM", 0},
    [SCSI_SECURITY_OUT] = {"SECURITY PROTOCOL OUT", 0},
    [SCSI_READ_ELEMENT_STATUS] = {"READ ELEMENT STATUS", 0},
};

struct scsi_command cdb_new(uint8_t opcode)
{
    static const uint8_t size_of_group[] = {6, 10, 10, 16, 16, 12, 10, 10};
    return (struct scsi_command){
        .cdb = {opcode},
        .cdb_size = size_of_group[opcode >> 5],
        .timeout_seconds = opcodes[opcode].timeout ? opcodes[opcode].timeout : TIMEOUT_USUAL,
    };
}

struct scsi_command cdb_in(uint8_t opcode, void *data, size_t size, size_t offset, size_t width)
{
    struct scsi_command command = cdb_new(opcode);
    command.direction = SCSI_DATA_IN;
    command.data = data;
    command.data_size = size;
    cdb_put(&command, offset, width, size);
    return command;
}

struct scsi_command cdb_out(uint8_t opcode, const void *data, size_t size, size_t offset,
                            size_t width)
{
    struct scsi_command command = cdb_in(opcode, (void *)data, size, offset, width);
    command.direction = SCSI_DATA_OUT;
    return command;
}

void cdb_put(struct scsi_command *command, size_t offset, size_t width, uint64_t value)
{
    be_put(command->cdb, command->cdb_size, offset, width, value);
}

const char *cdb_name(uint8_t opcode)
{
    return opcodes[opcode].name ? opcodes[opcode].name : "UNKNOWN";
}

bool cdb_is_relative(const struct scsi_command *command)
{
    switch (command->cdb[0]) {
    case SCSI_READ:
    case SCSI_WRITE:
    case SCSI_WRITE_FILEMARKS:
    case SCSI_SPACE_6:
    case SCSI_SPACE_16:
    case SCSI_VERIFY:
    case SCSI_ERASE:
        return true;
    default:
        return false;
    }
}

bool cdb_may_load_microcode(const struct scsi_command *command)
{
    return command->cdb[0] == SCSI_WRITE_BUFFER && command->cdb[1] != BUFFER_VENDOR;
}
