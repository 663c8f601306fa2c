/* The changer's transport. Each command reads the library's state, changes it, and saves it. */
#include "tape/emu/library/changer.h"

#include <errno.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/emu/emu.h"

enum { INITIALIZE_RANGE = 0x37 };
enum { POINTER_TO_CDB = 0xc00000 };

#define COMMAND_NS NS_PER_MS
#define TRANSFER_MAX (16 * MIB)

struct changer {
    struct transport transport;
    char *folder; /* absolute, because a mount changes its directory */
    bool powerless;
    char cause[ERROR_TEXT_SIZE];
};

bool emu_request_refuse(struct emu_request *request, enum sense_key key, unsigned code)
{
    request->sense = (struct emu_sense){.key = key, .code = (uint16_t)code};
    return false;
}

bool emu_request_bad_field(struct emu_request *request, size_t byte)
{
    emu_request_refuse(request, SENSE_ILLEGAL_REQUEST, ASC_INVALID_FIELD_IN_CDB);
    request->sense.pointer = POINTER_TO_CDB | (uint32_t)byte;
    return false;
}

bool emu_request_reply(struct emu_request *request, const struct buf *reply, uint64_t allocation)
{
    emu_send(request->command, reply->data, min_u64(reply->size, allocation));
    return true;
}

static bool news_check(struct emu_request *request)
{
    unsigned code = (uint16_t)request->library->robot.attention;
    request->library->robot.attention = 0;
    return !code || emu_request_refuse(request, SENSE_UNIT_ATTENTION, code);
}

/* TEST UNIT READY is no more than this. */
static bool readiness_check(struct emu_request *request)
{
    struct emu_robot *robot = &request->library->robot;
    if (robot->door_open)
        return emu_request_refuse(request, SENSE_NOT_READY, ASC_MAIL_SLOT_OPEN);
    if (!robot->scanning)
        return true;
    robot->scanning = false;
    emu_robot_take_inventory(request->library);
    return emu_request_refuse(request, SENSE_NOT_READY, ASC_BECOMING_READY);
}

static bool sense_give(struct emu_request *request)
{
    uint8_t data[SCSI_SENSE_MAX];
    if (news_check(request) && request->library->robot.door_open)
        readiness_check(request);
    size_t size = emu_sense_encode(NULL, &request->sense, false, data);
    emu_send(request->command, data, min_u64(size, emu_request_field(request, 4, 1)));
    return true;
}

static bool inventory_take(struct emu_request *request)
{
    emu_robot_take_inventory(request->library);
    return true;
}

static bool door_lock(struct emu_request *request)
{
    request->library->robot.locked = emu_request_field(request, 4, 1) & CDB_PREVENT;
    return true;
}

/* NULL unless the field names an element that can hold a cartridge. */
static struct emu_element *holder_at(const struct emu_request *request, size_t offset)
{
    const struct emu_library *library = request->library;
    struct emu_element *element = emu_store_element(library, emu_request_field(request, offset, 2));
    return element && element->type != EMU_ROBOT && emu_store_shows(library, element) ? element
                                                                                      : NULL;
}

static bool medium_move(struct emu_request *request)
{
    struct emu_move *move = &request->move;
    move->from = holder_at(request, 4);
    move->to = holder_at(request, 6);
    if (emu_request_field(request, 2, 2) != 0 || !move->from || !move->to)
        return emu_request_refuse(request, SENSE_ILLEGAL_REQUEST, ASC_INVALID_ELEMENT);
    request->sense = emu_robot_move(request->library, move);
    return !request->sense.key;
}

enum {
    URGENT = 1 << 0, /* runs despite a unit attention */
    ROBOT = 1 << 1,  /* needs the library ready */
};

#define X 0xff
static const struct entry {
    uint8_t opcode;
    unsigned checks;
    emu_changer_handler *run;
    uint8_t usable[SCSI_CDB_MAX - 1]; /* from byte 1 on: the bits that are not reserved */
} entries[] = {
    {SCSI_TEST_UNIT_READY, 0, readiness_check, {0}},
    {SCSI_REQUEST_SENSE, URGENT, sense_give, {0, 0, 0, X}},
    {SCSI_INITIALIZE_ELEMENTS, ROBOT, inventory_take, {0}},
    {SCSI_INQUIRY, URGENT, emu_changer_inquiry, {0x01, X, X, X}},
    {SCSI_MODE_SENSE_6, 0, emu_changer_mode_sense, {0x08, X, 0, X}},
    {SCSI_PREVENT_ALLOW, 0, door_lock, {0, 0, 0, 0x01}},
    {INITIALIZE_RANGE, ROBOT, inventory_take, {0x03, X, X, 0, 0, X, X}},
    {SCSI_MODE_SENSE_10, 0, emu_changer_mode_sense, {0x18, X, 0, 0, 0, 0, X, X}},
    {SCSI_MOVE_MEDIUM, ROBOT, medium_move, {0, X, X, X, X, X, X}},
    {SCSI_READ_ELEMENT_STATUS,
     ROBOT,
     emu_changer_element_status,
     {0x1f, X, X, X, X, 0x03, X, X, X}},
};
#undef X

