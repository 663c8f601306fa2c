#include "fs/daemon/hands.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <termios.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/drive/manual_control.h"

/* Some drives say that they are ready whether or not they have a cartridge. */
enum { LOOK_EVERY_MS = 100, LOOKS_AT_READY_DRIVE = 20 };

static struct hands {
    int terminal;     /* -1 if there is none */
    struct buf asked; /* the last request */
} the_hands = {.terminal = -1};

static void ask(struct hands *hands, const struct volume_want *want, bool may_decline)
{
    AUTO_BUF struct buf request = {0};
    if (want->refusal)
        buf_printf(&request, "that cartridge will not do, and has been ejected: %s; ",
                   want->refusal);
    buf_printf(&request, "insert %s%s", want->words,
               may_decline ? ", or press Enter to go on without it" : "");
    const bool again = want->refusal && strcmp(request.data, buf_text(&hands->asked)) == 0;
    buf_resize(&hands->asked, 0);
    buf_add_text(&hands->asked, request.data);
    if (again)
        return;

    notice("%s", request.data);
    if (hands->terminal < 0 || isatty(STDERR_FILENO))
        return;
    AUTO_BUF struct buf line = {0};
    buf_add_text(&line, "\nmamfs: ");
    text_add_printable(&line, request.data, request.size);
    buf_add_char(&line, '\n');
    (void)!write(hands->terminal, line.data, line.size); /* the user may have logged out */
}

/* Takes a moment. `keyboard` may be -1. */
static bool is_declined(int keyboard)
{
    char line[80];
    struct pollfd watched = {.fd = keyboard, .events = POLLIN};
    if (poll(&watched, 1, LOOK_EVERY_MS) != 1)
        return false;
    /* A job in the background may not read, and what was typed is not meant for it. */
    if (!(watched.revents & POLLHUP) && tcgetpgrp(keyboard) != getpgrp())
        return poll(NULL, 0, LOOK_EVERY_MS) != 0;
    (void)!read(keyboard, line, sizeof line);
    return true;
}

/* The cartridge that was ejected may stay seated until someone takes it out. */
static int await_cartridge(struct drive *drive, const struct volume_want *want, int keyboard)
{
    bool was_empty = false, was_unready = false;
    for (unsigned looks = 0; !want->gave_up(want->context); looks++) {
        struct drive_status status;
        int result = manual_status(drive, &status);
        if (result == -ENODEV)
            return result;
        const bool ready = status.state == DRIVE_READY || status.state == DRIVE_BECOMING_READY;
        if (ready ? was_unready || looks >= LOOKS_AT_READY_DRIVE
                  : was_empty && status.state != DRIVE_EMPTY)
            return 0;
        was_empty |= status.state == DRIVE_EMPTY;
        was_unready |= !ready;
        if (is_declined(keyboard))
            return fail(-ENOMEDIUM, "it was passed over");
    }
    return fail(-ECANCELED, "interrupted");
}

static int offer(void *context, struct drive *drive, const struct volume_want *want)
{
    struct hands *hands = context;
    int result = manual_eject(drive);
    if (result < 0 && result != -ENOMEDIUM)
        return fail(result, "the drive does not eject its cartridge: %s", error_text());
    AUTO_CLOSE int keyboard = want->optional && hands->terminal >= 0
                                  ? open("/dev/tty", O_RDONLY | O_NONBLOCK | O_CLOEXEC)
                                  : -1;
    ask(hands, want, keyboard >= 0);
    return await_cartridge(drive, want, keyboard);
}

struct volume_exchange hands_exchange(void)
{
    if (the_hands.terminal < 0 && isatty(STDERR_FILENO))
        the_hands.terminal = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
    return (struct volume_exchange){.offer = offer, .context = &the_hands, .by_hand = true};
}

struct volume_exchange hands_exchange_if_attended(void)
{
    return isatty(STDERR_FILENO) ? hands_exchange() : (struct volume_exchange){0};
}
