/* The transport to a real drive: Linux's SG_IO on an sg node. */
#pragma once

#include <sys/types.h>

#include "tape/scsi/transport.h"

/*
 * Opens the drive behind the character node at `path`, whose device number is `number`. Holds
 * both its sg node and its st node, so that other programs get EBUSY from either.
 */
int sg_open(const char *path, dev_t number, struct transport **out) MUST_CHECK;
/* Opens a changer by its sg or sch node, and leaves it open to other programs. */
int sg_open_changer(const char *path, dev_t number, struct transport **out) MUST_CHECK;
