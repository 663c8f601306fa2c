/*
 * Keeping other hosts out. RESERVE does that, and a reset ends it. But RESERVE and RELEASE conflict
 * while any host is registered for persistent reservations, and a killed LTFS stays registered.
 */
#include "tape/drive/core.h"

#define OWN_KEY UINT64_C(0x6d616d6673) /* "mamfs" */

/* `key` is the one that this host has, or for PERSISTENT_REGISTER_ANYWAY the one it is to have. */
static int persist(struct drive *drive, enum persistent_action action, uint64_t key)
{
    uint8_t list[PERSISTENT_LIST_SIZE] = {0};
    be_put(list, sizeof list, action == PERSISTENT_REGISTER_ANYWAY ? sizeof key : 0, sizeof key,
           key);
    struct scsi_command command = cdb_out(SCSI_PERSISTENT_OUT, list, sizeof list, 5, 4);
    command.cdb[1] = action;
    command.cdb[2] = action == PERSISTENT_RESERVE ? PERSISTENT_EXCLUSIVE_ACCESS : 0;
    return command_run(drive, &command);
}

/* It ends this host's persistent reservation too, whichever program took it. */
static int unregister(struct drive *drive)
{
    drive->registered = false;
    return persist(drive, PERSISTENT_REGISTER_ANYWAY, 0);
}

/* A registration stops only RESERVE and RELEASE. A reservation of any kind stops MODE SENSE. */
static int check_no_other_holder(struct drive *drive)
{
    struct mode_reply mode;
    return command_optional(mode_read(drive, &mode));
}

static int take_persistently(struct drive *drive)
{
    int result = persist(drive, PERSISTENT_REGISTER_ANYWAY, OWN_KEY);
    drive->registered = result == 0;
    return result < 0 ? result : persist(drive, PERSISTENT_RESERVE, OWN_KEY);
}

static int take_past_registration(struct drive *drive)
{
    bool is_news = !drive->registered;
    int result = unregister(drive);
    if (result == -EOPNOTSUPP || result == -EBUSY) {
        notice("the drive cannot be reserved, so other hosts are not kept out; if a program such "
               "as LTFS has left a registration in it, switch the drive off and on");
        return 0;
    }
    if (result == 0)
        result = command_simple(drive, SCSI_RESERVE_6, 0, 0);
    if (result == 0)
        notice("clearing a registration that an earlier program, such as LTFS, left in the drive");
    if (result != -EBUSY)
        return result;

    result = take_persistently(drive);
    if (result == 0 && is_news)
        notice("another host is registered with the drive, but is not using it; "
               "`mamfs tape DEVICE unlock` removes the registration");
    return result;
}

int reserve_take(struct drive *drive)
{
    int result = command_simple(drive, SCSI_RESERVE_6, 0, 0);
    if (result == 0)
        drive->registered = false; /* as after a power cut */
    if (result != -EBUSY)
        return command_optional(result);
    result = check_no_other_holder(drive);
    return result < 0 ? result : take_past_registration(drive);
}

int reserve_release(struct drive *drive)
{
    if (drive->registered)
        return unregister(drive);
    int result = command_simple(drive, SCSI_RELEASE_6, 0, 0);
    return result == -EBUSY ? 0 : command_optional(result);
}

int reserve_clear(struct drive *drive)
{
    int result = check_no_other_holder(drive);
    if (result < 0)
        return result;
    result = command_simple(drive, SCSI_RELEASE_6, 0, 0);
    if (result != -EBUSY)
        return command_optional(result);
    result = persist(drive, PERSISTENT_REGISTER_ANYWAY, OWN_KEY);
    return result < 0 ? result : persist(drive, PERSISTENT_CLEAR, OWN_KEY);
}
