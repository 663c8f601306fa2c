/* What goes back to the host: data, status and sense. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "tape/emu/target.h"

enum { POINTER_VALID = 0x800000, POINTER_IN_CDB = 0x400000, POINTER_HAS_BIT = 0x080000 };
enum { SENSE_HEADER = 8, FIXED_SIZE = 18, DLT_SIZE = 30 };

static size_t sense_fixed(const struct emu *emu, const struct emu_sense *sense, uint8_t *out)
{
    bool is_dlt = emu && emu_has(emu, EMU_DLT);
    size_t size = is_dlt ? DLT_SIZE : FIXED_SIZE;
    out[0] = sense->deferred ? SENSE_FIXED_DEFERRED : SENSE_FIXED;
    out[2] = sense->flags | sense->key;
    if (sense->has_information && sense->information == (int32_t)sense->information) {
        out[0] |= SENSE_VALID;
        be_put(out, size, 3, 4, (uint64_t)sense->information);
    }
    be_put(out, size, 12, 2, sense->code);
    be_put(out, size, 15, 3, sense->pointer);
    if (is_dlt) {
        const struct emu_clock *clock = &emu->image.state.clock;
        uint64_t remaining = minus_u64(emu_stated_warning_point(emu), emu_passed(emu));
        be_put(out, size, 19, 2, clock->moving / NS_PER_HOUR);
        be_put(out, size, 21, 4, clock->now / NS_PER_HOUR);
        if (emu->drive->place == EMU_THREADED)
            be_put(out, size, 25, 4, min_u64(remaining / emu->model->remaining_unit, UINT32_MAX));
    }
    return size;
}

/* Starts a descriptor of `length` bytes at *size, and counts it. */
static uint8_t *descriptor_add(uint8_t *out, size_t *size, uint8_t type, uint8_t length)
{
    uint8_t *descriptor = out + *size;
    descriptor[0] = type;
    descriptor[1] = length - 2;
    *size += length;
    return descriptor;
}

static size_t sense_descriptors(const struct emu_sense *sense, uint8_t *out)
{
    size_t size = SENSE_HEADER;
    out[0] = sense->deferred ? SENSE_DESCRIPTOR_DEFERRED : SENSE_DESCRIPTOR;
    out[1] = sense->key;
    be_put(out, size, 2, 2, sense->code);
    if (sense->has_information) {
        uint8_t *descriptor = descriptor_add(out, &size, SENSE_DESCRIPTOR_INFORMATION, 12);
        descriptor[2] = SENSE_VALID;
        be_put(descriptor, 12, 4, 8, (uint64_t)sense->information);
    }
    if (sense->pointer)
        be_put(descriptor_add(out, &size, SENSE_DESCRIPTOR_KEY_SPECIFIC, 8), 8, 4, 3,
               sense->pointer);
    if (sense->flags)
        descriptor_add(out, &size, SENSE_DESCRIPTOR_STREAM, 4)[3] = sense->flags;
    return size;
}

size_t emu_sense_encode(const struct emu *emu, const struct emu_sense *sense, bool descriptor,
                        uint8_t out[SCSI_SENSE_MAX])
{
    memset(out, 0, SCSI_SENSE_MAX);
    size_t size = descriptor ? sense_descriptors(sense, out) : sense_fixed(emu, sense, out);
    out[SENSE_HEADER - 1] = (uint8_t)(size - SENSE_HEADER);
    return size;
}

bool emu_check(struct emu *emu, struct emu_sense sense)
{
    emu->sense = sense;
    emu->command->status = SCSI_CHECK_CONDITION;
    return false;
}

bool emu_refuse(struct emu *emu, enum sense_key key, enum sense_code code)
{
    return emu_check(emu, (struct emu_sense){.key = key, .code = code});
}

bool emu_stop(struct emu *emu, enum sense_key key, enum sense_code code, uint8_t flags,
              int64_t residue)
{
    struct emu_sense sense = {
        .key = key, .code = code, .flags = flags, .has_information = true, .information = residue};
    return emu_check(emu, sense);
}

static bool refuse_at(struct emu *emu, enum sense_code code, size_t pointer)
{
    struct emu_sense sense = {
        .key = SENSE_ILLEGAL_REQUEST, .code = code, .pointer = POINTER_VALID | (uint32_t)pointer};
    return emu_check(emu, sense);
}

bool emu_bad_field(struct emu *emu, size_t byte)
{
    return refuse_at(emu, ASC_INVALID_FIELD_IN_CDB, POINTER_IN_CDB | byte);
}

bool emu_bad_bits(struct emu *emu, size_t byte, uint8_t bits)
{
    size_t highest = 31 - (size_t)__builtin_clz(bits);
    return emu_bad_field(emu, POINTER_HAS_BIT | highest << 16 | byte);
}

bool emu_bad_parameter(struct emu *emu, size_t byte)
{
    return refuse_at(emu, ASC_INVALID_FIELD_IN_LIST, min_u64(byte, UINT16_MAX));
}

bool emu_bad_length(struct emu *emu)
{
    return emu_refuse(emu, SENSE_ILLEGAL_REQUEST, ASC_PARAMETER_LIST_LENGTH);
}

bool emu_conflict(struct emu *emu)
{
    emu->command->status = SCSI_RESERVATION_CONFLICT;
    return false;
}

void emu_send(struct scsi_command *command, const void *data, size_t size)
{
    size = min_u64(size, command->data_size);
    if (command->direction == SCSI_DATA_IN && size > 0) {
        memcpy(command->data, data, size);
        command->resid -= size;
    }
}

bool emu_reply(struct emu *emu, const void *data, size_t size, uint64_t allocation)
{
    emu_send(emu->command, data, min_u64(size, allocation));
    return true;
}

bool emu_receive(struct emu *emu, size_t size, const uint8_t **data)
{
    struct scsi_command *command = emu->command;
    *data = command->data;
    if (size > 0 && (command->direction != SCSI_DATA_OUT || command->data_size < size))
        return emu_check(
            emu, (struct emu_sense){.key = SENSE_ABORTED_COMMAND, .code = ASC_DATA_PHASE_ERROR});
    command->resid -= size;
    return true;
}

void emu_add_ascii(struct buf *out, const char *text, int width)
{
    buf_printf(out, "%-*.*s", width, width, text);
}

void emu_add_serial(uint64_t serial, struct buf *out, char prefix, int width)
{
    char text[16];
    snprintf(text, sizeof text, "%c%09" PRIX64, prefix, serial >> 28);
    emu_add_ascii(out, text, width);
}
