/* Starts a volume on a tape, for a format or for a copy. */
#pragma once

#include "fs/volume/state.h"

/*
 * Takes the drive, checks that the tape may be erased, and makes a label. Writes nothing. If it
 * sets *out, the caller must close that, even after a failure.
 */
int create_begin(struct drive *drive, const struct volume_format_options *format,
                 const struct volume_options *options, struct volume **out) MUST_CHECK;

/* How create_check_next() fails for the cartridge on which the volume has gone on already. */
enum { CREATE_MET_SUCCESSOR = -EALREADY };

/* The start of the next cartridge. */
struct beginning {
    struct label label;
    struct mam_volume mam; /* as it was found */
    struct tape_addr end;  /* of the label's record */
};

/*
 * Fails with -EMEDIUMTYPE, saying why, unless the volume can continue on the cartridge that is in
 * its drive. Writes nothing. Sets *mam to what the chip says.
 */
int create_check_next(struct volume *volume, struct mam_volume *mam) MUST_CHECK;
/*
 * Puts the label on the medium of that cartridge, and sets `end`. The volume stays as it is, so
 * that it can take another if this fails.
 */
int create_label_next(struct volume *volume, struct beginning *next) MUST_CHECK;

/* Gives a label the UUID, the stamp and the time of a new cartridge. */
void create_identity(struct label *label);

/* Erases the tape and writes record 0, in just that many blocks unless `blocks` is 0. */
int create_write_label(struct volume *volume, uint64_t blocks) MUST_CHECK;
