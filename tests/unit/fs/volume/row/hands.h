/* The rig's volume in a drive whose cartridges are changed as a test says. */
#pragma once

#include <stdatomic.h>

#include "tests/unit/rigs/faults.h"

#define CARTRIDGE (4 * MIB)
enum { CARTRIDGES = 12, NONE = -1 };

extern struct hands {
    const char *images[CARTRIDGES]; /* blank at first; the volume takes them in this order */
    int loaded, next_blank;
    int first_offer; /* for the next want, before the right one; or NONE */
    bool lost[CARTRIDGES];
    atomic_bool idle; /* no blank is brought while this is set */
    unsigned loads[CARTRIDGES];
    struct buf refusals;
} hands;

/* Makes the cartridges, and leaves a volume that spans open on the first. */
void hands_begin(const char *model);
void hands_end(void);

/* Opens a cartridge with rig.options. */
int hands_try_mount(int cartridge) MUST_CHECK;
/* The same, read-only, with nobody to bring the others. */
void hands_mount_alone(int cartridge);
/* Unmounts, and mounts the newest. */
void hands_remount(void);

struct drive *hands_drive_with(int cartridge);
/* The emulator of a cartridge that is in no drive. The caller closes it. */
struct transport *hands_emu(int cartridge);
/* That of the one in the drive, which must be idle. */
struct transport *hands_loaded_emu(void);
