/*
 * A volume as FUSE operations. The kernel checks permissions ("default_permissions"); what it
 * leaves to a filesystem is done here: umask, ACL inheritance, setgid folders and the dropping of
 * privileges on a write.
 */
#pragma once

#include <sys/types.h>

#include "fs/volume/volume.h"

struct adapter;
struct fuse_lowlevel_ops;
struct fuse_session;

#define ADAPTER_AS_STORED UINT32_MAX

/* The owner and group that every file is shown to have, or ADAPTER_AS_STORED. */
struct adapter_options {
    uid_t uid;
    gid_t gid;
};

/* These take the adapter as user data. Open the volume with loop_will_wait() as its will_wait. */
extern const struct fuse_lowlevel_ops adapter_operations;

struct adapter *adapter_new(struct volume *volume, const struct adapter_options *options);
/* Call it before loop_run(). */
void adapter_attach(struct adapter *adapter, struct fuse_session *session);
/* Any thread may call it. */
bool adapter_has_open_files(const struct adapter *adapter);
/* Call it after loop_run() if the mount has been taken away, and before the volume is finished. */
void adapter_unmounted(struct adapter *adapter);
void adapter_free(struct adapter *adapter);
