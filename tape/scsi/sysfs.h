/* The device nodes of tape drives, as sysfs lists them. Opens none of them. */
#pragma once

#include <sys/types.h>

#include "tape/base/error.h"

/* Each field is empty if sysfs does not give it. */
struct sysfs_drive {
    char sg[64];  /* such as /dev/sg2 */
    char nst[64]; /* the st node that does not rewind when closed */
    dev_t sg_number, nst_number;
    char address[32]; /* host:channel:target:lun */
    char vendor[16], product[32], revision[16], serial[64];
    int type; /* the SCSI device type, or -1 */
};

/* Describes the device behind a character node of sg or st. */
void sysfs_drive_of(dev_t number, struct sysfs_drive *node);

/* Lists the tape drives in order of address, and returns how many. The caller frees *nodes. */
size_t sysfs_list_drives(struct sysfs_drive **nodes);
/* The same for the changers of libraries. */
size_t sysfs_list_changers(struct sysfs_drive **nodes);
