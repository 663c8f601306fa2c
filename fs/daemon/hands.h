/* Changing cartridges where there is no robot: by asking a person. */
#pragma once

#include "fs/volume/exchange.h"

/*
 * An exchange that ejects, asks by a notice, and waits for the drive to hold a cartridge again. If
 * standard error is a terminal now, it asks there even once the process is in the background.
 */
struct volume_exchange hands_exchange(void);

/* The same if there is a terminal at which to decline a cartridge; else one that brings nothing. */
struct volume_exchange hands_exchange_if_attended(void);
