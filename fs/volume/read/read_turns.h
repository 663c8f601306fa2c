/*
 * The one place that orders waiting reads. It works in steps of a block, a piece or a seek, and
 * looks at every waiter again after each. For the drive thread, with the lock held.
 */
#pragma once

#include "fs/volume/state.h"

/* How long those who wait for the tape must bear with whoever has it, and the part due to seeks. */
uint64_t turns_length(const struct volume *volume);
uint64_t turns_worth_of_seeks(const struct volume *volume);

/* When the oldest waiting read came, by io_now(); 0 if none waits. */
uint64_t turns_oldest(const struct volume *volume);
/* Whether it has waited for a whole turn. */
bool turns_owed(const struct volume *volume);
/* Whether the tape has set out for a waiter, and not reached it yet. */
bool turns_under_way(const struct volume *volume);
/* Until when the last reader can be expected back, by io_now(). */
uint64_t turns_reader_due(const struct volume *volume);

/* Sends back the readers whose data was on its way out when they looked, and is in memory. */
void turns_dismiss(struct volume *volume);
/* Takes one step, letting go of the lock for it. False if there is none to take before *wake. */
bool turns_step(struct volume *volume, uint64_t *wake);
/* The same for a step that is due before the cartridge leaves the drive: see stay.h. */
bool turns_step_before_leaving(struct volume *volume);
/* Fails every read that still waits. */
void turns_stop(struct volume *volume);
