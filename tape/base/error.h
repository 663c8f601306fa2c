/*
 * Errors and messages.
 *
 * A function that fails returns a negative errno value and leaves its reason, in words, in a
 * per-thread buffer. The words name the cause and the way out; the command line adds the device.
 */
#pragma once

#define MUST_CHECK __attribute__((warn_unused_result))
#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

enum { ERROR_TEXT_SIZE = 1024 };

/* Sets this thread's reason. The arguments may include error_text(). */
void error_set(const char *format, ...) PRINTF_LIKE(1);

/* Sets the reason and yields `code`: return fail(-EROFS, "the cartridge is write-protected"); */
#define fail(code, ...) (error_set(__VA_ARGS__), (code))

/* Sets the reason to "<format>: <strerror(errno)>" and returns -errno, which is never 0. */
int fail_errno(const char *format, ...) PRINTF_LIKE(1);

/* This thread's last reason, valid until its next failure. */
const char *error_text(void);

/*
 * Tells the user something: "mamfs: <text>" on standard error, or the handler's destination.
 * Control characters and invalid UTF-8 are escaped, so names may be passed as they are.
 * Any thread may call it.
 */
void notice(const char *format, ...) PRINTF_LIKE(1);

/* Sends notices to `handler` instead; NULL restores standard error. */
void notice_redirect(void (*handler)(const char *line));
