/*
 * Copies of a volume's indexes on the host, which spare an open its seeks. It is only a cache:
 * what is read is checked, and a failure to write is passed over.
 */
#pragma once

#include "fs/volume/state.h"

/* `uuid` is the cartridge's, which an open may know before the volume does. */
void index_copies_save(const struct volume *volume, const uint8_t uuid[MAM_UUID_SIZE],
                       uint64_t checksum, const struct buf *index);
bool index_copies_load(const struct volume *volume, uint64_t checksum, struct buf *index);

/* Whether any was ever saved. */
bool index_copies_exist(const struct volume *volume);

/* Deletes all but the copies of the newest index and its base. */
void index_copies_prune(const struct volume *volume);
/* Deletes all those of another cartridge. */
void index_copies_drop(const struct volume *volume, const uint8_t uuid[MAM_UUID_SIZE]);
/* As index_copies_prune(), and records that the tape ends with the newest index. */
void index_copies_vouch(const struct volume *volume);
/* Takes that back, before the tape is written. */
void index_copies_distrust(const struct volume *volume);
/* The checksum of the index that this host last saw the tape end with. False if there is none. */
bool index_copies_newest(const struct volume *volume, uint64_t *checksum);
/* Whether that is this one. */
bool index_copies_vouches_for(const struct volume *volume, uint64_t checksum);
