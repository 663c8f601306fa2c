#include "tape/emu/emu.h"

#include <errno.h>
#include <string.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/emu/library/bay.h"
#include "tape/emu/target.h"

#define CAPACITY_MIN (64 * KIB)
#define TRANSFER_MAX (16 * MIB)
#define IDLE_MAX_NS 1e15
#define OVERDUE_MAX_NS (10 * NS_PER_MS)

static void emu_close(struct transport *transport);

struct emu *emu_of(struct transport *transport)
{
    assert(transport->close == emu_close);
    return (struct emu *)transport;
}

static size_t transfer_limit(const struct emu *emu)
{
    uint64_t limit = emu->faults->max_transfer;
    return limit ? min_u64(limit, TRANSFER_MAX) : TRANSFER_MAX;
}

static bool adapter_refuses(const struct emu *emu, const struct scsi_command *command)
{
    uint64_t limit = emu->faults->refuse_above ? emu->faults->refuse_above : TRANSFER_MAX;
    return command->direction != SCSI_NO_DATA &&
           command->data_size > min_u64(limit, transfer_limit(emu));
}

/* For the tape. The time between polls of a drive that is not ready is no part of a command. */
static uint64_t seconds_waited(const struct emu *emu, const struct emu_clock *before)
{
    const struct emu_clock *clock = &emu->image.state.clock;
    return min_u64(clock->now - before->now, clock->moving - before->moving) / NS_PER_SECOND;
}

/* As the kernel does when a command has outlasted its time-out, here on the virtual clock. */
static int command_abort(struct emu *emu, const struct scsi_command *command)
{
    int result = emu_strike(&emu->transport, EMU_RESET);
    return result < 0 ? result
                      : fail(-ETIMEDOUT, "the drive did not answer within %u seconds",
                             command->timeout_seconds);
}

/* Lets the host's real slowness show on the virtual clock, if asked to. */
static void idle_pass(struct emu *emu)
{
    if (!emu->faults->idle_percent || !emu->idle_since)
        return;
    double ns = (double)(io_now() - emu->idle_since) * (double)emu->faults->idle_percent / 100;
    emu_clock_pass(&emu->image, (uint64_t)(ns < IDLE_MAX_NS ? ns : IDLE_MAX_NS));
}

/*
 * Gives the host's other threads the time that a drive would. A late wake-up shortens the next
 * commands. A stall of the image's disk does not, or they would run faster than any drive.
 */
static void pace_keep(struct emu *emu, uint64_t simulated_ns, uint64_t began)
{
    emu_sleep(minus_u64(simulated_ns, emu->overdue_ns + io_now() - began));
    emu->overdue_ns =
        min_u64(minus_u64(emu->overdue_ns + io_now() - began, simulated_ns), OVERDUE_MAX_NS);
}

static void command_run(struct emu *emu, struct scsi_command *command)
{
    emu->command = command;
    command->status = SCSI_GOOD;
    command->resid = command->direction == SCSI_NO_DATA ? 0 : command->data_size;
    command->sense_size = 0;
    emu->counters->commands++;
    emu->counters->by_opcode[command->cdb[0]]++;

    uint8_t opcode = command->cdb[0];
    emu_clock_command(&emu->image, opcode == SCSI_READ || opcode == SCSI_WRITE);
    if (command->direction == SCSI_DATA_OUT)
        emu_clock_bus(&emu->image, command->data_size);
    emu_dispatch(emu);
    if (command->direction == SCSI_DATA_IN)
        emu_clock_bus(&emu->image, command->data_size - command->resid);

    bool descriptor = emu->drive->descriptor_sense || emu->faults->descriptor_sense;
    if (command->status == SCSI_CHECK_CONDITION)
        command->sense_size = emu_sense_encode(emu, &emu->sense, descriptor, command->sense);
    if (emu->faults->wrong_resid)
        command->resid = 0;
    emu->command = NULL;
}

static int command_deliver(struct emu *emu, struct scsi_command *command)
{
    if (adapter_refuses(emu, command))
        return fail(-EMSGSIZE, "the adapter cannot transfer %zu bytes at once; use another adapter",
                    command->data_size);

    idle_pass(emu);
    emu_drain(emu);
    int result = emu_count_down(emu);
    if (result < 0)
        return result;
    const struct emu_clock before = emu->image.state.clock;
    const uint64_t began = emu->faults->real_time ? io_now() : 0;
    command_run(emu, command);
    if (command->timeout_seconds && seconds_waited(emu, &before) > command->timeout_seconds)
        return command_abort(emu, command);
    command->cause = emu->host_error[0] ? emu->host_error : NULL;
    emu_drain(emu);

    /* The command stands even so: what must last has been through emu_image_sync(). */
    if (emu_image_save(&emu->image) < 0)
        emu_tell_host_error(emu);
    if (began)
        pace_keep(emu, emu->image.state.clock.now - before.now, began);
    emu->idle_since = emu->faults->idle_percent ? io_now() : 0;
    return 0;
}

