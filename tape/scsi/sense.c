#include "tape/scsi/sense.h"

#include <inttypes.h>
#include <stdio.h>

#include "tape/base/buf.h"
#include "tape/base/bytes.h"

enum { SENSE_HEADER = 8, KEY_MASK = 0x0f, FIELD_VALID = 0x80, FIELD_IN_CDB = 0x40 };

static const char *const key_words[KEY_MASK + 1] = {
    [SENSE_NO_SENSE] = "no sense",
    [SENSE_RECOVERED_ERROR] = "recovered error",
    [SENSE_NOT_READY] = "not ready",
    [SENSE_MEDIUM_ERROR] = "medium error",
    [SENSE_HARDWARE_ERROR] = "hardware error",
    [SENSE_ILLEGAL_REQUEST] = "illegal request",
    [SENSE_UNIT_ATTENTION] = "unit attention",
    [SENSE_DATA_PROTECT] = "data protect",
    [SENSE_BLANK_CHECK] = "blank check",
    [SENSE_VENDOR_SPECIFIC] = "vendor-specific error",
    [SENSE_COPY_ABORTED] = "copy aborted",
    [SENSE_ABORTED_COMMAND] = "aborted command",
    [SENSE_VOLUME_OVERFLOW] = "volume overflow",
    [SENSE_MISCOMPARE] = "miscompare",
};

