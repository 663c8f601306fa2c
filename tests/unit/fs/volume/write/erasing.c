/* A tape is erased without force only where it has been seen to hold nothing. */
#include <string.h>

#include "tape/emu/emu.h"
#include "tape/scsi/scsi.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/faults.h"

SUITE(erasing);

/* A drive with a say of its own in some commands. */
struct meddler {
    struct transport transport;
    struct transport *emu;
    bool partitioned;
    unsigned reads, since_read, reload_after; /* reloads that many commands after the last READ */
    bool reloaded, wrote_after_reload;
};

static int meddle(struct transport *self, struct scsi_command *command)
{
    /* The header, and the Medium Partition page with one further partition defined. */
    static const uint8_t PARTITIONS[] = {11, 0, 0x10, 0, 0x11, 6, 1, 1, 0x3c, 3, 9, 0};
    struct meddler *meddler = (struct meddler *)self;
    uint8_t code = command->cdb[0];
    if (meddler->partitioned && code == SCSI_MODE_SENSE_6 && command->cdb[2] == MODE_PARTITIONS) {
        memcpy(command->data, PARTITIONS, sizeof PARTITIONS);
        command->status = SCSI_GOOD;
        command->resid = command->data_size - sizeof PARTITIONS;
        command->sense_size = 0;
        return 0;
    }
    meddler->reads += code == SCSI_READ;
    if (meddler->reads && ++meddler->since_read == meddler->reload_after) {
        OK(emu_strike(meddler->emu, EMU_RELOAD));
        meddler->reloaded = true;
    }
    int result = meddler->emu->execute(meddler->emu, command);
    meddler->wrote_after_reload |=
        meddler->reloaded && code == SCSI_WRITE && result == 0 && command->status == SCSI_GOOD;
    return result;
}

static void close_meddler(struct transport *self)
{
    struct transport *emu = ((struct meddler *)self)->emu;
    emu->close(emu);
}

static int start_blank(struct meddler *meddler, struct volume *original)
{
    OK(emu_open(scratch_image("lto8", 0), &meddler->emu));
    meddler->transport =
        (struct transport){meddle, close_meddler, meddler->emu->max_transfer, NULL};
    const struct volume_format_options format = {0};
    struct drive *drive;
    struct volume *volume;
    OK(drive_attach(&meddler->transport, &drive));
    int rc = original ? volume_clone(original, drive, &format, &rig.options, NULL,
                                     &(struct volume_damage){0}, &volume)
                      : volume_format(drive, &format, &rig.options, &volume);
    if (!rc)
        volume_close(volume);
    return rc;
}

Test(erasing, a_blank_first_partition_says_nothing_of_the_others)
{
    FAILS(start_blank(&(struct meddler){.partitioned = true}, NULL), -EEXIST);
    CHECK(strstr(error_text(), "further partitions"));
    OK(start_blank(&(struct meddler){0}, NULL));
}

Test(erasing, a_cartridge_that_is_loaded_after_the_look_is_not_written)
{
    enum { COMMANDS_BEFORE_THE_INDEX = 12 };
    rig_format_with_old_file("lto8");
    for (unsigned after = 2; after < COMMANDS_BEFORE_THE_INDEX; after++) {
        for (int cloning = 0; cloning < 2; cloning++) {
            struct meddler meddler = {.reload_after = after};
            rig_context("command %u, cloning %d", after, cloning);
            int rc = start_blank(&meddler, cloning ? rig.volume : NULL);
            CHECK(rc != 0 && meddler.reloaded && !meddler.wrote_after_reload);
        }
    }
}
