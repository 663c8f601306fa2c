/* Sense data, fixed or descriptor: its fields, and its meaning in words. Pure functions. */
#pragma once

#include <stdbool.h>

#include "tape/scsi/scsi.h"
#include "tape/scsi/transport.h"

struct sense {
    bool present; /* false if the bytes are no sense data; all else is then 0 */
    bool deferred;
    bool filemark, eom, ili;
    bool has_information;
    int64_t information;
    uint8_t key;   /* enum sense_key */
    uint16_t code; /* enum sense_code */
    /* For ILLEGAL REQUEST: the byte at fault, in the CDB or else in the data. */
    bool has_field, field_in_cdb;
    uint16_t field;
};

struct sense sense_parse(const void *data, size_t size);

/* Whether the code has the same ASC as `code`, whatever its qualifier. */
static inline bool sense_in_family(const struct sense *sense, enum sense_code code)
{
    return sense->code >> 8 == (unsigned)code >> 8;
}

bool sense_is_no_error(const struct sense *sense);
/* Whether there is no cartridge, or one that is not threaded. */
bool sense_is_unloaded(const struct sense *sense);
bool sense_is_becoming_ready(const struct sense *sense);
/* Whether the drive was switched on with the cartridge in, and wants it positioned first. */
bool sense_is_fenced(const struct sense *sense);
/* Whether the drive refuses the command as such, and not only in the state that it is in. */
bool sense_is_unsupported(const struct sense *sense);
/* Whether the command or its data came to grief on the way. */
bool sense_is_link_error(const struct sense *sense);
/* Whether the drive holds a cartridge that only needs LOAD. */
bool sense_is_seated(const struct sense *sense);

struct sense_text {
    char text[256];
};
/* Such as "medium error: unrecovered read error (03/11/00)". */
struct sense_text sense_describe(const struct sense *sense);
/* How a command that the drive answered came out: "GOOD", another status, or its sense. */
struct sense_text sense_describe_result(const struct scsi_command *command);

/* What a DLT drive adds to fixed sense data. */
struct dlt_sense {
    uint64_t motion_hours, power_on_hours;
    uint64_t remaining; /* in units that depend on the model */
};
/* False if the data is too short to hold it. */
bool sense_parse_dlt(const void *data, size_t size, struct dlt_sense *out);
