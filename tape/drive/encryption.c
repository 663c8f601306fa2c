/* The drive's own encryption, through SECURITY PROTOCOL IN and OUT. */
#include <string.h>

#include "tape/drive/core.h"

enum { REPLY_SIZE = 512, PAGE_HEADER = 4 };

/* Offsets in the Set Data Encryption page, and in the status page. */
enum {
    SET_SCOPE = 4,
    SET_FLAGS = 5,
    SET_ENCRYPT = 6,
    SET_DECRYPT = 7,
    SET_ALGORITHM = 8,
    SET_KEY_SIZE = 18,
    SET_KEY = 20,
    STATUS_ENCRYPT = 5,
    STATUS_DECRYPT = 6,
};

enum { SCOPE_ALL_HOSTS = 2 << 5, CLEAR_KEY_ON_UNLOAD = 0x04 };

/* AES-256-GCM has this number on the LTO drives that will say. */
enum { USUAL_ALGORITHM = 1 };

/* A drive that refuses one page may take another, and may hold a key. */
static int run_for_page(struct drive *drive, struct scsi_command command, enum security_page page)
{
    command.cdb[1] = SECURITY_TAPE_ENCRYPTION;
    cdb_put(&command, 2, 2, page);
    int result = drive_can(drive, CAN_ENCRYPT) ? command_run(drive, &command) : -EOPNOTSUPP;
    if (result == -EOPNOTSUPP && drive->sense.code == ASC_INVALID_OPCODE)
        drive->lacks |= CAN_ENCRYPT;
    if (!drive_can(drive, CAN_ENCRYPT))
        return fail(-EOPNOTSUPP, "this drive cannot encrypt; that takes LTO-4 or later");
    return result;
}

static int read_page(struct drive *drive, enum security_page page, uint8_t data[REPLY_SIZE])
{
    memset(data, 0, REPLY_SIZE);
    return run_for_page(drive, cdb_in(SCSI_SECURITY_IN, data, REPLY_SIZE, 6, 4), page);
}

/* A NULL key turns encryption off. */
static int send_key(struct drive *drive, const uint8_t *key)
{
    uint8_t reply[REPLY_SIZE];
    int result = read_page(drive, SECURITY_CAPABILITIES, reply);
    if (result < 0 && result != -EOPNOTSUPP)
        return result;
    int algorithm =
        result < 0 ? USUAL_ALGORITHM : reply_algorithm(reply, sizeof reply, DRIVE_KEY_SIZE);
    if (algorithm < 0)
        return fail(-EOPNOTSUPP, "the drive offers no encryption with 256-bit keys");

    uint8_t page[SET_KEY + DRIVE_KEY_SIZE] = {0};
    size_t size = key ? sizeof page : SET_KEY;
    be_put(page, size, 0, 2, SECURITY_SET_ENCRYPTION);
    be_put(page, size, 2, 2, size - PAGE_HEADER);
    page[SET_SCOPE] = SCOPE_ALL_HOSTS;
    page[SET_ALGORITHM] = (uint8_t)algorithm;
    if (key) {
        page[SET_FLAGS] = CLEAR_KEY_ON_UNLOAD;
        page[SET_ENCRYPT] = ENCRYPT_ON;
        /* Plain blocks stay readable, so that a plain tape can be told from a wrong key. */
        page[SET_DECRYPT] = DECRYPT_MIXED;
        be_put(page, size, SET_KEY_SIZE, 2, DRIVE_KEY_SIZE);
        memcpy(page + SET_KEY, key, DRIVE_KEY_SIZE);
    }
    result =
        run_for_page(drive, cdb_out(SCSI_SECURITY_OUT, page, size, 6, 4), SECURITY_SET_ENCRYPTION);
    explicit_bzero(page, sizeof page);
    return result;
}

int encryption_clear(struct drive *drive)
{
    return drive_can(drive, CAN_ENCRYPT) ? send_key(drive, NULL) : 0;
}

/* Where the drive will not say what it has, it is told what to have. */
static int settle_unseen(struct drive *drive)
{
    if (drive->info.encrypting) {
        notice("the drive has taken the key, but will not say whether it encrypts");
        return 0;
    }
    int result = encryption_clear(drive);
    return command_is_fatal(result) ? result : 0;
}

int encryption_settle(struct drive *drive)
{
    uint8_t status[REPLY_SIZE];
    int result = drive->info.encrypting ? send_key(drive, drive->key) : 0;
    if (result == -EOPNOTSUPP && drive_can(drive, CAN_ENCRYPT))
        return fail(result, "this drive cannot encrypt with a key from the host: %s", error_text());
    if (result < 0)
        return result;
    result = read_page(drive, SECURITY_STATUS, status);
    if (result < 0)
        return result == -EOPNOTSUPP ? settle_unseen(drive) : result;

    if (drive->info.encrypting)
        return status[STATUS_ENCRYPT] == ENCRYPT_ON
                   ? 0
                   : fail(-EOPNOTSUPP, "the drive took the key but does not encrypt");
    if (status[STATUS_ENCRYPT] == ENCRYPT_OFF && status[STATUS_DECRYPT] == DECRYPT_OFF)
        return 0;
    /* Left there, it would make this cartridge unreadable without a key that nobody asked for. */
    notice("clearing an encryption key that an earlier program left in the drive");
    result = encryption_clear(drive);
    if (result == 0 || command_is_fatal(result))
        return result;
    return fail(-EIO,
                "the drive keeps a key that is not ours; turn its encryption off in the library "
                "or the program that set it: %s",
                sense_describe(&drive->sense).text);
}
