/* Lets a program that is told to end leave a read that waits for the tape. */
#pragma once

#include <stdbool.h>

struct fuse_req;

/* Names the request that this thread is serving, or with NULL says that it has done so. */
void interrupt_watch(struct fuse_req *request);

/* Whether the program behind that request has had a signal that asks it to end. */
bool interrupt_has_come(void);
