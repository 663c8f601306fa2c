#include "tests/sweep/saboteur.h"

#include <errno.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tape/emu/report.h"
#include "tape/scsi/scsi.h"

enum { LONGEST_LAG = 40 };

struct wrapper {
    struct transport transport;
    struct transport *emu;
    struct saboteur *saboteur;
    bool killed;
};

static bool is_write(const struct scsi_command *command)
{
    uint8_t opcode = command->cdb[0];
    return opcode == SCSI_WRITE || opcode == SCSI_ERASE ||
           (opcode == SCSI_WRITE_FILEMARKS && be_get(command->cdb, SCSI_CDB_MAX, 2, 3) > 0);
}

static int strike(struct wrapper *wrapper)
{
    struct saboteur *saboteur = wrapper->saboteur;
    struct emu_faults *faults = emu_faults(wrapper->emu);
    uint64_t seed = saboteur->seed;
    saboteur->struck = true;
    switch (saboteur->fault) {
    case FAULT_POWER:
        faults->power_cut_at = 1;
        faults->cut_seed = seed % 5 ? seed : 0;
        faults->cut_tears_mam = seed % 7 == 0;
        faults->cut_loses_eod = saboteur->loses_end;
        return 0;
    case FAULT_WRITE_ERROR:
        faults->write_error_block = 1;
        faults->write_error_lag = seed % 3 ? 1 + seed % LONGEST_LAG : 0;
        return 0;
    case FAULT_RESTART:
        faults->cut_seed = seed % 5 ? seed : 0;
        return emu_strike(wrapper->emu, EMU_POWER_CYCLE);
    case FAULT_NO_REPLY:
        return 0;
    case FAULT_RESET:
        return emu_strike(wrapper->emu, EMU_RESET);
    case FAULT_REWIND:
        return emu_strike(wrapper->emu, EMU_REWIND);
    case FAULT_SWAP:
        faults->change_at = 1;
        return 0;
    default:
        wrapper->killed = true;
        return 0;
    }
}

static int pass_on(struct wrapper *wrapper, struct scsi_command *command)
{
    if (!is_write(command))
        return wrapper->emu->execute(wrapper->emu, command);
    struct emu_report before;
    emu_report(wrapper->emu, &before);
    int rc = wrapper->emu->execute(wrapper->emu, command);
    if (rc == 0 && command->status == SCSI_GOOD)
        wrapper->saboteur->overwrote |= before.position < before.blocks + before.filemarks;
    return rc;
}

static int execute(struct transport *transport, struct scsi_command *command)
{
    struct wrapper *wrapper = (struct wrapper *)transport;
    struct saboteur *saboteur = wrapper->saboteur;
    /* No host can see a rewind between its last question and a write: see docs/drives.md. */
    if (++saboteur->commands == saboteur->at && saboteur->fault == FAULT_REWIND &&
        !saboteur->append_only && is_write(command))
        saboteur->at++;
    int rc = saboteur->commands == saboteur->at ? strike(wrapper) : 0;
    if (rc || wrapper->killed)
        return rc ? rc : fail(-ENODEV, "the process was killed");
    if (saboteur->fault != FAULT_NO_REPLY || saboteur->commands != saboteur->at)
        return pass_on(wrapper, command);
    rc = saboteur->seed % 2 ? pass_on(wrapper, command) : 0;
    return rc ? rc : fail(-ETIMEDOUT, "the drive did not answer in time");
}

static void close_wrapper(struct transport *transport)
{
    struct wrapper *wrapper = (struct wrapper *)transport;
    wrapper->emu->close(wrapper->emu);
    free(wrapper);
}

int saboteur_open(struct saboteur *saboteur, const char *image, struct drive **out)
{
    struct transport *emu;
    int rc = emu_open(image, &emu);
    if (rc)
        return rc;
    emu_clear_faults(emu);
    if (saboteur->drops_mam)
        emu_faults(emu)->mam = EMU_MAM_DROPPING;
    struct wrapper *wrapper = xmalloc(sizeof *wrapper);
    *wrapper =
        (struct wrapper){{execute, close_wrapper, emu->max_transfer, NULL}, emu, saboteur, false};
    return drive_attach(&wrapper->transport, out);
}