/* An entry whose qualifier is 0 also stands for the qualifiers that have no entry. */
static const struct {
    uint16_t code;
    const char *words;
} code_words[] = {
    {ASC_FILEMARK, "filemark detected"},
    {ASC_END_OF_MEDIUM, "end of medium detected"},
    {ASC_BEGINNING_OF_MEDIUM, "beginning of medium detected"},
    {ASC_END_OF_DATA, "end of data detected"},
    {ASC_PROGRAMMABLE_WARNING, "programmable early warning detected"},
    {ASC_OPERATION_IN_PROGRESS, "operation in progress"},
    {ASC_CLEANING_REQUESTED, "cleaning requested"},
    {ASC_NOT_READY, "the drive cannot take commands"},
    {ASC_BECOMING_READY, "becoming ready"},
    {ASC_LOAD_NEEDED, "the cartridge must be loaded first"},
    {ASC_INTERVENTION_NEEDED, "manual intervention required"},
    {ASC_FORMAT_IN_PROGRESS, "format in progress"},
    {ASC_BUSY_WITH_OPERATION, "operation in progress"},
    {ASC_MAM_NOT_ACCESSIBLE, "cartridge memory not accessible"},
    {ASC_DOOR_OPEN, "a door is open"},
    {ASC_TOO_HOT, "the drive is too hot"},
    {ASC_WRITE_ERROR, "write error"},
    {ASC_MAM_WRITE_ERROR, "cartridge memory write error"},
    {ASC_INVALID_INFORMATION_UNIT, "the link garbled the command"},
    {ASC_BLOCK_PROTECTION_FAILED, "block protection check failed"},
    {ASC_READ_ERROR, "unrecovered read error"},
    {ASC_MAM_READ_ERROR, "cartridge memory read error"},
    {ASC_ENTITY_NOT_FOUND, "recorded entity not found"},
    {ASC_RECORD_NOT_FOUND, "record not found"},
    {ASC_END_OF_DATA_NOT_FOUND, "end of data not found"},
    {ASC_BLOCK_SEQUENCE_ERROR, "block sequence error"},
    {ASC_MECHANICAL_ERROR, "mechanical positioning error"},
    {ASC_PARAMETER_LIST_LENGTH, "parameter list length error"},
    {ASC_INVALID_OPCODE, "invalid command operation code"},
    {ASC_INVALID_ELEMENT, "invalid element address"},
    {ASC_INVALID_FIELD_IN_CDB, "invalid field in CDB"},
    {ASC_LUN_NOT_SUPPORTED, "logical unit not supported"},
    {ASC_INVALID_FIELD_IN_LIST, "invalid field in parameter list"},
    {ASC_WRITE_PROTECTED, "write protected"},
    {ASC_MEDIUM_CHANGED, "the cartridge may have changed"},
    {ASC_MAIL_SLOT_USED, "the mail slot was used"},
    {ASC_RESET, "power on or reset occurred"},
    {ASC_PARAMETERS_CHANGED, "parameters changed"},
    {ASC_MODE_CHANGED, "mode parameters changed"},
    {ASC_LOG_CHANGED, "log parameters changed"},
    {ASC_ENCRYPTION_CHANGED, "encryption parameters changed"},
    {ASC_COMMAND_SEQUENCE, "command sequence error"},
    {ASC_INCOMPATIBLE_MEDIUM, "incompatible cartridge"},
    {ASC_UNKNOWN_FORMAT, "cannot read the cartridge's unknown format"},
    {ASC_INCOMPATIBLE_FORMAT, "cannot read the cartridge's incompatible format"},
    {ASC_CLEANING_CARTRIDGE, "cleaning cartridge installed"},
    {ASC_CANNOT_WRITE_UNKNOWN_FORMAT, "cannot write the cartridge's unknown format"},
    {ASC_CANNOT_WRITE_INCOMPATIBLE, "cannot write the cartridge's incompatible format"},
    {ASC_WORM_OVERWRITE, "a WORM cartridge cannot be overwritten"},
    {ASC_FORMAT_CORRUPTED, "medium format corrupted"},
    {ASC_SAVING_NOT_SUPPORTED, "saving parameters not supported"},
    {ASC_NO_MEDIUM, "medium not present"},
    {ASC_MAIL_SLOT_OPEN, "the tray or mail slot is open"},
    {ASC_MEDIUM_SEATED, "the cartridge is seated but not loaded"},
    {ASC_POSITIONING_ERROR, "positioning error"},
    {ASC_NOT_AT_BEGINNING, "position past beginning of medium"},
    {ASC_DESTINATION_FULL, "the destination is full"},
    {ASC_SOURCE_EMPTY, "the source is empty"},
    {ASC_MAGAZINE_REMOVED, "a magazine is out"},
    {ASC_STUCK_IN_DRIVE, "the cartridge is stuck in the drive"},
    {ASC_NOT_EJECTED, "the drive has not ejected the cartridge"},
    {ASC_NOT_CONFIGURED, "the drive has not finished starting"},
    {ASC_MICROCODE_CHANGED, "microcode has been changed"},
    {ASC_INTERNAL_FAILURE, "internal drive failure"},
    {ASC_PARITY_ERROR, "parity error on the bus"},
    {ASC_DATA_PHASE_ERROR, "data phase error on the bus"},
    {ASC_APPEND_ERROR, "write append error"},
    {ASC_ERASE_FAILURE, "erase failure"},
    {ASC_CARTRIDGE_FAULT, "cartridge fault"},
    {ASC_LOAD_FAILED, "load or eject failed"},
    {ASC_REMOVAL_PREVENTED, "medium removal prevented"},
    {ASC_IBM_MAM_FULL, "cartridge memory out of space"},
    {ASC_MAM_FULL, "cartridge memory out of space"},
    {ASC_REMOVAL_REQUESTED, "the eject button was pressed"},
    {ASC_OVERWRITE_REFUSED, "the drive is set to refuse overwriting"},
    {ASC_FAILURE_PREDICTED, "failure prediction threshold exceeded"},
    {ASC_NO_KEY, "unable to decrypt data"},
    {ASC_NOT_ENCRYPTED, "unencrypted data met while decrypting"},
    {ASC_WRONG_KEY, "incorrect data encryption key"},
    {ASC_INTEGRITY_FAILED, "cryptographic integrity check failed"},
    {ASC_DECRYPTION_FAILED, "error decrypting data"},
    {ASC_IBM_KEY_REQUIRED, "an encryption key is required"},
    {ASC_IBM_ENCRYPTION_REQUIRED, "an encryption key is required"},
};

