/* What the daemon owes its user when a mount ends: the data that it holds, and word of the rest. */
#pragma once

#include "fs/daemon/session.h"

struct salvage_site {
    const char *place;   /* as the user chose it, or NULL */
    const char *catalog; /* as catalog_folder() gave it, for the usual place */
    char *folder;        /* NULL until the first attempt makes it; the caller frees it */
};

/*
 * After a failure to write: saves the files that are only in memory, and says where. Fails, with
 * a reason of which it gives no notice, if any is left. An encrypted volume's go only to a chosen
 * place.
 */
int mount_end_salvage(const struct session *session, struct salvage_site *site) MUST_CHECK;

/* After the last commit: names files that are not whole, and what has filled the cartridge. */
void mount_end_tell(const struct session *session);
