/* Building commands, and what can be told of one from its CDB alone. */
#pragma once

#include <stdbool.h>

#include "tape/scsi/scsi.h"
#include "tape/scsi/transport.h"

/* A command that is all zeros after its opcode, with the usual CDB size and time-out. */
struct scsi_command cdb_new(uint8_t opcode);
/* The same with a buffer, whose size goes into the CDB field of `width` bytes at `offset`. */
struct scsi_command cdb_in(uint8_t opcode, void *data, size_t size, size_t offset, size_t width);
struct scsi_command cdb_out(uint8_t opcode, const void *data, size_t size, size_t offset,
                            size_t width);
void cdb_put(struct scsi_command *command, size_t offset, size_t width, uint64_t value);

/* Such as "READ POSITION"; "UNKNOWN" for an opcode that drives and changers do not use. */
const char *cdb_name(uint8_t opcode);
/* Whether it acts from the current position, so that sending it twice does harm. */
bool cdb_is_relative(const struct scsi_command *command);
/* Whether it is a WRITE BUFFER in any mode but the one that reaches a Viper 200's MAM. */
bool cdb_may_load_microcode(const struct scsi_command *command);
