#include "tape/base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/text.h"

static _Thread_local char reason[ERROR_TEXT_SIZE];
static void (*_Atomic notice_handler)(const char *line);

void error_set(const char *format, ...)
{
    char text[sizeof reason];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    memcpy(reason, text, strlen(text) + 1);
}

int fail_errno(const char *format, ...)
{
    int code = errno > 0 ? errno : EIO;
    char what[sizeof reason];
    va_list args;
    va_start(args, format);
    vsnprintf(what, sizeof what, format, args);
    va_end(args);
    return fail(-code, "%s: %s", what, strerror(code));
}

const char *error_text(void)
{
    return reason;
}

void notice(const char *format, ...)
{
    AUTO_BUF struct buf raw = {0};
    AUTO_BUF struct buf line = {0};
    va_list args;
    va_start(args, format);
    buf_vprintf(&raw, format, args);
    va_end(args);
    text_add_printable(&line, raw.data, raw.size);

    void (*handler)(const char *) = atomic_load(&notice_handler);
    if (handler)
        handler(buf_text(&line));
    else
        fprintf(stderr, "mamfs: %s\n", buf_text(&line));
}

void notice_redirect(void (*handler)(const char *line))
{
    atomic_store(&notice_handler, handler);
}
