#include "tests/sweep/saboteur.h"

#include <errno.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tape/emu/library/library.h"
#include "tape/scsi/scsi.h"
#include "tests/sweep/tapes.h"

enum { LONGEST_LAG = 40 };
/* So many commands in a row to a changer are those of a wait that nobody will end. */
enum { POLLS_MOST = 80 };

/* The ways in which a fault can strike. */
enum { CUT_PLAIN, CUT_TEARS_MAM, CUT_LOSES_END };
enum { ERROR_DEFERRED = 1 << 0, ERROR_LASTS = 1 << 1, ERROR_WAYS = 4 };
enum { BEFORE_EFFECT, AFTER_EFFECT };

struct wrapper {
    struct transport transport;
    struct transport *emu;
    bool is_changer;
};

static struct ambush {
    struct saboteur *saboteur;
    const char *library;
    struct transport *drive; /* the emulator, while it is open */
    atomic_bool killed, powerless;
    atomic_uint polls;
} ambush;

int real_drive_open(const char *path, struct transport **out) __asm__("__real_emu_open");
int real_changer_open(const char *path, struct transport **out) __asm__("__real_emu_changer_open");
int wrap_drive_open(const char *path, struct transport **out) __asm__("__wrap_emu_open");
int wrap_changer_open(const char *path, struct transport **out) __asm__("__wrap_emu_changer_open");

static bool is_write(const struct scsi_command *command)
{
    uint8_t opcode = command->cdb[0];
    return opcode == SCSI_WRITE || opcode == SCSI_ERASE ||
           (opcode == SCSI_WRITE_FILEMARKS && be_get(command->cdb, SCSI_CDB_MAX, 2, 3) > 0);
}

/* A library's drive learns what the robot has done only at a command. This one changes nothing. */
static int catch_up(struct transport *emu)
{
    struct scsi_command inquiry = {.cdb = {SCSI_INQUIRY}, .cdb_size = 6};
    return ambush.library ? emu->execute(emu, &inquiry) : 0;
}

static struct emu_report report_of(struct transport *emu)
{
    struct emu_report report;
    (void)!catch_up(emu);
    emu_report(emu, &report);
    return report;
}

static unsigned ways_at_changer(enum fault fault)
{
    if (fault == FAULT_WRITE_ERROR || fault == FAULT_REWIND)
        return 0;
    /* For the other faults, after one command is before the next. */
    return fault == FAULT_NO_REPLY || fault == FAULT_RESET || fault == FAULT_RESTART ? 2 : 1;
}

static unsigned ways_at_drive(enum fault fault, const struct scsi_command *command)
{
    switch (fault) {
    case FAULT_POWER:
        if (is_write(command) || report_of(ambush.drive).buffered)
            return CUT_LOSES_END + 1;
        return 1 + (command->cdb[0] == SCSI_WRITE_ATTRIBUTE ? CUT_TEARS_MAM : CUT_PLAIN);
    case FAULT_WRITE_ERROR:
        return command->cdb[0] == SCSI_WRITE ? ERROR_WAYS : 0;
    case FAULT_NO_REPLY:
        return 2;
    default:
        return 1;
    }
}

/* Counts the command, and returns the way in which it is to be struck, or -1. */
static int count(const struct wrapper *wrapper, const struct scsi_command *command)
{
    struct saboteur *saboteur = ambush.saboteur;
    unsigned ways = 1;
    if (ambush.library && !saboteur->struck)
        ways = wrapper->is_changer ? ways_at_changer(saboteur->fault)
                                   : ways_at_drive(saboteur->fault, command);
    /* No host can see a rewind between its last question and a write: see docs/drives.md. */
    if (saboteur->dormant ||
        (saboteur->fault == FAULT_REWIND && !saboteur->append_only && is_write(command)))
        ways = 0;
    const uint64_t way = saboteur->at - 1 - saboteur->commands;
    saboteur->commands += ways;
    return way < ways ? (int)way : -1;
}

/* The way that a seed picks, outside a library. */
static int seeded_way(const struct saboteur *saboteur)
{
    if (saboteur->fault == FAULT_WRITE_ERROR)
        return saboteur->seed % 3 ? ERROR_DEFERRED : 0;
    if (saboteur->fault == FAULT_POWER)
        return saboteur->seed % 7 ? CUT_PLAIN : CUT_TEARS_MAM;
    return (int)(saboteur->seed % 2);
}

static int cut_drive(struct transport *emu, int way)
{
    const struct saboteur *saboteur = ambush.saboteur;
    int rc = catch_up(emu);
    struct emu_faults *faults = emu_faults(emu);
    faults->cut_seed = saboteur->seed % 5 ? saboteur->seed : 0;
    faults->cut_tears_mam = way == CUT_TEARS_MAM;
    faults->cut_loses_eod = saboteur->loses_end;
    if (!rc)
        rc = emu_strike(emu, EMU_POWER_CYCLE);
    faults->cut_tears_mam = faults->cut_loses_eod = false;
    return rc;
}

static int strike_changer(void)
{
    struct emu_library *library;
    int rc = emu_library_begin(ambush.library, &library);
    if (rc)
        return rc;
    const enum fault fault = ambush.saboteur->fault;
    if (fault == FAULT_SWAP) {
        emu_library_faults(library)->door_at = 1;
        emu_library_faults(library)->shuffle_seed = ambush.saboteur->seed;
    } else {
        rc = emu_library_strike(library,
                                fault == FAULT_RESET ? EMU_LIBRARY_RESET : EMU_LIBRARY_POWER_CYCLE);
    }
    int saved = emu_library_commit(library);
    return rc ? rc : saved;
}

