/* Lets a program that is told to end leave a call that waits for the tape, or for a cartridge. */
#pragma once

#include <stdbool.h>

/*
 * Whether the program behind the request that this thread is serving has had a signal that asks it
 * to end. False on any other thread, and once the request has its reply.
 */
bool interrupt_has_come(void);