/* The bytes that both arrived and are counted by the data's own length field. */
static size_t sense_length(const void *data, size_t size)
{
    return min_u64(size, SENSE_HEADER + be_get(data, size, 7, 1));
}

static void take_flags(struct sense *sense, uint64_t flags)
{
    sense->filemark = flags & SENSE_FILEMARK;
    sense->eom = flags & SENSE_EOM;
    sense->ili = flags & SENSE_ILI;
}

static void take_field(struct sense *sense, uint64_t specific)
{
    sense->has_field = sense->key == SENSE_ILLEGAL_REQUEST && (specific >> 16 & FIELD_VALID);
    sense->field_in_cdb = specific >> 16 & FIELD_IN_CDB;
    sense->field = (uint16_t)specific;
}

static void parse_fixed(struct sense *sense, const uint8_t *data, size_t size)
{
    sense->key = data[2] & KEY_MASK;
    take_flags(sense, data[2]);
    sense->has_information = (data[0] & SENSE_VALID) && bytes_hold(size, 3, 4);
    if (sense->has_information)
        sense->information = (int32_t)be_get(data, size, 3, 4);
    sense->code = (uint16_t)be_get(data, size, 12, 2);
    take_field(sense, be_get(data, size, 15, 3));
}

static void parse_descriptors(struct sense *sense, const uint8_t *data, size_t size)
{
    sense->key = data[1] & KEY_MASK;
    sense->code = (uint16_t)be_get(data, size, 2, 2);
    for (size_t at = SENSE_HEADER; bytes_hold(size, at, 2); at += 2 + (size_t)data[at + 1]) {
        const uint8_t *item = data + at;
        size_t length = min_u64(2 + (size_t)item[1], size - at);
        if (item[0] == SENSE_DESCRIPTOR_STREAM) {
            take_flags(sense, be_get(item, length, 3, 1));
        } else if (item[0] == SENSE_DESCRIPTOR_KEY_SPECIFIC) {
            take_field(sense, be_get(item, length, 4, 3));
        } else if (item[0] == SENSE_DESCRIPTOR_INFORMATION && bytes_hold(length, 4, 8) &&
                   (item[2] & SENSE_VALID)) {
            sense->has_information = true;
            sense->information = (int64_t)be_get(item, length, 4, 8);
        }
    }
}

struct sense sense_parse(const void *data, size_t size)
{
    struct sense sense = {0};
    uint64_t format = be_get(data, size, 0, 1) & ~SENSE_VALID;
    if (size < 3 || format < SENSE_FIXED || format > SENSE_DESCRIPTOR_DEFERRED)
        return sense;
    sense.present = true;
    sense.deferred = format == SENSE_FIXED_DEFERRED || format == SENSE_DESCRIPTOR_DEFERRED;
    if (format < SENSE_DESCRIPTOR)
        parse_fixed(&sense, data, sense_length(data, size));
    else
        parse_descriptors(&sense, data, sense_length(data, size));
    return sense;
}

bool sense_parse_dlt(const void *data, size_t size, struct dlt_sense *out)
{
    uint64_t format = be_get(data, size, 0, 1) & ~SENSE_VALID;
    size = sense_length(data, size);
    if ((format != SENSE_FIXED && format != SENSE_FIXED_DEFERRED) || !bytes_hold(size, 25, 4))
        return false;
    out->motion_hours = be_get(data, size, 19, 2);
    out->power_on_hours = be_get(data, size, 21, 4);
    out->remaining = be_get(data, size, 25, 4);
    return true;
}

bool sense_is_no_error(const struct sense *sense)
{
    return sense->present && sense->key <= SENSE_RECOVERED_ERROR;
}

bool sense_is_unloaded(const struct sense *sense)
{
    return sense->key == SENSE_NOT_READY &&
           (sense_in_family(sense, ASC_NO_MEDIUM) || sense->code == ASC_LOAD_NEEDED);
}

