/* What a drive's answer means: the error that it gives, in words that name the way out. */
#include "tape/drive/core.h"

static int explain_protection(const struct sense *sense, uint8_t opcode)
{
    bool wants_key = sense->code == ASC_NO_KEY || sense->code == ASC_IBM_KEY_REQUIRED ||
                     sense->code == ASC_IBM_ENCRYPTION_REQUIRED;
    if (wants_key && (opcode == SCSI_WRITE || opcode == SCSI_WRITE_FILEMARKS))
        return fail(-ENOKEY, "the drive is set to write only with an encryption key; give a key "
                             "file, or change that setting in its library");
    if (wants_key)
        return fail(-ENOKEY, "the cartridge is encrypted; give its key file");
    if (sense->code == ASC_WRONG_KEY)
        return fail(-EKEYREJECTED,
                    "the cartridge is encrypted with another key; check the key file");
    if (sense->code == ASC_INTEGRITY_FAILED || sense->code == ASC_DECRYPTION_FAILED)
        return fail(-EIO, "an encrypted block is damaged: %s", sense_describe(sense).text);
    if (sense_in_family(sense, ASC_WRITE_PROTECTED))
        return drive_check_writable(&(struct drive_info){.write_protected = true});
    if (sense->code == ASC_CANNOT_WRITE_INCOMPATIBLE)
        return drive_check_writable(&(struct drive_info){.too_old = true});
    if (sense->code == ASC_OVERWRITE_REFUSED)
        return fail(-EROFS, "the drive is in append-only mode; eject the cartridge, then run "
                            "`mamfs tape DEVICE append-only off`");
    return fail(-EROFS, "the drive refuses to %s here: %s", opcode == SCSI_READ ? "read" : "write",
                sense_describe(sense).text);
}

int answer_explain(const struct drive *drive, const struct scsi_command *command)
{
    const struct sense *sense = &drive->sense;
    const char *name = cdb_name(command->cdb[0]);
    if (command->status == SCSI_GOOD || (sense_is_no_error(sense) && !sense->deferred))
        return 0;
    if (command->status == SCSI_RESERVATION_CONFLICT)
        return fail(-EBUSY, "the drive is reserved by another host; release it there, or if that "
                            "host is gone, switch the drive off and on");

    if (command->cause)
        return fail(-EIO, "%s", command->cause);

    struct sense_text words = sense_describe_result(command);
    if (sense->deferred)
        return fail(-EIO, "%s failed: %s", name, words.text);
    if (sense_is_seated(sense))
        return fail(-ENOMEDIUM, "the cartridge is not loaded; run `mamfs tape DEVICE load`");
    if (sense_is_unloaded(sense))
        return fail(-ENOMEDIUM, "no cartridge is loaded; insert one");
    if (sense->key == SENSE_BLANK_CHECK || sense->code == ASC_END_OF_DATA_NOT_FOUND)
        return fail(-ENODATA, "the data on the tape ends too soon: %s", words.text);
    if (sense_is_fenced(sense))
        return fail(-EIO,
                    "the drive refused %s, as it does after power-on until the tape is positioned; "
                    "run `mamfs tape DEVICE rewind`: %s",
                    name, words.text);
    switch (sense->key) {
    case SENSE_ILLEGAL_REQUEST:
        return fail(sense_is_unsupported(sense) ? -EOPNOTSUPP : -EIO, "the drive refused %s: %s",
                    name, words.text);
    case SENSE_DATA_PROTECT:
        return explain_protection(sense, command->cdb[0]);
    case SENSE_VOLUME_OVERFLOW:
        return fail(-ENOSPC, "the tape is at its physical end; go on with another cartridge");
    default:
        return fail(-EIO, "%s failed: %s", name, words.text);
    }
}
