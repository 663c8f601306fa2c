/* The inside of the emulated changer: one command, and its handlers. */
#pragma once

#include "tape/emu/library/robot.h"

struct emu_request {
    struct emu_library *library; /* locked */
    struct scsi_command *command;
    struct emu_sense sense; /* if it fails */
    struct emu_move move;
};

static inline uint64_t emu_request_field(const struct emu_request *request, size_t offset,
                                         size_t width)
{
    return be_get(request->command->cdb, SCSI_CDB_MAX, offset, width);
}

/* As with a drive, whatever ends a command with CHECK CONDITION returns false. */
bool emu_request_refuse(struct emu_request *request, enum sense_key key, unsigned code);
bool emu_request_bad_field(struct emu_request *request, size_t byte);
bool emu_request_reply(struct emu_request *request, const struct buf *reply, uint64_t allocation);

typedef bool emu_changer_handler(struct emu_request *request);
/* describe.c */
emu_changer_handler emu_changer_inquiry, emu_changer_mode_sense;
/* status.c */
emu_changer_handler emu_changer_element_status;
