/*
 * A view as FUSE operations, and a volume for the changes. The kernel checks a volume's permissions
 * ("default_permissions"); what it leaves to a filesystem is done here: umask, ACL inheritance,
 * setgid folders and the dropping of privileges on a write.
 */
#pragma once

#include <sys/types.h>

#include "fs/volume/files.h"

struct adapter;

#define ADAPTER_AS_STORED UINT32_MAX

/* The owner and group that every file is shown to have, or ADAPTER_AS_STORED. */
struct adapter_options {
    uid_t uid;
    gid_t gid;
};

/*
 * Takes over `view`. `volume` is what that is a view of, opened with loop_will_wait() as its
 * will_wait and interrupt_has_come() as its gave_up. If it is NULL, nothing can be changed, and the
 * view may change by itself, but must then give a file that has other content another node. Only
 * its read() may wait, and only what follows loop_will_wait() there can overlap with other calls.
 */
struct adapter *adapter_new(struct view *view, struct volume *volume,
                            const struct adapter_options *options);
/* Any thread may call it. */
bool adapter_has_open_files(const struct adapter *adapter);
/* Call it after loop_run() if the mount has been taken away, and before the volume is finished. */
void adapter_unmounted(struct adapter *adapter);
void adapter_free(struct adapter *adapter);