static int cut_all(int way)
{
    struct saboteur *saboteur = ambush.saboteur;
    saboteur->loses_end |= way == CUT_LOSES_END;
    ambush.powerless = true;
    ambush.killed = ambush.library && saboteur->seed / 2 % 2;
    int rc = ambush.library ? strike_changer() : 0;
    if (rc || ambush.drive)
        return rc ? rc : cut_drive(ambush.drive, way);

    AUTO_FREE char *node = xasprintf("%s/drive0", ambush.library);
    struct transport *emu;
    if ((rc = real_drive_open(node, &emu)) != 0)
        return rc;
    rc = cut_drive(emu, way);
    emu->close(emu);
    return rc;
}

static int strike_drive(struct transport *emu, int way)
{
    struct saboteur *saboteur = ambush.saboteur;
    int rc = catch_up(emu);
    struct emu_faults *faults = emu_faults(emu);
    switch (rc ? FAULTS : saboteur->fault) {
    case FAULT_WRITE_ERROR:
        faults->write_error_block = 1;
        faults->write_error_lag = way & ERROR_DEFERRED ? 1 + saboteur->seed % LONGEST_LAG : 0;
        faults->write_error_stays = saboteur->lasting = way & ERROR_LASTS;
        return 0;
    case FAULT_RESTART:
        return cut_drive(emu, CUT_PLAIN);
    case FAULT_RESET:
        return emu_strike(emu, EMU_RESET);
    case FAULT_REWIND:
        return emu_strike(emu, EMU_REWIND);
    case FAULT_SWAP:
        faults->change_at = 1;
        return 0;
    default:
        return rc;
    }
}

static bool may_start_over(struct transport *emu, const struct emu_report *before)
{
    if (!ambush.library || before->position > 0)
        return false;
    AUTO_TAPE_BYTES struct tape_bytes tape = tape_bytes_read(emu->image(emu));
    return tape_is_only_begun(&tape);
}

static int pass_on(struct wrapper *wrapper, struct scsi_command *command)
{
    struct transport *emu = wrapper->emu;
    ambush.polls = wrapper->is_changer ? ambush.polls + 1 : 0;
    if (ambush.killed || ambush.powerless)
        return fail(-ENODEV, ambush.killed ? "the process was killed" : "the power has failed");
    if (wrapper->is_changer || !is_write(command))
        return emu->execute(emu, command);

    struct emu_report before;
    emu_report(emu, &before);
    bool covers =
        before.position < before.blocks + before.filemarks && !may_start_over(emu, &before);
    int rc = emu->execute(emu, command);
    ambush.saboteur->overwrote |= covers && rc == 0 && command->status == SCSI_GOOD;
    return rc;
}

/* The command may take effect, but its answer is lost. */
static int lose_answer(struct wrapper *wrapper, struct scsi_command *command, int way)
{
    int rc = way == AFTER_EFFECT ? pass_on(wrapper, command) : 0;
    if (ambush.saboteur->fault == FAULT_NO_REPLY)
        return rc ? rc : fail(-ETIMEDOUT, "the device did not answer in time");
    if (!rc)
        rc = strike_changer();
    return rc ? rc : fail(-EIO, "the SCSI bus was reset during a command");
}

static int execute(struct transport *transport, struct scsi_command *command)
{
    struct wrapper *wrapper = (struct wrapper *)transport;
    struct saboteur *saboteur = ambush.saboteur;
    int rc = 0, way = count(wrapper, command);
    if (way < 0)
        return pass_on(wrapper, command);

    way = ambush.library ? way : seeded_way(saboteur);
    saboteur->at_changer = wrapper->is_changer;
    saboteur->struck = true;
    if (saboteur->fault == FAULT_NO_REPLY || (wrapper->is_changer && way == AFTER_EFFECT))
        return lose_answer(wrapper, command, way);
    if (saboteur->fault == FAULT_KILL)
        ambush.killed = true;
    else if (saboteur->fault == FAULT_POWER)
        rc = cut_all(way);
    else
        rc = wrapper->is_changer ? strike_changer() : strike_drive(wrapper->emu, way);
    return rc ? rc : pass_on(wrapper, command);
}

static const char *image_of(struct transport *transport)
{
    struct transport *emu = ((struct wrapper *)transport)->emu;
    return emu->image ? emu->image(emu) : NULL;
}

static void close_wrapper(struct transport *transport)
{
    struct wrapper *wrapper = (struct wrapper *)transport;
    if (!wrapper->is_changer)
        ambush.drive = NULL;
    wrapper->emu->close(wrapper->emu);
    free(wrapper);
}

static struct transport *wrap(struct transport *emu, bool is_changer)
{
    struct wrapper *wrapper = xmalloc(sizeof *wrapper);
    *wrapper =
        (struct wrapper){{execute, close_wrapper, emu->max_transfer, image_of}, emu, is_changer};
    return &wrapper->transport;
}

int wrap_drive_open(const char *path, struct transport **out)
{
    int rc = real_drive_open(path, out);
    if (rc || !ambush.saboteur)
        return rc;
    ambush.drive = *out;
    if (!ambush.library)
        emu_clear_faults(*out);
    if (ambush.saboteur->drops_mam)
        emu_faults(*out)->mam = EMU_MAM_DROPPING;
    *out = wrap(*out, false);
    return 0;
}

int wrap_changer_open(const char *path, struct transport **out)
{
    int rc = real_changer_open(path, out);
    if (!rc && ambush.saboteur)
        *out = wrap(*out, true);
    return rc;
}

void saboteur_lie_in_wait(struct saboteur *saboteur, const char *library)
{
    assert(!ambush.drive);
    ambush = (struct ambush){.saboteur = saboteur, .library = library};
}

bool saboteur_has_killed(void)
{
    return ambush.killed;
}

bool saboteur_is_weary(void)
{
    return ambush.polls > POLLS_MOST;
}