bool sense_is_becoming_ready(const struct sense *sense)
{
    return sense->key == SENSE_NOT_READY &&
           (sense->code == ASC_BECOMING_READY || sense->code == ASC_FORMAT_IN_PROGRESS ||
            sense->code == ASC_BUSY_WITH_OPERATION || sense->code == ASC_OPERATION_IN_PROGRESS ||
            sense->code == ASC_NOT_CONFIGURED || sense->code == ASC_CLEANING_CARTRIDGE);
}

bool sense_is_fenced(const struct sense *sense)
{
    return sense->key == SENSE_ILLEGAL_REQUEST && sense->code == ASC_COMMAND_SEQUENCE;
}

bool sense_is_unsupported(const struct sense *sense)
{
    return sense->key == SENSE_ILLEGAL_REQUEST && sense->code != ASC_OPERATION_IN_PROGRESS &&
           !sense_in_family(sense, ASC_INVALID_INFORMATION_UNIT) &&
           !sense_in_family(sense, ASC_RESET) && !sense_in_family(sense, ASC_COMMAND_SEQUENCE);
}

bool sense_is_link_error(const struct sense *sense)
{
    return sense->key == SENSE_ABORTED_COMMAND && !sense->deferred &&
           (sense_in_family(sense, ASC_PARITY_ERROR) ||
            sense_in_family(sense, ASC_DATA_PHASE_ERROR));
}

bool sense_is_seated(const struct sense *sense)
{
    return sense->key == SENSE_NOT_READY &&
           (sense->code == ASC_MEDIUM_SEATED || sense->code == ASC_LOAD_NEEDED);
}

static const char *code_text(uint16_t code)
{
    const char *words = NULL;
    for (size_t i = 0; i < COUNT_OF(code_words); i++)
        if (code_words[i].code == code || code_words[i].code == (code & 0xff00))
            words = code_words[i].words;
    return words;
}

static struct sense_text sense_text_of(const char *words)
{
    struct sense_text out;
    snprintf(out.text, sizeof out.text, "%s", words);
    return out;
}

struct sense_text sense_describe(const struct sense *sense)
{
    if (!sense->present)
        return sense_text_of("check condition without sense data");

    AUTO_BUF struct buf out = {0};
    const char *key = key_words[sense->key & KEY_MASK];
    const char *code = code_text(sense->code);
    buf_printf(&out, "%s%s", sense->deferred ? "deferred " : "", key ? key : "reserved sense key");
    if (code)
        buf_printf(&out, ": %s", code);
    buf_printf(&out, " (%02X/%02X/%02X%s%s%s", sense->key, sense->code >> 8, sense->code & 0xff,
               sense->filemark ? ", FM" : "", sense->eom ? ", EOM" : "", sense->ili ? ", ILI" : "");
    if (sense->has_information)
        buf_printf(&out, ", residue %" PRId64, sense->information);
    if (sense->has_field)
        buf_printf(&out, ", %s byte %u", sense->field_in_cdb ? "CDB" : "data", sense->field);
    buf_add_char(&out, ')');
    return sense_text_of(buf_text(&out));
}

struct sense_text sense_describe_result(const struct scsi_command *command)
{
    struct sense sense = sense_parse(command->sense, min_u64(command->sense_size, SCSI_SENSE_MAX));
    struct sense_text out;
    switch (command->status) {
    case SCSI_GOOD:
        return sense_text_of("GOOD");
    case SCSI_CHECK_CONDITION:
        return sense_describe(&sense);
    case SCSI_BUSY:
        return sense_text_of("busy");
    case SCSI_RESERVATION_CONFLICT:
        return sense_text_of("reservation conflict");
    case SCSI_TASK_SET_FULL:
        return sense_text_of("task set full");
    default:
        snprintf(out.text, sizeof out.text, "status %02Xh", command->status);
        return out;
    }
}