static int emu_execute(struct transport *transport, struct scsi_command *command)
{
    struct emu *emu = emu_of(transport);
    if (command->cdb_size == 0 || command->cdb_size > SCSI_CDB_MAX)
        return fail(-EINVAL, "a CDB has 1 to %d bytes", SCSI_CDB_MAX);
    emu->host_error[0] = '\0';
    int result = emu->feeder->before(emu, command);
    if (result < 0)
        return result;
    result = command_deliver(emu, command);
    emu->feeder->after(emu);
    return result;
}

static const char *emu_image_path(struct transport *transport)
{
    struct emu *emu = emu_of(transport);
    return emu->feeder->image(emu);
}

void emu_finish_image(struct emu *emu)
{
    struct emu_image *image = &emu->image;
    bool on_disk = emu_image_on_disk(image);
    if ((on_disk ? emu_image_save(image) : emu_image_sync(image)) < 0)
        emu_tell_host_error(emu);
    emu_image_close(image);
}

static void emu_close(struct transport *transport)
{
    struct emu *emu = emu_of(transport);
    if (emu->feeder)
        emu->feeder->close(emu);
    emu_finish_image(emu);
    explicit_bzero(&emu->cipher, sizeof emu->cipher);
    emu_access_order_forget(emu);
    free(emu);
}

void emu_adopt_image(struct emu *emu)
{
    struct emu_image *image = &emu->image;
    emu->model = image->model;
    emu->track = &image->tracks[image->state.drive.partition];
    emu->cartridge = &image->state.cartridge;
    emu->drive = &image->state.drive;
    emu->counters = &image->state.counters;
    emu->faults = &image->state.faults;
    emu->mam = &image->state.mam;

    struct emu_drive *drive = emu->drive;
    uint64_t end = emu->track->end.objects;
    emu->cartridge->gaps = min_u64(emu->cartridge->gaps, image->full_capacity);
    emu->cartridge->second_gaps = min_u64(emu->cartridge->second_gaps, image->full_capacity);
    emu->faults->damage_count = min_u64(emu->faults->damage_count, EMU_DAMAGE_MAX);
    drive->place = min_u64(drive->place, EMU_EJECTED);
    drive->block_length = min_u64(drive->block_length, EMU_BLOCK_MAX);
    drive->position = min_u64(drive->position, end);
    drive->on_tape = min_u64(drive->on_tape, end);
    if (drive->failed_at > end || drive->failed_at <= drive->on_tape)
        drive->failed_at = 0;
    if (!emu_chip_valid(emu->model, emu->mam)) {
        emu->mam->size = 0;
        emu->cartridge->mam_torn = true;
    }
    if (image->crashed)
        emu_power_on(emu);
    /* It could not remember a LOAD. */
    if (image->read_only && !emu_is_bare(emu)) {
        drive->place = EMU_THREADED;
        emu_wrap_table_take(emu);
    }
}

struct emu *emu_new(const struct emu_model *model)
{
    struct emu *emu = xcalloc(1, sizeof *emu);
    emu->transport = (struct transport){emu_execute, emu_close, TRANSFER_MAX, emu_image_path};
    emu->image = (struct emu_image){.fd = -1, .model = model, .read_only = true};
    emu->image.state.drive.place = EMU_EJECTED;
    emu->obstacle = (struct emu_sense){.key = SENSE_NOT_READY, .code = ASC_NO_MEDIUM};
    emu_default_modes(model, &emu->image.state.drive);
    emu_adopt_image(emu);
    return emu;
}

static int plain_open(const char *path, struct emu **out)
{
    AUTO_FREE struct emu_image *image = xmalloc(sizeof *image);
    int result = emu_image_open(image, path, EMU_USE);
    if (result < 0)
        return result;
    struct emu *emu = emu_new(image->model);
    emu->image = *image;
    emu->serial = image->serial;
    emu_adopt_image(emu);
    emu_hands_attach(emu, path);
    *out = emu;
    return 0;
}

int emu_open(const char *path, struct transport **out)
{
    struct emu *emu;
    int result = emu_is_node(path) ? emu_bay_open(path, &emu) : plain_open(path, &emu);
    if (result < 0)
        return result;
    emu->transport.max_transfer = transfer_limit(emu);
    *out = &emu->transport;
    return 0;
}

int emu_create_blank(const char *path, const char *model, uint64_t capacity,
                     enum emu_durability durability)
{
    AUTO_FREE struct emu_image *image = xcalloc(1, sizeof *image);
    int result = emu_model_find(model, &image->model);
    if (result < 0)
        return result;
    if (capacity == 0)
        capacity = image->model->capacity;
    if (capacity < CAPACITY_MIN || capacity > EMU_CAPACITY_MAX)
        return fail(-EINVAL, "a cartridge cannot hold %s; choose from 64K to 1024T",
                    text_size(capacity).text);

    image->full_capacity = capacity;
    image->state.cartridge = (struct emu_cartridge){.capacity = capacity, .loads = 1};
    emu_default_modes(image->model, &image->state.drive);
    if (emu_model_has(image->model, EMU_CALIBRATES))
        image->state.faults.not_ready_polls = EMU_CALIBRATION_POLLS;
    return emu_image_create(image, path, durability);
}

int emu_create(const char *path, const char *model, uint64_t capacity)
{
    return emu_create_blank(path, model, capacity, EMU_SYNC_NOW);
}