static bool cdb_check(struct emu_request *request, const struct entry *entry)
{
    const struct scsi_command *command = request->command;
    size_t size = emu_cdb_size(entry->opcode);
    if (command->cdb_size < size)
        return emu_request_bad_field(request, command->cdb_size);
    for (size_t byte = 1; byte < size; byte++)
        if (command->cdb[byte] & ~entry->usable[byte - 1])
            return emu_request_bad_field(request, byte);
    return true;
}

static bool request_dispatch(struct emu_request *request)
{
    const struct entry *entry = NULL;
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        if (entries[i].opcode == request->command->cdb[0])
            entry = &entries[i];
    if (!(entry && entry->checks & URGENT) && !news_check(request))
        return false;
    if (!entry)
        return emu_request_refuse(request, SENSE_ILLEGAL_REQUEST, ASC_INVALID_OPCODE);
    return cdb_check(request, entry) && (!(entry->checks & ROBOT) || readiness_check(request)) &&
           entry->run(request);
}

static void request_run(struct emu_request *request)
{
    struct scsi_command *command = request->command;
    struct emu_library *library = request->library;
    library->counters.commands++;
    library->robot.now += COMMAND_NS;
    command->resid = command->direction == SCSI_NO_DATA ? 0 : command->data_size;
    bool good = request_dispatch(request);
    command->status = good ? SCSI_GOOD : SCSI_CHECK_CONDITION;
    command->sense_size = good ? 0 : emu_sense_encode(NULL, &request->sense, false, command->sense);
    if (emu_countdown_ends(&library->robot.door_polls))
        emu_operator_close_door(library);
}

/* Runs the command amid the faults that are due. Fails if its answer is lost. */
static int request_play(struct changer *changer, struct emu_request *request)
{
    struct emu_library *library = request->library;
    struct emu_library_faults *faults = &library->faults;
    bool cut = emu_countdown_ends(&faults->power_cut_at);
    bool reset = emu_countdown_ends(&faults->reset_at);
    bool runs_first = (cut || reset) && faults->strike_after;
    if (emu_countdown_ends(&faults->door_at) && emu_library_strike(library, EMU_DOOR_OPENS) == 0)
        library->robot.door_polls = EMU_DOOR_POLLS;
    if (runs_first)
        request_run(request);
    int result = cut || reset ? emu_library_strike(library, cut ? EMU_LIBRARY_POWER_CYCLE
                                                                : EMU_LIBRARY_RESET)
                              : 0;
    changer->powerless = cut;
    if (cut)
        return fail(-ENODEV, "the changer has lost power");
    if (runs_first)
        return fail(-EIO, "the SCSI bus was reset during a command");
    request_run(request);
    return result;
}

static int changer_execute(struct transport *transport, struct scsi_command *command)
{
    struct changer *changer = (struct changer *)transport;
    struct emu_request request = {.command = command, .move.node_fd = -1};
    if (command->cdb_size == 0 || command->cdb_size > SCSI_CDB_MAX)
        return fail(-EINVAL, "a CDB has 1 to %d bytes", SCSI_CDB_MAX);
    if (changer->powerless)
        return fail(-ENODEV, "the changer has lost power");
    int result = emu_library_begin(changer->folder, &request.library);
    if (result < 0)
        return result;
    result = request_play(changer, &request);
    int saved = emu_library_commit(request.library);
    if (request.move.node_fd >= 0) {
        emu_unlock(request.move.node_fd);
        close(request.move.node_fd);
    }
    memcpy(changer->cause, request.move.cause, sizeof changer->cause);
    command->cause = changer->cause[0] ? changer->cause : NULL;
    return saved < 0 ? saved : result;
}

static void changer_close(struct transport *transport)
{
    struct changer *changer = (struct changer *)transport;
    free(changer->folder);
    free(changer);
}

int emu_changer_open(const char *folder, struct transport **out)
{
    struct emu_library *library;
    int result = emu_store_load(folder, &library);
    if (result < 0)
        return result;
    emu_library_end(library);
    char *whole = realpath(folder, NULL);
    if (!whole)
        return fail_errno("cannot reach the library");
    struct changer *changer = xmalloc(sizeof *changer);
    *changer = (struct changer){.transport = {changer_execute, changer_close, TRANSFER_MAX, NULL},
                                .folder = whole};
    *out = &changer->transport;
    return 0;
}
