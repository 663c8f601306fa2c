/* The process behind a mount: going to the background, its messages, and its stop signals. */
#pragma once

#include <stdbool.h>

#include "tape/base/buf.h"
#include "tape/base/error.h"

enum daemon_mode { DAEMON_BACKGROUND, DAEMON_FOREGROUND };

/*
 * Runs `serve` and returns its exit status; there must be no other thread yet. In the background
 * it runs in a child, and the parent returns as soon as that calls daemon_ready().
 */
int daemon_run(enum daemon_mode mode, int (*serve)(void *context), void *context);

/*
 * Until now messages went to the caller's standard error, and a second stop signal killed the
 * process. From now on it is never killed by one and, in the background, writes to syslog.
 */
void daemon_ready(void);

/* SIGTERM, SIGINT and SIGHUP ask the daemon to stop, which makes this descriptor readable. */
int daemon_stop_fd(void);
bool daemon_stop_asked(void);
/* Asks the same. Any thread may call it. */
void daemon_stop(void);
/* Forgets that it was asked. Returns how many signals have asked since it started. */
unsigned daemon_carry_on(void);

/* Tells syslog, and nobody else, of something that went well. Does nothing in the foreground. */
void daemon_record(const char *format, ...) PRINTF_LIKE(1);

/* Also appends each notice, with a newline, to `lines`; NULL ends that. */
void daemon_copy_notices(struct buf *lines);
