/*
 * The one way to a drive: a CDB and a buffer in, status and sense out.
 *
 * SG_IO and the emulator implement it, and tracing wraps it. One thread at a time may use a
 * transport.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "tape/base/error.h"

enum { SCSI_CDB_MAX = 16, SCSI_SENSE_MAX = 96 };

enum scsi_direction { SCSI_NO_DATA, SCSI_DATA_IN, SCSI_DATA_OUT };

struct scsi_command {
    uint8_t cdb[SCSI_CDB_MAX];
    size_t cdb_size;
    enum scsi_direction direction;
    void *data; /* not written to for SCSI_DATA_OUT */
    size_t data_size;
    unsigned timeout_seconds;

    /* Set by execute(). */
    uint8_t status;
    size_t resid; /* bytes not transferred; some adapters get it wrong */
    uint8_t sense[SCSI_SENSE_MAX];
    size_t sense_size;
    const char *cause; /* of an error, if the transport knows better than the sense data; or NULL */
};

struct transport {
    /*
     * Returns 0 if the drive answered, whatever its status. A negative errno means that it did
     * not, and that the command may or may not have run; after -EMSGSIZE, it has not.
     */
    int (*execute)(struct transport *self, struct scsi_command *command);
    /* Frees the transport, and any that it wraps. */
    void (*close)(struct transport *self);
    size_t max_transfer; /* the most bytes that one command can move, if the adapter is right */
    /* The file that holds an emulated drive's cartridge now, or NULL. It may be NULL itself. */
    const char *(*image)(struct transport *self);
};
